"""What a phase's fixed end values already say of its states' limits."""

from __future__ import annotations

import numpy as np

from gise.arrays import finite
from gise.transcription.layout import Layout

# How far from zero rounding alone can put a limit, relative to its size.
_ROUNDING = 1e-12


class SettledEnds:
    """A limit is given by its `index`, and a `side` is the phase's start (0) or its end (1)."""

    def __init__(self, layout: Layout, leeway: float) -> None:
        self._layout, self._phase = layout, layout.phase
        self._leeway, self._sizes = max(leeway, _ROUNDING), dict[tuple[int, int], float]()

    def guards(self, index: int, side: int) -> list[bool]:
        """For each coefficient that fixed end values settle, whether it gets an inequality.

        One could only make the NLP infeasible, so it does only if the path itself must break the limit. A coefficient
        can lie beyond a limit that the path turns short of, and on a tangent the discretisation's error would decide.
        """
        guards, is_on_it = list[bool](), True
        for k in range(self._phase.limits[index].order or 2):
            if not self._phase.is_settled(index, k, side):
                return guards + [False] * (self.departure(index, side) == k)
            if not is_on_it:
                guards.append(False)
                continue
            outward, size = self._settled_value(index, k, side) * (-1) ** (k * side), self._size(index, k)
            guards.append(outward > self._leeway * size)
            is_on_it = abs(outward) <= _ROUNDING * size
        return guards

    def departure(self, index: int, side: int) -> int | None:
        """If a state's limit is met at that end of the phase, the first derivative that the end values leave open."""
        limit, layout = self._phase.limits[index], self._layout
        if limit.is_inequality and not (layout.pinned | layout.exempt)[-side, index]:
            for k in range(limit.order or 2):
                if not self._phase.is_settled(index, k, side):
                    return k or None
                if not self.vanishes(index, k, side):
                    break
        return None

    def vanishes(self, index: int, derivative: int, side: int) -> bool:
        """Whether the end values make that derivative zero."""
        if not self._phase.is_settled(index, derivative, side):
            return False
        return abs(self._settled_value(index, derivative, side)) <= _ROUNDING * self._size(index, derivative)

    def _settled_value(self, index: int, derivative: int, side: int) -> float:
        return self._phase.settled_value(index, derivative, side, self._layout.timing.levels[-side])

    def _size(self, index: int, derivative: int) -> float:
        """How much that derivative changes when each variable does by its size."""
        if not derivative and (variable := self._phase.limits[index].variable) is not None:
            return float(self._layout.sizes[variable])
        if (index, derivative) not in self._sizes:
            phase, layout, start = self._phase, self._layout, self._layout.builder.unknowns.start
            point = phase.points(start[layout.ends[0, 0]], start, start[0])
            jacobian = np.abs(phase.derivative(index, derivative).gradients(point)[0, : len(layout.sizes)])
            self._sizes[index, derivative] = float(finite(jacobian) @ layout.sizes)
        return self._sizes[index, derivative]
