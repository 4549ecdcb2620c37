"""`gise log`: log the runs and sweeps in some folders, except what the store has already."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from gise.errors import SettingsError
from gise.lab import record
from gise.lab.commands.words import TRACKING, parsed, require_records, tracker_for
from gise.lab.sweeps import summary
from gise.lab.sweeps.plan import Plan, occupying
from gise.lab.tracking.logbook import failure
from gise.lab.tracking.tracker import Tracker
from gise.report import terminal

# By a job's folder, its name and its parent run.
Places = dict[Path, tuple[str | None, str | None]]


def run(words: Sequence[str]) -> int:
    settings, folders = parsed(words, *TRACKING)
    require_records("log", folders, record.SWEEP, record.RUN)
    sweeps = {file.parent for name in (record.SWEEP, record.HYDRA_SWEEP) for file in record.find(folders, name)}
    running = {folder for folder in sweeps if not _close_if_killed(folder)}
    found = [file.parent for file in record.find(folders, record.RUN)]
    jobs: Places = {folder: (None, None) for folder in found if running.isdisjoint(folder.parents)}
    tracker = tracker_for(settings)
    try:
        for folder in sorted(sweeps - running):
            own = [job for job in jobs if folder in job.parents]
            jobs |= (_log_sweep if (folder / record.SWEEP).exists() else _log_unrecorded_sweep)(tracker, folder, own)
        new = sum(tracker.log_job(folder, *place, again=True) for folder, place in jobs.items())
    except SettingsError:
        raise
    except Exception as error:
        raise ConnectionError(f"Logging to {tracker.store.shown} failed: {failure(error)}.") from error
    terminal.console().print(f"Logged {new} run(s) to {tracker.store.shown}. It had {len(jobs) - new} already.")
    return 0


def _close_if_killed(folder: Path) -> bool:
    """Sum up a sweep that could not do so itself. Returns whether the sweep is over."""
    if not Plan.file_in(folder).exists() or record.read_json(folder / record.SWEEP)["state"] != "RUNNING":
        return True
    with occupying(folder) as is_free:
        if is_free:
            summary.write(Plan.load(folder), "KILLED", show=False)
        else:
            terminal.complain("warning", f"The sweep in '{folder}' is still running, and is left out.")
    return is_free


def _log_sweep(tracker: Tracker, folder: Path, jobs: Sequence[Path]) -> Places:
    sweep = record.read_json(folder / record.SWEEP)
    parent = tracker.sweep_run(sweep["name"], sweep["started"])
    tracker.end_sweep(parent, folder)
    names = sweep["jobs"]
    if Plan.file_in(folder).exists():
        # Jobs on a cluster may have ended after the sweep did.
        plan = Plan.load(folder)
        names = {job.folder: job.name for job in plan.jobs if plan.run_of(job) is not None}
    return {folder / job: (name, parent) for job, name in names.items() if folder / job in jobs}


def _log_unrecorded_sweep(tracker: Tracker, folder: Path, jobs: Sequence[Path]) -> Places:
    """A killed sweep of version 0.1 left no record. Its parent run is found through a job that was logged."""
    parent = next(filter(None, map(tracker.parent_of, jobs)), None)
    if parent is not None:
        tracker.close(parent, "KILLED", time.time())
    return dict.fromkeys(jobs, (None, parent))
