"""One timed solve by YAPSS. The setting is its points and its mesh, as in `lgr:SEGMENTSxPOINTS`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import yapss
import yapss.math
from yapss.math.wrapper import SXW

from experiments.benchmark.case import Case, Sheet, time_a_peer, toolbox
from experiments.benchmark.cases import CASES


def _traceable(spline: Callable[..., Any]) -> Callable[..., Any]:
    """YAPSS's own example takes differences of its tables. This gives it exact derivatives, which are quicker."""

    def at(*point: Any) -> Any:
        return SXW(spline(*(x._value for x in point))) if isinstance(point[0], SXW) else float(spline(*point))

    return lambda *arrays: np.array([at(*point) for point in zip(*arrays, strict=True)]).view(type(arrays[0]))


def _state_functions(problem: Any, case: Case, sheet: Sheet) -> None:
    tables = [_traceable(spline) for spline in sheet.splines()]

    def objective(arg: Any) -> None:
        phase = arg.phase[0]
        integral = case.running and phase.integral[0]
        arg.objective = case.cost(phase.final_time, phase.final_state, integral, arg.parameter)

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        point = (phase.time, list(phase.state), list(phase.control), toolbox(yapss.math, arg.parameter, tables))
        phase.dynamics[:] = case.rates(*point)
        if case.running:
            phase.integrand[0] = case.running(*point)
        ranges = [(value - 1) / 2 for value in case.within_one_along(*point)]
        for k, value in enumerate([*case.zero_along(*point), *case.negative_along(*point), *ranges]):
            phase.path[k] = value

    def discrete(arg: Any) -> None:
        phase = arg.phase[0]
        ends = (list(phase.initial_state), list(phase.final_state), toolbox(yapss.math, arg.parameter, tables))
        for k, value in enumerate([*case.zero_at_ends(*ends), *case.negative_at_ends(*ends)]):
            arg.discrete[k] = value

    problem.functions.objective, problem.functions.continuous = objective, continuous
    problem.functions.discrete = discrete
    problem.sense = "minimize" if case.maximised is None else "maximize"


def _state_numbers(problem: Any, case: Case, sheet: Sheet) -> None:
    bounds, guess, scale = problem.bounds.phase[0], problem.guess.phase[0], problem.scale.phase[0]
    for side in ("lower", "upper"):
        own = [getattr(x, side) for x in sheet.states]
        setattr(bounds.initial_time, side, 0)
        setattr(bounds.final_time, side, max(getattr(sheet.tf, side), 0))
        setattr(bounds.state, side, own)
        setattr(bounds.control, side, [getattr(u, side) for u in sheet.controls])
        setattr(problem.bounds.parameter, side, [getattr(p, side) for p in sheet.parameters])
        for end in ("initial", "final"):
            values = [getattr(x, end) for x in sheet.states]
            fixed = [bound if value is None else value for bound, value in zip(own, values, strict=True)]
            setattr(getattr(bounds, f"{end}_state"), side, fixed)
    shares = np.linspace(0, 1, max(2, *(len(v.guess) for v in sheet.states + sheet.controls)))
    guess.time, problem.guess.parameter = sheet.tf.guess[0] * shares, [p.guess[0] for p in sheet.parameters]
    guess.state, guess.control = (np.array([v.guess_at(shares) for v in g]) for g in (sheet.states, sheet.controls))
    if case.scales:
        scale.state = scale.dynamics = case.scales[: len(sheet.states)]
        scale.control = case.scales[len(sheet.states) :]
    scale.time, problem.scale.objective = case.time_scale, case.cost_scale
    problem.scale.parameter = [case.parameter_scale] * len(sheet.parameters)


def _lower_limits(case: Case, sheet: Sheet) -> tuple[list[float], list[float]]:
    """Of the constraints along the path, and of those at its ends."""
    x, u, p = ([v.guess[0] for v in group] for group in (sheet.states, sheet.controls, sheet.parameters))
    point, ends = (0.0, x, u, toolbox(np, p, [])), (x, x, toolbox(np, p, []))
    along = [0.0] * len(case.zero_along(*point)) + [-np.inf] * len(case.negative_along(*point))
    along += [-1.0] * len(case.within_one_along(*point))
    return along, [0.0] * len(case.zero_at_ends(*ends)) + [-np.inf] * len(case.negative_at_ends(*ends))


def solve(case: Case, sheet: Sheet, setting: str) -> float:
    method, mesh = setting.split(":")
    segments, points = map(int, mesh.split("x"))
    along, at_ends = _lower_limits(case, sheet)
    counts = {"nx": len(sheet.states), "nu": len(sheet.controls), "nq": int(bool(case.running)), "nh": len(along)}
    problem = yapss.Problem(
        name="case", nd=len(at_ends), ns=len(sheet.parameters), **{k: [n] for k, n in counts.items()}
    )
    _state_functions(problem, case, sheet)
    _state_numbers(problem, case, sheet)
    for bounds, lower in ((problem.bounds.phase[0].path, along), (problem.bounds.discrete, at_ends)):
        bounds.lower[:], bounds.upper[:] = lower, 0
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
    time_a_peer(CASES, solve)
