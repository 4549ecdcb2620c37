"""`gise.Controller`, with all four errors measured at every step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gise
from experiments.benchmark.feedback import plant


def controller() -> Callable[[Any], tuple[float, bool]]:
    loop = gise.Controller(gise.get_problem("cart_pole"), period=plant.PERIOD, tol=1e-4)

    def control(measured: Any) -> tuple[float, bool]:
        plan = loop.step(measured=measured)
        return plan["force"](0), plan.success

    return control


if __name__ == "__main__":
    plant.report(controller())
