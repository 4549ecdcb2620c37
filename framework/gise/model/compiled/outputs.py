"""`output(name, expr)`: quantities that are read off a solution, and take no part in finding it."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.breaks.schedule import Breaks
from gise.model.breaks.switches import Freezer
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.statement import PhaseStatement, column
from gise.model.statement.variables import Constant, labels


class Outputs:
    """The outputs of one phase, as functions of its variables before any is split at a kink."""

    def __init__(
        self,
        phase: PhaseStatement,
        constants: Sequence[Constant],
        indices: Mapping[int, int],
        in_own_time: Callable[[ca.SX], ca.SX],
        origin: float,
        vectors: Container[str],
    ) -> None:
        self.groups = [(name, len(entries)) for name, entries in phase.outputs.items()]
        self.labels = [label for name, size in self.groups for label in labels(name, size if name in vectors else None)]
        self._phase, self._origin = phase, origin
        self._values = in_own_time(column([entry for entries in phase.outputs.values() for entry in entries]))
        self._constants = [symbol for symbol in ca.symvar(self._values) if symbol.element_hash() in indices]
        self._places = np.array([indices[symbol.element_hash()] for symbol in self._constants], int)
        self._symbols = [variable.symbol for variable in phase.variables]
        freezer = Freezer(phase.time, dict.fromkeys(indices, False))
        freezer.freeze(self._values)
        meanings = [meaning for _, meaning in freezer.levels]
        self._breaks = Breaks(phase, freezer.switches, meanings, None, constants, indices, origin)
        # For each rate that only outputs use: the place, among the variables and then these rates, of what has it.
        self.differentiated: list[int] = []
        for symbol, slope in phase.output_rates:
            self.differentiated.append(_index(self._symbols, symbol))
            self._symbols.append(slope)

    def values(self, variables: Array, constants: Array, times: Array) -> Array:
        """Along a new last axis, from the variables and their rates along theirs."""
        given = np.broadcast_to(constants[self._places], (*times.shape, len(self._places)))
        return self._kernel.values(np.concatenate([variables, given, times[..., None] + self._origin], axis=-1))

    def breaks(self, constants: Array) -> Array:
        """The times between which samples see all that the outputs do in time alone."""
        try:
            return np.append(self._breaks.schedule(constants).stops[1:-1], self._breaks.knots(constants))
        except ProblemError:
            # Too many for an output must not cost the solution.
            return np.zeros(0)

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(column([*self._symbols, *self._constants, self._phase.time]), self._values)


def _index(symbols: Sequence[ca.SX], wanted: ca.SX) -> int:
    return next(k for k, symbol in enumerate(symbols) if ca.is_equal(symbol, wanted))
