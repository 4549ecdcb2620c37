"""Follows a sweep from the process that started it: progress, tracking, and the table at the end.

Jobs only write their folders. So any launcher works, and no two processes write to the store.
"""

from __future__ import annotations

import math
import threading
import time
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from gise.errors import SettingsError
from gise.lab import record
from gise.lab.job import BAD_INPUT, INTERRUPTED
from gise.lab.settings.schema import readable
from gise.lab.sweeps import sweep_table
from gise.lab.tracking.logbook import Logbook
from gise.report import terminal

_POLL_SECONDS = 0.5


class Announcer(Callback):
    """Hydra's way to tell us that a sweep begins."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        Sweep.active = Sweep(config)


class Sweep:
    active: ClassVar[Sweep | None] = None

    def __init__(self, config: DictConfig) -> None:
        self._folder, self._began = Path(config.hydra.sweep.dir).resolve(), time.time()
        listed = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
        parsed = OverridesParser.create().parse_overrides([*listed, *config.hydra.overrides.task])
        latest = {readable(override.key_or_group): override for override in parsed}
        self._swept = {
            key: list(override.sweep_string_iterator())
            for key, override in latest.items()
            if override.is_sweep_override() and "glob(" not in str(override.input_line)
        }
        globbed = [key for key, override in latest.items() if "glob(" in str(override.input_line)]
        self._total = "?" if globbed else str(math.prod(map(len, self._swept.values())))
        self._swept |= {key: ["*"] for key in globbed}
        self._logbook = Logbook(config.tracking, self._folder)
        self._rows: dict[Path, dict[str, Any]] = {}
        self._parent: str | None = None
        # The folders still to be logged, and whether Ctrl-C may have cut that short before.
        self._unlogged: dict[Path, bool] = {}
        self._lock, self._over = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        if "BasicLauncher" not in config.hydra.launcher._target_:
            self._watcher.start()

    def collect(self) -> None:
        """Show and log the jobs that have finished since the last look."""
        with self._lock:
            for file in sorted(self._folder.rglob(record.RUN), key=lambda file: (len(str(file)), file)):
                # The folder may hold the jobs of an earlier sweep.
                if file.parent in self._rows or not _is_since(file, self._began):
                    continue
                row = self._rows[file.parent] = sweep_table.row_of(file.parent, list(self._swept))
                self._unlogged[file.parent] = False
                sweep_table.show_progress(row, len(self._rows), self._total)
            for folder, again in list(self._unlogged.items()) if self._logbook.enabled else []:
                self._unlogged[folder] = True
                with self._logbook.attempt():
                    self._logbook.tracker.log_job(folder, self._rows[folder]["name"], self._parent_run(), again)
                del self._unlogged[folder]
                if not self._logbook.enabled:
                    break

    def finish(self, state: str) -> int:
        """Returns the exit status. `state` is how the launcher ended, in MLflow's words."""
        self._over.set()
        try:
            self.collect()
            rows = sorted(self._rows.values(), key=lambda row: (len(row["job"]), row["job"]))
            if rows:
                self._summarise(rows, state)
        finally:
            if self._parent is not None:
                with self._logbook.attempt():
                    self._logbook.tracker.close(self._parent, state, time.time())
                    if self._logbook.enabled:
                        self._logbook.tracker.end_sweep(self._parent, self._folder)
        if rows:
            self._logbook.show_dashboard()
        missing = {row["exit_status"] for row in rows if not row["has_result"]}
        if state == "KILLED":
            return INTERRUPTED
        return BAD_INPUT if missing == {BAD_INPUT} else int(bool(missing) or state != "FINISHED")

    def _summarise(self, rows: list[dict[str, Any]], state: str) -> None:
        counts = {"jobs": len(rows), "converged": sum(row["status"] == "converged" for row in rows)}
        content = {
            "name": self._name,
            "started": self._began,
            "state": state,
            "swept": {key: ",".join(values) for key, values in self._swept.items()},
            "counts": counts,
            "jobs": {str(folder.relative_to(self._folder)): row["name"] for folder, row in self._rows.items()},
        }
        record.write_json(self._folder / record.SWEEP, content)
        sweep_table.publish(rows, list(self._swept), self._folder)
        terminal.show_rows([("jobs", f"{len(rows)}, {counts['converged']} converged"), ("files", str(self._folder))])

    @property
    def _name(self) -> str:
        return f"sweep over {', '.join(self._swept) or 'nothing'}"

    def _parent_run(self) -> str:
        if self._parent is None:
            self._parent = self._logbook.tracker.sweep_run(self._name, self._began)
        return self._parent

    def _watch(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            self.collect()


def _is_since(file: Path, began: float) -> bool:
    try:
        return bool(record.read_json(file)["ended"] >= began)
    except SettingsError:
        return False
