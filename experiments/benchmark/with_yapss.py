"""One timed solve by YAPSS: `python -m experiments.benchmark.with_yapss PROBLEM lgr:SEGMENTSxPOINTS`."""

import json
import sys
import time
from typing import Any

import numpy as np
import yapss
import yapss.math

from experiments.benchmark.cases import CASES, Case


def _state_functions(problem: Any, case: Case) -> None:
    def objective(arg: Any) -> None:
        phase = arg.phase[0]
        if case.maximised is not None:
            arg.objective = phase.final_state[case.maximised]
        else:
            arg.objective = phase.integral[0] if case.running else phase.final_time

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        point = (phase.time, list(phase.state), list(phase.control), yapss.math)
        phase.dynamics[:] = case.rates(*point)
        if case.running:
            phase.integrand[0] = case.running(*point)
        if case.along:
            phase.path[0] = case.along(*point)

    def discrete(arg: Any) -> None:
        if case.at_end:
            arg.discrete[0] = case.at_end(None, list(arg.phase[0].final_state), [], yapss.math)

    problem.functions.objective, problem.functions.continuous = objective, continuous
    problem.functions.discrete = discrete
    problem.sense = "minimize" if case.maximised is None else "maximize"


def _state_numbers(problem: Any, case: Case) -> None:
    bounds, guess, scale = problem.bounds.phase[0], problem.guess.phase[0], problem.scale.phase[0]
    for side in ("lower", "upper"):
        own = [getattr(x, side) for x in case.states]
        setattr(bounds.initial_time, side, 0)
        setattr(bounds.final_time, side, getattr(case.tf, side))
        setattr(bounds.state, side, own)
        setattr(bounds.control, side, [getattr(u, side) for u in case.controls])
        for end in ("initial", "final"):
            values = [getattr(x, end) for x in case.states]
            fixed = [bound if value is None else value for bound, value in zip(own, values, strict=True)]
            setattr(getattr(bounds, f"{end}_state"), side, fixed)
        getattr(bounds.path, side)[:] = getattr(problem.bounds.discrete, side)[:] = 0
    guess.time = (0, case.tf.guess[0])
    guess.state, guess.control = (np.array([v.guess for v in group], float) for group in (case.states, case.controls))
    scale.state = scale.dynamics = [x.scale for x in case.states]
    scale.control, scale.time = [u.scale for u in case.controls], case.tf.scale
    problem.scale.objective = 1.0 if case.maximised is None else case.states[case.maximised].scale


def solve(case: Case, setting: str) -> float:
    method, mesh = setting.split(":")
    segments, points = map(int, mesh.split("x"))
    counts = {"nx": len(case.states), "nu": len(case.controls), "nq": bool(case.running), "nh": bool(case.along)}
    problem = yapss.Problem(name="case", nd=int(bool(case.at_end)), **{k: [int(n)] for k, n in counts.items()})
    _state_functions(problem, case)
    _state_numbers(problem, case)
    problem.spectral_method = method
    problem.mesh.phase[0].collocation_points = segments * (points,)
    problem.mesh.phase[0].fraction = segments * (1 / segments,)
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0, "max_iter": 500}
    for name, value in options.items():
        setattr(problem.ipopt_options, name, value)
    solution = problem.solve()
    return float(solution.objective) if solution.nlp_info.ipopt_status in (0, 1) else np.nan


if __name__ == "__main__":
    began = time.perf_counter()
    cost = solve(CASES[sys.argv[1]], sys.argv[2])
    print(json.dumps({"cost": cost, "seconds": time.perf_counter() - began}))
