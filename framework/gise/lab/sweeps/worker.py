"""What a launcher runs for each job, in whichever process it likes."""

from __future__ import annotations

import contextlib
import copy
import gc
import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from gise.lab import record, signals
from gise.lab.hydra_internals import get_overrides_dirname
from gise.lab.job import INTERRUPTED, Job, Place
from gise.lab.sweeps.plan import Plan, PlannedJob, finished_result, occupying

# There SIGTERM from another process kills at once, but Ctrl-C reaches all processes of the console.
ON_WINDOWS = sys.platform == "win32"
_TICKET = "_ticket"
_asked_to_stop = threading.Event()


def ticket(plan: Plan, job: PlannedJob, previous: Path | None = None) -> str:
    """All that a worker needs to know. It travels where a launcher expects overrides."""
    facts = {"start": str(plan.start), "sweep": plan.started, "previous": previous and str(previous)}
    return json.dumps({**vars(job), **facts})


class TicketLoader:
    """Stands in for Hydra's loader, since the job is composed already."""

    def load_sweep_config(self, master: DictConfig, tickets: list[str]) -> DictConfig:
        job = json.loads(tickets[0])
        facts = {key: job[key] for key in ("start", "sweep", "previous", "number")}
        config = OmegaConf.create({**job["settings"], _TICKET: json.dumps(facts).encode().hex()})
        config.hydra = copy.deepcopy(master.hydra)
        hydra, naming = config.hydra, config.hydra.job.config.override_dirname
        overrides = OverridesParser.create().parse_overrides(job["overrides"]) if job["overrides"] else []
        with read_write(hydra), open_dict(hydra):
            hydra.overrides.task, hydra.job.num, hydra.job.id = job["overrides"], job["number"], str(job["number"])
            hydra.job.override_dirname = get_overrides_dirname(
                overrides, naming.exclude_keys, naming.item_sep, naming.kv_sep
            )
            chosen = (typed for typed in overrides if typed.key_or_group in hydra.runtime.choices)
            hydra.runtime.choices.update({typed.key_or_group: typed.value() for typed in chosen})
            hydra.sweep.subdir = literal(job["folder"]) or hydra.sweep._get_node("subdir")
        OmegaConf.copy_cache(master, config)
        return config


def literal(text: object) -> str:
    """Keep OmegaConf from reading a path as an interpolation."""
    return str(text).replace("${", r"\${")


def run(config: DictConfig) -> int | None:
    """Returns the job's exit status, or None if there was nothing to do."""
    facts, hydra = json.loads(bytes.fromhex(config.pop(_TICKET))), HydraConfig.get()
    with read_write(hydra.job):  # type: ignore[arg-type]
        hydra.job.num = facts["number"]
    folder, previous = Path(hydra.runtime.output_dir), facts["previous"] and Path(facts["previous"])
    place = Place(folder, Path(facts["start"]), list(hydra.overrides.task), facts["sweep"], facts["number"], previous)
    if threading.current_thread() is not threading.main_thread():
        return _run_once(config, place)
    if not multiprocessing.parent_process():
        return _run_on_a_cluster(config, place) if _notices() else _run_once(config, place)
    _serve_the_sweep()
    return _run_until_stopped(config, place)


def _run_until_stopped(config: DictConfig, place: Place) -> int:
    status = INTERRUPTED
    with contextlib.suppress(KeyboardInterrupt), signals.handled_by(signal.default_int_handler, [signal.SIGTERM]):
        status = INTERRUPTED if _asked_to_stop.is_set() else _run_once(config, place) or 0
    if status == INTERRUPTED:
        _asked_to_stop.set()
    return status


def _notices() -> list[int]:
    """The signals by which submitit hears of a time limit or a preemption. It ignores SIGTERM."""
    owners = {n: type(getattr(signal.getsignal(n), "__self__", None)).__module__ for n in signal.Signals}
    return [n for n, owner in owners.items() if owner.startswith("submitit.") and n.name not in ("SIGTERM", "SIGCONT")]


def _run_on_a_cluster(config: DictConfig, place: Place) -> int:
    """submitit would end the job on the spot. It is told of a preemption once the best round is saved, and requeues.

    At the time limit it is not told, since the job would begin anew and meet the same limit.
    """
    heard: list[int] = []

    def note(number: int, frame: object) -> None:
        heard.append(number)
        _asked_to_stop.set()
        signal.raise_signal(signal.SIGTERM)

    with signals.handled_by(note, _notices()):
        status = _run_until_stopped(config, place)
    if heard and status == INTERRUPTED:
        handler: Any = signal.getsignal(heard[0])
        if not handler.__self__.has_timed_out():
            handler(heard[0], None)
    return status


def _run_once(config: DictConfig, place: Place) -> int | None:
    """A cluster may still be running the job for a sweep that was killed. Then this waits, and finds it done."""
    with occupying(place.folder, wait=True):
        if finished_result(place.folder, place.sweep or 0.0) is not None:
            return None
        _mark_of(place.folder).write_text(repr(place.sweep))
        # Otherwise some job's time would hold a pass of the collector over MLflow and the jobs before it.
        gc.collect()
        gc.freeze()
        try:
            return Job(config, place).run()
        finally:
            _mark_of(place.folder).unlink(missing_ok=True)


def is_under_way(plan: Plan, job: PlannedJob) -> bool:
    """Whether a job began and has not ended. If its process is gone, it died in this job."""
    try:
        return _mark_of(plan.folder / job.folder).read_text() == repr(plan.started)
    except OSError:
        return False


def give_up(plan: Plan, job: PlannedJob, reason: str) -> None:
    folder = plan.folder / job.folder
    Job(OmegaConf.create(job.settings), Place(folder, plan.start, job.overrides, plan.started, job.number)).give_up(
        reason
    )
    forget(plan, job)


def forget(plan: Plan, job: PlannedJob) -> None:
    """That it was under way."""
    _mark_of(plan.folder / job.folder).unlink(missing_ok=True)


def _mark_of(folder: Path) -> Path:
    return folder / record.PRIVATE / "under way"


@cache
def _serve_the_sweep() -> None:
    """A worker of a pool hears of Ctrl-C from the sweep, as SIGTERM, and does not outlive it."""
    signal.signal(signal.SIGINT, (lambda *_: signal.raise_signal(signal.SIGTERM)) if ON_WINDOWS else signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: _asked_to_stop.set())
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        # Windows goes on naming a parent that is dead, but gives a handle to wait on.
        if ON_WINDOWS:
            parent.join()
        else:
            while os.getppid() == parent.pid:
                time.sleep(0.5)
        os._exit(1)

    if parent.sentinel is not None if ON_WINDOWS else os.getppid() == parent.pid:
        threading.Thread(target=watch, daemon=True).start()
