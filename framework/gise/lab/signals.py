"""Ctrl-C, and a scheduler's SIGTERM, which means the same."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

Handler = Callable[[int, FrameType | None], object]


def install() -> None:
    """SIGINT is left as it is, since a shell has its background jobs ignore it."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_lost_interrupt


def ignore() -> None:
    """Once all is done, a request to stop could only print a traceback."""
    for number in _heeded():
        signal.signal(number, signal.SIG_IGN)


def _repeat_lost_interrupt(unraisable: sys.UnraisableHookArgs) -> None:
    """Python prints and drops a Ctrl-C that lands in a finaliser."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, signal.raise_signal, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _heeded() -> list[int]:
    """The signals that raise KeyboardInterrupt here and now."""
    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    return [number for number in stops if signal.getsignal(number) is signal.default_int_handler]


@contextmanager
def handled_by(handler: Handler, numbers: Sequence[int] | None = None) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in (_heeded() if numbers is None else numbers)}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


class Postponement:
    """Keeps a request to stop waiting, so that files are written whole. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self._numbers, self._waiting = _heeded(), False

    @contextmanager
    def held(self) -> Iterator[None]:
        with handled_by(self._note, self._numbers):
            yield
        if self._waiting:
            raise KeyboardInterrupt

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For a long step inside `held`."""
        with handled_by(signal.default_int_handler, self._numbers):
            if self._waiting:
                raise KeyboardInterrupt
            yield

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self._waiting and number == signal.SIGINT:
            raise KeyboardInterrupt
        self._waiting = True
