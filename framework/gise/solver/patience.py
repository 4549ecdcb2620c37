"""When to give up on one NLP, so that another gets its turn. It counts iterations, so solves are repeatable."""

from __future__ import annotations

import math

from gise.transcription.sparse_nlp import SparseNlp

# Below this violation a search is optimising, however slowly.
_FEASIBLE = 1e-4
# Scaled multipliers this large show constraints that contradict each other. Each further iteration is very slow.
_CONTRADICTION = 1e10


class Patience:
    """Asked in each iteration. It ends after `most` of them, or after `window` that do not halve the violation."""

    def __init__(self, nlp: SparseNlp, most: int | None, window: int | None) -> None:
        self._nlp, self._most, self._window = nlp, most, window
        self._count = self._last_progress = 0
        self._least = math.inf

    def is_over(self) -> bool:
        self._count += 1
        if self._window and (violation := self._nlp.violation()) < max(self._least / 2, _FEASIBLE):
            self._least, self._last_progress = violation, self._count
        stalled = self._window is not None and self._count > self._last_progress + self._window
        if self._most is None:
            return stalled
        return stalled or self._count > self._most or self._nlp.largest_multiplier > _CONTRADICTION
