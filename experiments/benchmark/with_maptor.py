"""One timed solve by MAPTOR. The setting is its tolerance, with `scaled:` in front for variables of size 1."""

import math
from typing import Any

import casadi
import maptor
import numpy as np

from experiments.benchmark.case import Case, Sheet, Variable, time_a_peer, toolbox
from experiments.benchmark.cases import CASES

_SEGMENTS, _DEGREE = 4, 6


def _over(value: float | None, scale: float) -> float | None:
    return value / scale if value is not None and math.isfinite(value) else None


def _bounds(variable: Variable, scale: float) -> Any:
    pair = _over(variable.lower, scale), _over(variable.upper, scale)
    return None if pair == (None, None) else pair


def _guess(variables: list[tuple[Variable, float]], segments: int, points: int) -> list[Any]:
    shares = [(k + np.linspace(0, 1, _DEGREE + 1)[:points]) / segments for k in range(segments)]
    return [np.array([variable.guess_at(share) / scale for variable, scale in variables]) for share in shares]


def _segments(sheet: Sheet) -> int:
    """At least one for each turn in the guess of a control, so that the first mesh can show it."""
    turns = max(int(np.sum(np.diff(u.guess)[1:] * np.diff(u.guess)[:-1] < 0)) for u in sheet.controls)
    return max(_SEGMENTS, turns)


def solve(case: Case, sheet: Sheet, setting: str) -> float:
    scaled, _, tolerance = setting.rpartition(":")
    scales = list(case.scales if scaled and case.scales else [1.0] * len(sheet.states + sheet.controls))
    second, cost_scale, unit = (case.time_scale, case.cost_scale, case.parameter_scale) if scaled else (1.0, 1.0, 1.0)
    xs = list(zip(sheet.states, scales, strict=False))
    us = list(zip(sheet.controls, scales[len(xs) :], strict=True))
    sign = 1 if case.maximised is None else -1

    problem = maptor.Problem("case")
    phase, tf = problem.set_phase(1), sheet.tf
    t = phase.time(initial=0.0, final=tf.lower / second if tf.lower == tf.upper else _bounds(tf, second))
    states = [
        phase.state(f"x{k}", _over(x.initial, size), _over(x.final, size), _bounds(x, size))
        for k, (x, size) in enumerate(xs)
    ]
    controls = [size * phase.control(f"u{k}", _bounds(u, size)) for k, (u, size) in enumerate(us)]
    parameters = [unit * problem.parameter(f"p{k}", _bounds(p, unit)) for k, p in enumerate(sheet.parameters)]
    tools = toolbox(casadi, parameters, sheet.splines())
    triples = [(x * size, x.initial * size, x.final * size) for x, size in zip(states, scales, strict=False)]
    now, first, last = map(list, zip(*triples, strict=True))
    point = (t * second, now, controls, tools)
    rates = zip(states, case.rates(*point), scales, strict=False)
    phase.dynamics({x: rate * (second / size) for x, rate, size in rates})
    for add, zero, negative in (
        (phase.path_constraints, case.zero_along(*point), case.one_sided(*point)),
        (phase.event_constraints, case.zero_at_ends(first, last, tools), case.negative_at_ends(first, last, tools)),
    ):
        if zero or negative:
            add(*(value == 0 for value in zero), *(value <= 0 for value in negative))
    integral = case.running and phase.add_integral(case.running(*point) * second)
    problem.minimize(sign * case.cost(t.final * second, last, integral, parameters) / cost_scale)

    segments = _segments(sheet)
    phase.mesh([_DEGREE] * segments, np.linspace(-1, 1, segments + 1))
    phase.guess(_guess(xs, segments, _DEGREE + 1), _guess(us, segments, _DEGREE), terminal_time=tf.guess[0] / second)
    if parameters:
        problem.parameter_guess(**{f"p{k}": p.guess[0] / unit for k, p in enumerate(sheet.parameters)})
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0}
    settings = {"print_time": 0, **{f"ipopt.{name}": value for name, value in options.items()}}
    status = maptor.solve_adaptive(problem, float(tolerance), nlp_options=settings, show_summary=False).status
    return float(status["objective"]) * sign * cost_scale


if __name__ == "__main__":
    time_a_peer(CASES, solve)
