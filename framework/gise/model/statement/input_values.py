"""Numbers that follow a problem's inputs, so that an input can stand wherever a number may."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import is_dataclass
from operator import itemgetter
from typing import Any, Self

import casadi as ca


class InputValue(float):
    """The present value of an expression of inputs. Arithmetic on it gives a plain number."""

    expression: ca.SX

    def __new__(cls, value: float, expression: ca.SX) -> Self:
        made = super().__new__(cls, value)
        made.expression = expression
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return InputValue, (float(self), self.expression)


def as_sx(value: float) -> ca.SX:
    return value.expression if isinstance(value, InputValue) else ca.SX(value)


def combined(operation: Callable[[Any, Any], Any], first: float, second: float) -> float:
    """Apply `operator.add`, `ca.fmax` or the like, so that the result still follows the inputs."""
    value = float(operation(float(first), float(second)))
    if math.isfinite(value) and (isinstance(first, InputValue) or isinstance(second, InputValue)):
        return InputValue(value, operation(as_sx(first), as_sx(second)))
    return value


def input_values_in(record: object) -> Iterator[InputValue]:
    """Those in a record, and in the records and tuples that it holds."""
    if isinstance(record, InputValue):
        yield record
    elif isinstance(record, tuple) or _is_record(record):
        for part in record if isinstance(record, tuple) else vars(record).values():
            yield from input_values_in(part)


def renewal(record: Any, number_of: Callable[[InputValue], int]) -> Callable[[Sequence[InputValue]], Any]:
    """A function that makes the same record with other values, by their numbers, for all `input_values_in` it."""
    if isinstance(record, InputValue):
        return itemgetter(number_of(record))
    if not any(True for _ in input_values_in(record)):
        return lambda values: record
    if isinstance(record, tuple):
        parts = [renewal(part, number_of) for part in record]
        return lambda values: tuple(part(values) for part in parts)
    fields = {name: renewal(part, number_of) for name, part in vars(record).items() if list(input_values_in(part))}

    def renewed(values: Sequence[InputValue]) -> Any:
        # A controller does this at every step, and `dataclasses.replace` takes several times as long.
        made = object.__new__(type(record))
        vars(made).update(vars(record), **{name: field(values) for name, field in fields.items()})
        return made

    return renewed


def _is_record(value: object) -> bool:
    return is_dataclass(value) and type(value).__module__.startswith("gise.model")
