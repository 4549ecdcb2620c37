"""The clock and Ctrl-C, which both end a solve early."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Self

from gise.solution.solution import Solution

_STOPS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` holds the best round so far, and `solutions` all that a search has found."""

    def __init__(self, solution: Solution, solutions: list[Solution] | None = None) -> None:
        super().__init__(solution.message)
        self.solution, self.solutions = solution, [solution] if solutions is None else solutions


class Budget:
    """While it is entered, Ctrl-C sets a flag, so that a backend can stop between two iterations.

    An exception thrown into compiled code would lose the round. A second Ctrl-C is not held back.
    SIGTERM counts too where the program treats it like Ctrl-C. Schedulers repeat it, so it is always held back.
    """

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self.interrupted, self._share = seconds, False, 1.0
        self._began = time.perf_counter()
        self._heard: list[int] = []

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._heard = [n for n in _STOPS if signal.getsignal(n) is signal.default_int_handler]
        for number in self._heard:
            signal.signal(number, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        for number in self._heard:
            signal.signal(number, signal.default_int_handler)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def is_spent(self) -> bool:
        return self.interrupted or (self.seconds is not None and self.elapsed > self.seconds * self._share)

    @contextmanager
    def first(self, share: float) -> Iterator[None]:
        """Only that share of the time counts meanwhile."""
        self._share = share
        try:
            yield
        finally:
            self._share = 1.0

    @property
    def reason(self) -> str:
        if self.interrupted:
            return "The solve was interrupted."
        return f"The time budget ran out: raise max_seconds, now {self.seconds:g}."

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True
        if signal.SIGINT in self._heard:
            signal.signal(signal.SIGINT, signal.default_int_handler)
