"""The jobs of a sweep with all their settings. It is saved before the first one runs, so that any can be run later."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gise.errors import SettingsError
from gise.extension.registry import DEFAULTS
from gise.files import locking, write_text
from gise.lab import record
from gise.lab.job import INTERRUPTED
from gise.lab.settings.schema import CHOICE


@dataclass
class PlannedJob:
    overrides: list[str]
    # Nested, and with interpolations still in them.
    settings: dict[str, Any]
    # The values of those swept settings that the job has.
    swept: dict[str, Any]
    number: int = 0
    folder: str = ""
    # What a tuner was told of it, so that a resumed one can be told the same.
    told: float | None = None

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={'null' if value is None else value}" for key, value in self.swept.items())


@dataclass
class Plan:
    folder: Path
    # Where gise was called, with which words and when. The time is also the sweep's identity.
    start: Path
    words: list[str]
    started: float
    # What was typed for each swept setting.
    swept: dict[str, str]
    objective: str | None = None
    direction: str | None = None
    # The store's address, unless it is a file.
    server: str | None = None
    jobs: list[PlannedJob] = field(default_factory=list)
    # How many jobs there will be. A tuner adds them as it goes.
    total: int = 0

    @property
    def name(self) -> str:
        return f"sweep over {', '.join(self.swept) or 'nothing'}"

    def save(self) -> None:
        content = {"version": record.VERSION, **vars(self), "jobs": [vars(job) for job in self.jobs]}
        write_text(self.file_in(self.folder), json.dumps(content, default=str))

    @classmethod
    def load(cls, folder: Path) -> Plan:
        content = record.read_json(cls.file_in(folder))
        try:
            del content["version"]
            content["jobs"] = [PlannedJob(**job) for job in content["jobs"]]
            plan = cls(**content)
        except (TypeError, LookupError) as error:
            raise SettingsError(f"'{cls.file_in(folder)}' is damaged ({error}).") from error
        for job in plan.jobs:
            # Version 0.2 had no choice of starts.
            job.settings.setdefault("start", {CHOICE: DEFAULTS["start"]})
        plan.folder, plan.start = Path(plan.folder), Path(plan.start)
        plan._move_to(folder.resolve())
        return plan

    @staticmethod
    def file_in(folder: Path) -> Path:
        return folder / record.PRIVATE / "plan"

    def run_of(self, job: PlannedJob) -> dict[str, Any] | None:
        """The job's record, if it has ended. The folder may also hold that of an earlier sweep."""
        try:
            run = record.read_json(self.folder / job.folder / record.RUN)
        except SettingsError:
            return None
        return run if run.get("sweep") == self.started else None

    def result_of(self, job: PlannedJob) -> dict[str, Any] | None:
        """None if the job has not run, had no solution to give, or was cut short."""
        return finished_result(self.folder / job.folder, self.started)

    def _move_to(self, folder: Path) -> None:
        """Follow a project that was moved or copied with the sweep inside it."""
        inside = self.folder.relative_to(self.start).parts if self.folder.is_relative_to(self.start) else None
        if inside is not None and folder.parts[len(folder.parts) - len(inside) :] == inside:
            start = Path(*folder.parts[: len(folder.parts) - len(inside)])
            for section in (job.settings["problem"] for job in self.jobs):
                if Path(section[CHOICE]).is_relative_to(self.start):
                    section[CHOICE] = str(start / Path(section[CHOICE]).relative_to(self.start))
            self.start = start
        self.folder = folder


def finished_result(folder: Path, sweep: float) -> dict[str, Any] | None:
    try:
        run, result = (record.read_json(folder / name) for name in (record.RUN, record.RESULT))
    except SettingsError:
        return None
    return result if run.get("sweep") == sweep and run["has_result"] and run["exit_status"] != INTERRUPTED else None


@contextmanager
def occupying(folder: Path, wait: bool = False) -> Iterator[bool]:
    """Yields whether this process now has the folder to itself. On a file system without locks it always has."""
    with locking(_lock_of(folder), math.inf if wait else 0) as is_locked:
        yield is_locked is not False


def may_be_occupied(folder: Path) -> bool:
    with locking(_lock_of(folder), 0) as is_locked:
        return not is_locked


def _lock_of(folder: Path) -> Path:
    (folder / record.PRIVATE).mkdir(parents=True, exist_ok=True)
    return folder / record.PRIVATE / "lock"
