"""Where a limit does not apply, as outside a window of time or where its bound is infinite, and where it jumps."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import graph
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.variables import HUGE

# In the place of infinity, which times zero would be NaN.
_LARGEST = 1e30
_PROBES = 3
# A jump smaller than this share of a limit's terms is rounding.
_ROUNDING = 1e-11


def without_infinity(sides: ca.SX) -> ca.SX | None:
    """The sides of inequalities with a finite number for each infinite one, or None if none is huge."""
    if not (np.abs(graph.numbers(sides)) >= HUGE).any():
        return None
    changed: dict[int, ca.SX] = {}
    for node, parts in graph.walk(sides):
        if node.is_constant() and np.isinf(float(node)):
            changed[node.element_hash()] = ca.SX(np.sign(float(node)) * _LARGEST)
        elif any(part.element_hash() in changed for part in parts):
            changed[node.element_hash()] = graph.rebuilt(node, [changed.get(p.element_hash(), p) for p in parts])
    return ca.vertcat(*(changed.get(entry.element_hash(), entry) for entry in ca.vertsplit(sides)))


def unless_huge(function: ca.SX, value: ca.SX, otherwise: float) -> ca.SX:
    return ca.if_else(function <= -HUGE, otherwise, value)


class ConstraintWindows:
    """`inputs` ends with `levels`, and starts with `unknowns`: all that an optimiser could change."""

    def __init__(
        self, functions: list[ca.SX], equalities: Array, inputs: ca.SX, unknowns: ca.SX, levels: ca.SX
    ) -> None:
        self._functions, self._equalities, self._levels = functions, equalities, levels
        self._inputs, self._count, self._of_unknowns = inputs, unknowns.numel(), unknowns
        hashes = list(map(ca.SX.element_hash, levels.nonzeros()))
        keys = [set(map(ca.SX.element_hash, ca.symvar(function) if hashes else ())) for function in functions]
        # For each limit, the places of the levels in it.
        self._own = [[k for k, key in enumerate(hashes) if key in used] for used in keys]
        self.has_levels = np.array(list(map(bool, self._own)), bool)
        self._is_idle: dict[tuple[int, bytes], bool] = {}

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._inputs, ca.vertcat(ca.SX(0, 1), *self._functions))

    @cached_property
    def _unknowns(self) -> set[int]:
        return set(map(ca.SX.element_hash, self._of_unknowns.nonzeros()))

    def exempt(self, points: Array) -> Array:
        """Whether each limit holds whatever the path, with the levels of each point. Shaped (points, limits)."""
        exempt = np.zeros((len(points), len(self._functions)), bool)
        values = self._probed(points) if self.has_levels.any() else points
        for limit in np.flatnonzero(self.has_levels).tolist():
            levels = points[:, -self._levels.numel() :][:, self._own[limit]]
            patterns, which = np.unique(np.where((levels == 0) | (levels == 1), levels, 2), axis=0, return_inverse=True)
            idle = np.array([self._idle(limit, pattern) for pattern in patterns])[which.ravel()]
            value = values[0, :, limit]
            if self._equalities[limit]:
                exempt[:, limit] = idle & (value == 0)
            else:
                exempt[:, limit] = (idle & (value <= 0)) | (values[..., limit] <= -HUGE).all(axis=0)
        return exempt

    def differ(self, first: Array, second: Array) -> Array:
        """Whether each limit is another function at one point than at the other, which has other levels."""
        if not self.has_levels.any():
            return np.zeros((len(first), len(self._functions)), bool)
        values = np.array([self._probed(first), self._probed(second)])
        sizes = np.abs(values).max(axis=1).min(axis=0)
        return np.asarray(self.has_levels & ~(np.abs(values[0] - values[1]) <= _ROUNDING * sizes).all(axis=0))

    def _probed(self, points: Array) -> Array:
        """The limits at those points, and at others whose unknowns are a little different."""
        probes = np.tile(points, (_PROBES, 1, 1))
        shifts = np.random.default_rng(0).uniform(0.01, 0.2, (_PROBES - 1, 1, self._count))
        probes[1:, :, : self._count] += shifts * (np.abs(points[:, : self._count]) + 1e-3)
        return np.nan_to_num(self._kernel.values(probes))

    def _idle(self, limit: int, pattern: Array) -> bool:
        """Whether the levels that are 0 or 1 leave no unknown in the limit."""
        key = limit, pattern.tobytes()
        if key not in self._is_idle:
            chosen = [k for k, value in zip(self._own[limit], pattern, strict=True) if value < 2]
            function = self._functions[limit]
            rest = ca.substitute(function, self._levels[chosen], ca.SX(pattern[pattern < 2])) if chosen else function
            self._is_idle[key] = self._unknowns.isdisjoint(map(ca.SX.element_hash, ca.symvar(rest)))
        return self._is_idle[key]
