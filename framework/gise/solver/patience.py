"""When to give up on one NLP, so that another gets its turn. It counts iterations, so solves are repeatable."""

from __future__ import annotations

import math
from collections.abc import Callable

# Below this violation a search is optimising, however slowly.
_FEASIBLE = 1e-4


class Patience:
    """Asked in each iteration. It ends after `most` of them, or after `window` that do not halve the violation."""

    def __init__(self, violation: Callable[[], float], most: int | None, window: int | None) -> None:
        self._violation, self._most, self._window = violation, most, window
        self._count = self._last_progress = 0
        self._least = math.inf

    def is_over(self) -> bool:
        self._count += 1
        if self._window and (violation := self._violation()) < max(self._least / 2, _FEASIBLE):
            self._least, self._last_progress = violation, self._count
        stalled = self._window is not None and self._count > self._last_progress + self._window
        return stalled or (self._most is not None and self._count > self._most)
