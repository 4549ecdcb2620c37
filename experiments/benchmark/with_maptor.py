"""One timed solve by MAPTOR: `python -m experiments.benchmark.with_maptor PROBLEM TOLERANCE`."""

import json
import math
import sys
import time
from typing import Any

import casadi
import maptor
import numpy as np

from experiments.benchmark.cases import CASES, Case, Variable

_SEGMENTS, _DEGREE = 4, 6


def _bounds(variable: Variable) -> Any:
    pair = tuple(bound if math.isfinite(bound) else None for bound in (variable.lower, variable.upper))
    return None if pair == (None, None) else pair


def _guess(variables: list[Variable], points: int) -> list[Any]:
    shares = [(k + np.linspace(0, 1, _DEGREE + 1)[:points]) / _SEGMENTS for k in range(_SEGMENTS)]
    return [np.array([np.interp(share, (0, 1), v.guess) for v in variables]) for share in shares]


def solve(case: Case, tolerance: float) -> float:
    problem = maptor.Problem("case")
    phase = problem.set_phase(1)
    t = phase.time(initial=0.0, final=case.tf.lower if case.tf.lower == case.tf.upper else _bounds(case.tf))
    states = [phase.state(f"x{k}", x.initial, x.final, _bounds(x)) for k, x in enumerate(case.states)]
    controls = [phase.control(f"u{k}", _bounds(u)) for k, u in enumerate(case.controls)]
    point = (t + 0, [x + 0 for x in states], controls, casadi)
    phase.dynamics(dict(zip(states, case.rates(*point), strict=True)))
    if case.along:
        phase.path_constraints(case.along(*point) == 0)
    if case.at_end:
        phase.event_constraints(case.at_end(None, [x.final for x in states], [], casadi) == 0)
    if case.maximised is not None:
        problem.minimize(-states[case.maximised].final)
    else:
        problem.minimize(phase.add_integral(case.running(*point)) if case.running else t.final)
    phase.mesh([_DEGREE] * _SEGMENTS, np.linspace(-1, 1, _SEGMENTS + 1))
    phase.guess(_guess(case.states, _DEGREE + 1), _guess(case.controls, _DEGREE), terminal_time=case.tf.guess[0])
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0}
    settings = {"print_time": 0, **{f"ipopt.{name}": value for name, value in options.items()}}
    status = maptor.solve_adaptive(problem, tolerance, nlp_options=settings, show_summary=False).status
    return float(status["objective"]) * (1 if case.maximised is None else -1)


if __name__ == "__main__":
    began = time.perf_counter()
    cost = solve(CASES[sys.argv[1]], float(sys.argv[2]))
    print(json.dumps({"cost": cost, "seconds": time.perf_counter() - began}))
