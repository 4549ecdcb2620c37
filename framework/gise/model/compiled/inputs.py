"""The inputs of a compiled model. Other values change only numbers, and no derivative."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.input_values import InputValue, as_sx, input_values_in, renewal
from gise.model.statement.inputs import input_numbers
from gise.model.statement.statement import Statement, column


class Inputs:
    """The inputs of a compiled model. Setting them changes the model's bounds and guesses in place."""

    def __init__(self, statement: Statement, lists: list[list[Any]]) -> None:
        """`lists` hold all of the model's records that may follow an input."""
        self._groups, self._vectors = statement.inputs, statement.vectors
        self.values = self._defaults = {name: [float(c.lower) for c in group] for name, group in self._groups.items()}
        self.labels = [constant.label for group in self._groups.values() for constant in group]
        lists = lists if self._groups else []
        self._holders = [(held, k) for held in lists for k, record in enumerate(held) if list(input_values_in(record))]
        givens = (given for held, k in self._holders for given in input_values_in(held[k]))
        expressions = {id(given.expression): given.expression for given in givens}
        self._numbers = {key: k for k, key in enumerate(expressions)}
        self._expressions = list(expressions.values())
        self._renewals = [renewal(held[k], self._number) for held, k in self._holders]
        self._symbols = column([constant.symbol for group in self._groups.values() for constant in group])
        self._kernel = Kernel(self._symbols, column(self._expressions))

    def __bool__(self) -> bool:
        return bool(self._groups)

    @property
    def overridden(self) -> tuple[str, ...]:
        return tuple(name for name, values in self.values.items() if values != self._defaults[name])

    def set(self, values: Mapping[str, Any]) -> None:
        """Those that are not named return to the values that the problem gave them. A refusal changes nothing."""
        if not isinstance(values, Mapping):
            raise SettingsError(f"inputs must map names to values, not {values!r}.")
        for name in values.keys() - self._groups.keys():
            raise SettingsError(unknown_name("input", name, self._groups))
        chosen = self._defaults | {name: input_numbers(name, v, len(self._groups[name])) for name, v in values.items()}
        if chosen == self.values:
            return
        numbers = self._kernel.values(np.concatenate(list(chosen.values()))).tolist()
        for held, k in [] if np.isfinite(numbers).all() else self._holders:
            if not np.isfinite([numbers[self._number(given)] for given in input_values_in(held[k])]).all():
                raise ProblemError(f"With these inputs, a bound or a guess of '{held[k].label}' is not finite.")
        self.values = chosen
        givens = list(map(InputValue, numbers, self._expressions))
        for (held, k), renewed in zip(self._holders, self._renewals, strict=True):
            held[k] = renewed(givens)

    def present(self, number: float) -> float:
        """The value now of a number that may follow the inputs, and that the model's records need not hold."""
        values = np.concatenate([np.zeros(0), *self.values.values()])
        return float(ca.evalf(ca.substitute(as_sx(number), self._symbols, ca.SX(values))))

    def gradient(self, weights: list[tuple[InputValue, float]]) -> Array:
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

    def _number(self, given: InputValue) -> int:
        return self._numbers[id(given.expression)]
