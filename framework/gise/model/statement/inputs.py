"""`input(name, value)`: a constant whose bounds are equal, and numbers that are expressions of such constants."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from gise.model.expression import Expression, flatten, is_symbolic
from gise.model.statement import variables
from gise.model.statement.input_values import InputValue
from gise.model.statement.statement import Statement, column
from gise.model.statement.variables import Constant, Free, Ramp


def declare_input(statement: Statement, name: str, value: Any, size: int | None) -> list[Constant]:
    labels = variables.labels(name, size)
    made = []
    for label, number in zip(labels, input_numbers(name, value, len(labels)), strict=True):
        constant = statement.constant(label, number)
        given = InputValue(number, constant.symbol)
        made.append(replace(constant, lower=given, upper=given, guess=given))
    statement.inputs[name] = made
    return made


def as_input_value(statement: Statement, value: Any) -> Any:
    """A bound, a guess, an end value or a time, with each expression of inputs alone turned into a number."""
    if not statement.inputs:
        return value
    if isinstance(value, Free | Ramp):
        return type(value)(*(as_input_value(statement, part) for part in vars(value).values()))
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return [as_input_value(statement, part) for part in value]
    if not is_symbolic(value):
        return value
    entries = flatten(value)
    if len(entries) > 1:
        return as_input_value(statement, [Expression(entry) for entry in entries])
    if not statement.follows_inputs(entries[0]):
        return value
    inputs = [constant for group in statement.inputs.values() for constant in group]
    function = ca.Function("given", [column([constant.symbol for constant in inputs])], entries)
    return InputValue(float(function([constant.lower for constant in inputs])), entries[0])


def input_numbers(name: str, value: Any, count: int) -> list[float]:
    what = f"The input '{name}'"
    if isinstance(value, list | tuple) and value and all(np.shape(row) == np.shape(value[0]) != () for row in value):
        value = [part for row in value for part in row]
    return [float(variables.number(part, what)) for part in variables.components(value, count, what)]
