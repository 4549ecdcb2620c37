"""`output(name, expr)`: quantities that are read off a solution, and take no part in finding it."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.kernel import Kernel
from gise.model.statement import PhaseStatement, column
from gise.model.variables import labels


class Outputs:
    """The outputs of one phase, as functions of its variables before any is split at a kink."""

    def __init__(
        self,
        phase: PhaseStatement,
        places: Mapping[int, int],
        in_own_time: Callable[[ca.SX], ca.SX],
        origin: float,
        vectors: Container[str],
    ) -> None:
        self.groups = [(name, len(entries)) for name, entries in phase.outputs.items()]
        self.labels = [label for name, size in self.groups for label in labels(name, size if name in vectors else None)]
        self._phase, self._origin = phase, origin
        self._values = in_own_time(column([entry for entries in phase.outputs.values() for entry in entries]))
        self._constants = [symbol for symbol in ca.symvar(self._values) if symbol.element_hash() in places]
        self._places = np.array([places[symbol.element_hash()] for symbol in self._constants], int)
        self._symbols = [variable.symbol for variable in phase.variables]
        # For each rate that only outputs use: the place, among the variables and then these rates, of what has it.
        self.differentiated: list[int] = []
        for symbol, slope in phase.slopes:
            self.differentiated.append(_index(self._symbols, symbol))
            self._symbols.append(slope)

    def values(self, variables: Array, constants: Array, times: Array) -> Array:
        """Along a new last axis, from the variables and their rates along theirs."""
        given = np.broadcast_to(constants[self._places], (*times.shape, len(self._places)))
        return self._kernel.values(np.concatenate([variables, given, times[..., None] + self._origin], axis=-1))

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(column([*self._symbols, *self._constants, self._phase.time]), self._values)


def _index(symbols: Sequence[ca.SX], wanted: ca.SX) -> int:
    return next(k for k, symbol in enumerate(symbols) if ca.is_equal(symbol, wanted))
