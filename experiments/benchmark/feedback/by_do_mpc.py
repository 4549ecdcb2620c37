"""do-mpc with its own collocation and solver settings. The running cost is a state, so that it is an integral."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import do_mpc
import numpy as np

from experiments.benchmark.feedback import plant


def controller() -> Callable[[Any], tuple[float, bool]]:
    model = do_mpc.model.Model("continuous")
    state, force = model.set_variable("_x", "state", shape=(5, 1)), model.set_variable("_u", "force")
    model.set_rhs("state", ca.vertcat(*plant.rates(state, force, ca), plant.running_cost(state, force)))
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = plant.STEPS, plant.PERIOD
    mpc.settings.supress_ipopt_output()
    state = model.x["state"]
    mpc.set_objective(mterm=state[4] + plant.end_cost(state), lterm=ca.DM(0))
    mpc.set_rterm(force=0)
    mpc.bounds["lower", "_u", "force"], mpc.bounds["upper", "_u", "force"] = -plant.MOST_FORCE, plant.MOST_FORCE
    mpc.setup()
    mpc.x0 = np.append(plant.START, 0.0)
    mpc.set_initial_guess()
    return lambda measured: (mpc.make_step(np.append(measured, 0.0)).item(), bool(mpc.solver_stats["success"]))


if __name__ == "__main__":
    plant.report(controller())
