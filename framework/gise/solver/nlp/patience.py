"""When to give up on one NLP, so that another gets its turn. It counts iterations, so solves are repeatable."""

from __future__ import annotations

import math

from gise.solver.nlp.monitor import Iterates
from gise.transcription.sparse_nlp import Effort, SparseNlp

# Scaled multipliers this large show constraints that contradict each other. Each further iteration is very slow.
_CONTRADICTION = 1e10


class Patience:
    """Asked in each iteration. It ends after `most` of them, with the effort's patience, or once the cost rests."""

    def __init__(self, nlp: SparseNlp, iterates: Iterates, most: int | None, effort: Effort) -> None:
        self._nlp, self._most, self._window, self._near = nlp, most, effort.patience, effort.near
        self._count = self._last_progress = 0
        self._iterates, self._least = iterates, math.inf

    def is_over(self) -> bool:
        self._count += 1
        if self._window and (violation := self._nlp.violation()) < max(self._least / 2, self._near):
            self._least, self._last_progress = violation, self._count
        stalled = self._window is not None and self._count > self._last_progress + self._window
        stalled |= self._iterates.has_settled
        if self._most is None:
            return stalled
        return stalled or self._count > self._most or self._iterates.largest_multiplier > _CONTRADICTION
