"""Keeps the compiled model of a problem with inputs, so that the next solve differentiates nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from gise.errors import ProblemError
from gise.model.compiled.model import Model
from gise.model.problem import Problem
from gise.model.statement.variables import Constant, Variable, outside_bounds

_KEPT: WeakKeyDictionary[Problem, tuple[object, Model]] = WeakKeyDictionary()


@contextmanager
def borrowed_model(problem: Problem, inputs: Mapping[str, Any] | None) -> Iterator[Model]:
    """A model has buffers and values of its own, so a solve that overlaps this one compiles another."""
    revision, model = _KEPT.pop(problem, (None, None)) if isinstance(problem, Problem) else (None, None)
    if model is None or revision != (problem.name, problem._statement.revision):
        model = Model(problem)
    revision = problem.name, problem._statement.revision
    try:
        chosen = model.with_inputs({} if inputs is None else inputs)
        if conflict := input_conflict(chosen):
            raise ProblemError(f"The inputs do not fit the problem. {conflict}")
        yield chosen
    finally:
        if model.inputs:
            _KEPT[problem] = revision, model


def input_conflict(model: Model) -> str | None:
    """What the present inputs contradict, among the things that are checked as a problem is stated."""
    if not model.inputs:
        return None
    ranges: list[tuple[Constant | Variable, float]]
    ranges = [(c, model.origin * (k < len(model.time_indices))) for k, c in enumerate(model.constants)]
    ranges += [(variable, 0.0) for phase in model.phases for variable in phase.variables]
    for record, origin in ranges:
        if record.lower > record.upper:
            lower, upper = record.lower + origin, record.upper + origin
            return f"The bounds of '{record.label}' leave no room: lower is {lower:g} and upper is {upper:g}."
    for phase in model.phases:
        for variable in phase.variables:
            for side, value in zip(("initial", "final"), variable.ends, strict=False):
                if complaint := outside_bounds(variable, side, value):
                    return complaint
    return lacking_horizon(model)


def lacking_horizon(model: Model) -> str | None:
    for phase in model.phases:
        start, end = (model.constants[index] for index in phase.time_indices)
        if end.upper <= start.lower or phase.duration.upper <= 0:
            return f"'{end.label}' must be later than '{start.label}'."
    return None
