"""Arrays of numbers for which a new array stands, because `+=` or `out=` had symbols to write into them.

That is right only if no one sees the old array again. So it must be gone by the end of the line that wrote, and the
next use of any symbol is refused if it was not. A Python that frees arrays later would refuse more, and never less.
"""

from __future__ import annotations

import sys
import threading
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from gise.errors import ProblemError
from gise.model.numpy_rules import refusals

# By thread, the write that has not been judged yet.
PENDING: dict[int, _Write] = {}


def refusal(name: str, place: str = "") -> ProblemError:
    return ProblemError(
        f"{name}{place} cannot write symbols in place into an array of numbers that is also known elsewhere, as += "
        "and out= would. Write y = y + x, or begin with y = gise.array(np.zeros(n))."
    )


def watch(name: str, old: np.ndarray[Any, Any], is_harmless: Callable[[], bool]) -> None:
    """`is_harmless` is asked if the old array is still known."""
    settle()
    while isinstance(old.base, np.ndarray):
        old = old.base
    if old.base is not None and not isinstance(old.base, bytes) and not is_harmless():
        # Its memory is another object's, through which it may be read at any time.
        raise refusal(name)
    PENDING[threading.get_ident()] = _Write(name, old, is_harmless)


def settle() -> None:
    write = PENDING.pop(threading.get_ident(), None)
    if write is not None and not write.went_unseen() and not write.is_harmless():
        raise refusal(write.name, f", in line {write.line} of {write.frame.f_code.co_filename},")


class _Write:
    def __init__(self, name: str, old: np.ndarray[Any, Any], is_harmless: Callable[[], bool]) -> None:
        self.name, self.is_harmless, self.frame = name, is_harmless, refusals.frame_outside()
        self.line, self._went_in_time = self.frame.f_lineno, False
        self._old = weakref.ref(old, self._note_its_end)

    def went_unseen(self) -> bool:
        if self._old() is None:
            return self._went_in_time
        # Up to Python 3.12, locals() leaves a copy of a frame's variables, which this brings up to date.
        _ = self.frame.f_locals
        return self._old() is None

    def _note_its_end(self, _: object) -> None:
        running: FrameType | None = sys._getframe()
        while running is not None and running is not self.frame:
            running = running.f_back
        # A debugger keeps that copy until the next line.
        is_debugged = sys.version_info < (3, 13) and self.frame.f_trace is not None
        self._went_in_time = running is not None and (self.frame.f_lineno == self.line or is_debugged)
