"""Numbers that follow a problem's inputs, so that an input can stand wherever a number may."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import casadi as ca

_Record = TypeVar("_Record")


class Given(float):
    """The present value of an expression of inputs. Arithmetic on it gives a plain number."""

    expression: ca.SX

    def __new__(cls, value: float, expression: ca.SX) -> Self:
        made = super().__new__(cls, value)
        made.expression = expression
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Given, (float(self), self.expression)


def as_sx(value: float) -> ca.SX:
    return value.expression if isinstance(value, Given) else ca.SX(value)


def combined(operation: Callable[[Any, Any], Any], first: float, second: float) -> float:
    """Apply `operator.add`, `ca.fmax` or the like, so that the result still follows the inputs."""
    value = float(operation(float(first), float(second)))
    if math.isfinite(value) and (isinstance(first, Given) or isinstance(second, Given)):
        return Given(value, operation(as_sx(first), as_sx(second)))
    return value


def givens_in(record: object) -> Iterator[Given]:
    """Those in a record, and in the records and tuples that it holds."""
    if isinstance(record, Given):
        yield record
    elif isinstance(record, tuple) or _is_record(record):
        for part in record if isinstance(record, tuple) else vars(record).values():
            yield from givens_in(part)


def renewed(record: _Record, value_of: Callable[[Given], float]) -> _Record:
    """The same record with other values for all `givens_in` it."""
    made: Any = record
    if isinstance(made, Given):
        made = Given(value_of(made), made.expression)
    elif isinstance(made, tuple):
        made = tuple(renewed(part, value_of) for part in made)
    elif _is_record(made):
        made = replace(made, **{field.name: renewed(getattr(made, field.name), value_of) for field in fields(made)})
    return made  # type: ignore[no-any-return]


def _is_record(value: object) -> bool:
    return is_dataclass(value) and type(value).__module__.startswith("gise.model")
