"""What a run shows on the screen."""

from __future__ import annotations

import time
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from rich.console import Console
from rich.text import Text

from gise.report.facts import summary_rows
from gise.solution.solution import RoundRecord, Solution

STATUS_STYLES = {"converged": "green", "inaccurate": "yellow"}
# Seconds between two words of a long round. A terminal rewrites one line, but a log keeps them all.
_PAUSE_ON_SCREEN, _PAUSE_IN_LOG = 0.25, 2.0
_HEADER = (
    f"{'round':>5} {'elements':>8} {'cost':>20} {'dynamics':>9} {'constraints':>11} "
    f"{'simulation':>10} {'cost error':>10} {'seconds':>8}"
)


@cache
def console(stderr: bool = False) -> Console:
    """Users' text is never read as markup, and paths are never broken across lines."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def complain(kind: str, message: str) -> None:
    console(stderr=True).print(Text.assemble((f"{kind}: ", "bold red"), message))


def show_round(record: RoundRecord) -> None:
    errors = record.errors
    note = record.note if record.outcome == "solved" else f"{record.note} (NLP {record.outcome})"
    console().print(
        f"{record.number:>5} {len(record.mesh):>8} {record.cost:>20.13g} {errors.dynamics:>9.1e} "
        f"{errors.constraints:>11.1e} {errors.simulation:>10.1e} {errors.cost:>10.1e} "
        f"{record.seconds:>8.3f}  {note}"
    )


class Progress:
    """Shows each round as it ends, and the iterations of a long one as they go."""

    def __init__(self) -> None:
        self.listeners: dict[str, Any] = {"on_round": self._after_round, "on_iteration": self._after_iteration}
        self._number, self._width = 1, 0
        self._began = self._shown = time.perf_counter()

    def _after_iteration(self, count: int) -> None:
        now, screen = time.perf_counter(), console()
        if now - self._shown < (_PAUSE_ON_SCREEN if screen.is_terminal else _PAUSE_IN_LOG):
            return
        line = f"{self._number:>5} iteration {count}, {now - self._began:.1f} s"
        self._shown, self._width = now, len(line) * screen.is_terminal
        print(line, end="\r" if screen.is_terminal else "\n", file=screen.file, flush=True)

    def _after_round(self, record: RoundRecord) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=console().file)
        if self._number == 1:
            console().print(_HEADER, style="bold")
        show_round(record)
        self._number, self._width = record.number + 1, 0
        self._began = self._shown = time.perf_counter()


def show_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        console().print(Text.assemble((f"  {label:<11}", "dim"), text))


def show_summary(solution: Solution, optimum: float | None) -> None:
    status = (solution.status, f"bold {STATUS_STYLES.get(solution.status, 'red')}")
    console().print(Text.assemble("\n", (f"{solution.name}: ", "bold"), status, f". {solution.message}"))
    with np.errstate(all="ignore"):
        show_rows(summary_rows(solution, optimum))
