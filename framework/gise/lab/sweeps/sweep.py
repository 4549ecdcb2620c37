"""Follows a sweep from the process that started it: progress, tracking, and the summary at the end.

Jobs only write their folders. So any launcher works, and no two processes write to the store.
"""

from __future__ import annotations

import shlex
import threading
import time
from collections.abc import Sequence
from typing import Any

from gise.lab import signals
from gise.lab.job import BAD_INPUT, INTERRUPTED
from gise.lab.sweeps import summary, sweep_table
from gise.lab.sweeps.plan import Plan, PlannedJob
from gise.lab.tracking.logbook import Logbook, program
from gise.report import terminal

_POLL_SECONDS = 0.5


class Sweep:
    def __init__(self, plan: Plan, logbook: Logbook, is_resumed: bool) -> None:
        self._plan, self._logbook, self._is_resumed = plan, logbook, is_resumed
        done = [job for job in plan.jobs if plan.result_of(job) is not None] if is_resumed else []
        self._ended = {job.number for job in done}
        # The jobs whose end is awaited, each with the record of an earlier attempt, if there was one.
        self._awaited: dict[int, dict[str, Any] | None] = {}
        # The jobs still to be logged, and whether the store may have some of that already.
        self._unlogged = dict.fromkeys(sorted(self._ended), True)
        self._parent: str | None = None
        self._lock, self._over = threading.Lock(), threading.Event()

    def expect(self, jobs: Sequence[PlannedJob]) -> list[PlannedJob]:
        """Returns those that have no result yet."""
        waiting = [job for job in jobs if job.number not in self._ended]
        with self._lock:
            self._awaited |= {job.number: self._plan.run_of(job) for job in waiting}
        return waiting

    def watch(self) -> None:
        """Collect in the background, while a launcher holds this thread."""

        def keep_collecting() -> None:
            while not self._over.wait(_POLL_SECONDS):
                self.collect()

        threading.Thread(target=keep_collecting, daemon=True).start()

    def collect(self, in_order: bool = False) -> None:
        """Show and log the jobs that have ended since the last look."""
        with self._lock:
            for number, earlier in list(self._awaited.items()):
                job = self._plan.jobs[number]
                if self._plan.run_of(job) not in (None, earlier):
                    self._unlogged[number] = self._is_resumed
                    self._ended.add(number)
                    del self._awaited[number]
                    sweep_table.show_progress(sweep_table.row_of(self._plan, job), len(self._ended), self._plan.total)
                elif in_order:
                    break
            for number, again in list(self._unlogged.items()):
                if not self._logbook.enabled:
                    break
                job, self._unlogged[number] = self._plan.jobs[number], True
                with self._logbook.attempt():
                    self._logbook.tracker.log_job(self._plan.folder / job.folder, job.name, self._parent_run(), again)
                del self._unlogged[number]

    def finish(self, state: str) -> int:
        """Returns the exit status. `state` is how the launcher ended, in MLflow's words."""
        self._over.set()
        with signals.Postponement().held():
            try:
                self.collect()
                rows = summary.write(self._plan, state, show=True)
                if rows and self._logbook.enabled:
                    with self._logbook.attempt():
                        self._logbook.tracker.end_sweep(self._parent_run(), self._plan.folder)
                        self._parent = None
                    self._logbook.show_dashboard()
            finally:
                if self._parent is not None:
                    with self._logbook.attempt():
                        self._logbook.tracker.close(self._parent, state, time.time())
        if rows and state != "FINISHED":
            terminal.show_rows([("to go on", f"{program()} resume {shlex.quote(str(self._plan.folder))}")])
        missing = {row["exit_status"] for row in rows if not row["has_result"]}
        has_no_winner = self._plan.objective and not any(row["status"] == "converged" for row in rows)
        if state == "KILLED":
            return INTERRUPTED
        return BAD_INPUT if missing == {BAD_INPUT} else int(bool(missing or has_no_winner) or state != "FINISHED")

    def _parent_run(self) -> str:
        if self._parent is None:
            self._parent = self._logbook.tracker.sweep_run(self._plan.name, self._plan.started)
            if self._is_resumed:
                self._logbook.tracker.reopen(self._parent)
        return self._parent
