"""An input is a constant whose bounds are equal. Other values change only numbers, and no derivative."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.model import variables
from gise.model.expression import Expression, flatten, is_symbolic
from gise.model.given import Given, as_sx, givens_in, renewal
from gise.model.kernel import Kernel
from gise.model.statement import Statement, column
from gise.model.variables import Constant, Free, Ramp


def declare_input(statement: Statement, name: str, value: Any, size: int | None) -> list[Constant]:
    labels = variables.labels(name, size)
    made = []
    for label, number in zip(labels, _numbers(name, value, len(labels)), strict=True):
        constant = statement.constant(label, number)
        given = Given(number, constant.symbol)
        made.append(replace(constant, lower=given, upper=given, guess=given))
    statement.inputs[name] = made
    return made


def as_given(statement: Statement, value: Any) -> Any:
    """A bound, a guess, an end value or a time, with each expression of inputs alone turned into a number."""
    if not statement.inputs:
        return value
    if isinstance(value, Free | Ramp):
        return type(value)(*(as_given(statement, part) for part in vars(value).values()))
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return [as_given(statement, part) for part in value]
    if not is_symbolic(value):
        return value
    entries = flatten(value)
    if len(entries) > 1:
        return as_given(statement, [Expression(entry) for entry in entries])
    if not statement.follows_inputs(entries[0]):
        return value
    inputs = [constant for group in statement.inputs.values() for constant in group]
    function = ca.Function("given", [column([constant.symbol for constant in inputs])], entries)
    return Given(float(function([constant.lower for constant in inputs])), entries[0])


def _numbers(name: str, value: Any, count: int) -> list[float]:
    what = f"The input '{name}'"
    return [float(variables.number(part, what)) for part in variables.components(value, count, what)]


class Inputs:
    """The inputs of a compiled model. Setting them changes the model's bounds and guesses in place."""

    def __init__(self, statement: Statement, lists: list[list[Any]]) -> None:
        """`lists` hold all of the model's records that may follow an input."""
        self._groups, self._vectors = statement.inputs, statement.vectors
        self.values = self._defaults = {name: [float(c.lower) for c in group] for name, group in self._groups.items()}
        lists = lists if self._groups else []
        self._holders = [(held, k) for held in lists for k, record in enumerate(held) if list(givens_in(record))]
        givens = (given for held, k in self._holders for given in givens_in(held[k]))
        expressions = {id(given.expression): given.expression for given in givens}
        self._numbers = {key: k for k, key in enumerate(expressions)}
        self._expressions = list(expressions.values())
        self._renewals = [renewal(held[k], self._number) for held, k in self._holders]
        self._symbols = column([constant.symbol for group in self._groups.values() for constant in group])
        self._kernel = Kernel(self._symbols, column(self._expressions))

    def __bool__(self) -> bool:
        return bool(self._groups)

    def set(self, values: Mapping[str, Any]) -> None:
        """Those that are not named return to the values that the problem gave them. A refusal changes nothing."""
        if not isinstance(values, Mapping):
            raise SettingsError(f"inputs must map names to values, not {values!r}.")
        for name in values.keys() - self._groups.keys():
            raise SettingsError(unknown_name("input", name, self._groups))
        chosen = self._defaults | {name: _numbers(name, v, len(self._groups[name])) for name, v in values.items()}
        if chosen == self.values:
            return
        numbers = self._kernel.values(np.concatenate(list(chosen.values()))).tolist()
        for held, k in [] if np.isfinite(numbers).all() else self._holders:
            if not np.isfinite([numbers[self._number(given)] for given in givens_in(held[k])]).all():
                raise ProblemError(f"With these inputs, a bound or a guess of '{held[k].label}' is not finite.")
        self.values = chosen
        givens = list(map(Given, numbers, self._expressions))
        for (held, k), renewed in zip(self._holders, self._renewals, strict=True):
            held[k] = renewed(givens)

    def present(self, number: float) -> float:
        """The value now of a number that may follow the inputs, and that the model's records need not hold."""
        values = np.concatenate([np.zeros(0), *self.values.values()])
        return float(ca.evalf(ca.substitute(as_sx(number), self._symbols, ca.SX(values))))

    def slopes(self, weights: list[tuple[Given, float]]) -> Array:
        """The derivative, in each component of each input, of a weighted sum of numbers that follow them."""
        totals = np.zeros(len(self._expressions))
        for given, weight in weights:
            totals[self._number(given)] += weight
        used = totals != 0
        return np.asarray(totals[used] @ self._kernel.gradients(np.concatenate(list(self.values.values())))[used])

    def by_name(self, components: Array | None = None) -> dict[str, Any]:
        """Numbers or vectors as the user declared them: the values, or others in the same order."""
        remaining = iter([v for group in self.values.values() for v in group] if components is None else components)
        groups = {name: np.array([next(remaining) for _ in group]) for name, group in self._groups.items()}
        return {name: group if name in self._vectors else float(group[0]) for name, group in groups.items()}

    def _number(self, given: Given) -> int:
        return self._numbers[id(given.expression)]
