"""Finds where a model jumps as its path crosses a switch, with no edge that follows the crossing.

The NLP's derivatives know nothing of such a jump. However fine the mesh, its solution need not be an optimum.
"""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples
from gise.model.evaluation.kernel import Kernel

# Relative to their sizes: a switch this near zero is on neither side, and a smaller jump is none.
_UNDECIDED = 1e-9
_LEAST_JUMP = 1e-6
# The zero of a switch's function and the switch itself can be this far apart.
_ROUNDING = 1e-13
_HALVINGS = 52
# Of a switch that chatters, so many crossings tell enough.
_MOST_CROSSINGS = 500


class Jumps:
    """By element: the largest relative jump that is not followed, and how far a state may be off for it."""

    def __init__(self, reading: Reading, samples: LimitSamples) -> None:
        self._reading, self._samples = reading, samples
        self.unfollowed, self.drifts = np.zeros((2, len(reading.elements)))
        for index, limit in enumerate(reading.phase.limits):
            if limit.kind == "kink":
                self._add(index)

    def _add(self, index: int) -> None:
        reading, phase, count = self._reading, self._reading.phase, len(self._reading.grid)
        values = self._samples.values[..., index].ravel()
        decided = np.flatnonzero(np.abs(values) > _UNDECIDED)
        changes = np.flatnonzero(np.diff(np.sign(values[decided])))
        pairs = [(a, b) for a, b in zip(decided[changes], decided[changes + 1], strict=True)]
        pairs = [(a, b) for a, b in pairs if not self._is_followed(index, a // count, b // count)][:_MOST_CROSSINGS]
        if not pairs:
            return
        elements, points = np.array(pairs).T // count, reading.at_grid.reshape(len(values), -1)
        before, after = points[np.array(pairs).T]
        after[:, phase.time_input + 3 :] = before[:, phase.time_input + 3 :]
        before, after = _closest(
            phase.derivative(index, 0), np.array([before, after]), _ROUNDING * self._samples.sizes[index]
        )

        jumps = np.abs(phase.flow.values(after) - phase.flow.values(before))
        sizes = np.maximum(np.abs(reading.flow).max(axis=(0, 1)), jumps) + np.finfo(float).tiny
        stated = [limit.stated for limit in phase.limits]
        in_limits = np.abs(phase.limit_values.values(after) - phase.limit_values.values(before)) / self._samples.sizes
        relative = np.column_stack([jumps / sizes, np.minimum(in_limits[:, stated], 1)]).max(axis=1)
        if phase.is_steered(index):
            np.maximum.at(self.unfollowed, elements[0], np.where(relative > _LEAST_JUMP, relative, 0))
        # Between an edge and the first node no quadrature sees the jump.
        times = before[:, phase.time_input]
        slivers = np.abs(np.array([reading.edges[elements[0]], reading.edges[elements[0] + 1]]) - times).min(axis=0)
        rates = (jumps[:, phase.state_slice] / reading.sizes[phase.state_slice]).max(axis=1, initial=0)
        np.maximum.at(self.drifts, elements[0], rates * slivers)

    def _is_followed(self, index: int, first: int, last: int) -> bool:
        """Whether the crossing between samples of those two elements has an edge that moves with it."""
        reading = self._reading
        tied = {row.edge for row, _ in reading.point_multipliers if (row.limit, row.derivative) == (index, 0)}
        for edge in range(first + 1, last + 1):
            # At a break the switch's function may itself jump, and then the time is settled.
            leaps = abs(self._samples.values[edge, 0, index] - self._samples.values[edge - 1, -1, index]) > _LEAST_JUMP
            if (edge in tied and reading.elements[edge].free_start) or (leaps and edge in reading.stops):
                return True
        return False


def _closest(switch: Kernel, ends: Array, rounding: float) -> Array:
    """Both ends of straight lines, each moved towards the other as far as the switch clearly keeps its sign."""
    others, signs = ends[::-1], np.sign(switch.values(ends))
    for _ in range(_HALVINGS):
        middles = (ends + others) / 2
        same = switch.values(middles) * signs > rounding
        ends, others = np.where(same, middles, ends), np.where(same, others, middles)
    return ends
