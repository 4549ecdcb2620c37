"""The clock and Ctrl-C, which both end a solve early."""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType
from typing import Self


class Budget:
    """While it is entered, Ctrl-C sets a flag, so that a backend can stop between two iterations.

    An exception thrown into compiled code would lose the round. A second Ctrl-C is not held back.
    """

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self.interrupted = seconds, False
        self._began = time.perf_counter()
        self._listening = False

    def __enter__(self) -> Self:
        is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._listening = is_default and threading.current_thread() is threading.main_thread()
        if self._listening:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def is_spent(self) -> bool:
        return self.interrupted or (self.seconds is not None and self.elapsed > self.seconds)

    @property
    def reason(self) -> str:
        if self.interrupted:
            return "The solve was interrupted."
        return f"The time budget ran out: raise max_seconds, now {self.seconds:g}."

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True
        self.__exit__()
