"""Multiple shooting in CasADi, for an IPOPT that starts from the last point and its multipliers."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from experiments.benchmark.feedback import plant

_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **dict.fromkeys(("warm_start_bound_push", "warm_start_mult_bound_push"), 1e-6),
}


class Shooting:
    """The unknowns are a state and a force for each step, and the last state."""

    def __init__(self) -> None:
        unknowns, cost, gaps = ca.SX.sym("w", 5 * plant.STEPS + 4), 0, list[Any]()
        for k in range(0, 5 * plant.STEPS, 5):

            def flow(y: Any, force: Any = unknowns[k + 4]) -> Any:
                return ca.vertcat(*plant.rates(y, force, ca), plant.running_cost(y, force))

            end = plant.runge_kutta(flow, ca.vertcat(unknowns[k : k + 4], 0), plant.PERIOD)
            cost, gaps = cost + end[4], [*gaps, end[:4] - unknowns[k + 5 : k + 9]]
        nlp = {"x": unknowns, "f": cost + plant.end_cost(unknowns[-4:]), "g": ca.vertcat(*gaps)}
        options = {"print_level": 0, "sb": "yes", "tol": 1e-6, **_WARM}
        self._solver = ca.nlpsol("shooting", "ipopt", nlp, {"print_time": False, "ipopt": options})
        self._upper = np.where(np.arange(unknowns.numel()) % 5 == 4, plant.MOST_FORCE, np.inf)
        self._start: dict[str, Any] = {"x0": np.zeros(unknowns.numel())}

    def __call__(self, state: Any) -> tuple[float, bool]:
        lower, upper = -self._upper, self._upper.copy()
        lower[:4] = upper[:4] = state
        found = self._solver(lbx=lower, ubx=upper, lbg=0, ubg=0, **self._start)
        for key, width in (("x", 5), ("lam_x", 5), ("lam_g", 4)):
            values = found[key].full().ravel()
            self._start[f"{key}0"] = np.append(values[width:], values[-width:])
        return float(found["x"][4]), bool(self._solver.stats()["success"])


if __name__ == "__main__":
    plant.report(Shooting())
