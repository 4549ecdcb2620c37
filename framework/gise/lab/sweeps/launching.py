"""Runs jobs through one of Hydra's launchers, and carries on when a worker dies."""

from __future__ import annotations

import copy
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import FrameType
from typing import Any, cast

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from gise.lab import passwords, record, signals
from gise.lab.hydra_internals import Callbacks
from gise.lab.job import INTERRUPTED, PREVIOUS
from gise.lab.settings.schema import CHOICE
from gise.lab.sweeps import worker
from gise.lab.sweeps.plan import Plan, PlannedJob, may_be_occupied

# How long running jobs get to save their best round. Slurm allows 30 s between SIGTERM and SIGKILL.
_GRACE_SECONDS = 20.0


class LauncherError(ConnectionError):
    """A scheduler refused the jobs, or a worker died."""


def is_serial(master: DictConfig) -> bool:
    return str(master.hydra.launcher._target_).endswith(".BasicLauncher")


class Launching:
    def __init__(self, master: DictConfig, callbacks: Callbacks, plan: Plan, after_job: Callable[[], None]) -> None:
        self._master, self._plan, self._after_job = master, plan, after_job
        self._context = HydraContext(cast(Any, worker.TicketLoader()), callbacks)
        self._launcher = self._instantiate(master)
        self._is_pool = "Joblib" in type(self._launcher).__name__

    def run(self, jobs: Sequence[PlannedJob]) -> None:
        """Each job has a record afterwards, unless this raises."""
        if is_serial(self._master) or (self._is_pool and self._master.hydra.launcher.n_jobs == 1):
            for job in jobs:
                # What killed the sweep before would kill it again.
                self._run_apart(job) if worker.is_under_way(self._plan, job) else self._launch(self._launcher, [job])
                self._after_job()
            return
        while jobs:
            jobs = self._run_together(jobs)

    def _run_together(self, jobs: Sequence[PlannedJob]) -> list[PlannedJob]:
        """Returns the jobs that a dead worker kept from starting."""
        before = [self._plan.run_of(job) for job in jobs]
        for job in jobs:
            worker.forget(self._plan, job)
        try:
            self._launch(self._launcher, jobs)
        except LauncherError as error:
            suspects = [job for job in jobs if worker.is_under_way(self._plan, job)]
            if not suspects:
                raise
            for job in suspects:
                # A pool ends all its workers when one dies, so which job did it must still be found out.
                self._run_apart(job) if self._is_pool else self._give_up(job, error)
            return [job for job, earlier in zip(jobs, before, strict=True) if self._plan.run_of(job) == earlier]
        return []

    def _run_apart(self, job: PlannedJob) -> None:
        config = copy.deepcopy(self._master)
        # With n_jobs=1, joblib would run it in this process.
        config.hydra.launcher = OmegaConf.merge(
            ConfigStore.instance().load("hydra/launcher/joblib.yaml").node, {"n_jobs": 2}
        )
        try:
            self._launch(self._instantiate(config), [job])
        except LauncherError as error:
            self._give_up(job, error)

    def _give_up(self, job: PlannedJob, error: LauncherError) -> None:
        worker.give_up(self._plan, job, f"The job's process died, or was ended from outside. {error}")

    def _instantiate(self, config: DictConfig) -> Launcher:
        return Plugins.instance().instantiate_launcher(self._context, worker.run, config)

    def _launch(self, launcher: Launcher, jobs: Sequence[PlannedJob]) -> None:
        tickets = [[worker.ticket(self._plan, job, self._previous(job))] for job in jobs]
        name = type(launcher).__module__
        in_pool = "joblib" in name and launcher.joblib["n_jobs"] != 1  # type: ignore[attr-defined]
        try:
            with (
                signals.handled_by(self._stop_workers, None if in_pool else []),
                _waiting_for_all() if "submitit" in name else nullcontext(),
            ):
                returns = launcher.launch(tickets, initial_job_idx=jobs[0].number)
        except RuntimeError as error:
            raise LauncherError(f"The launcher failed: {_reason(error)}") from error
        # Reading a value raises what the job raised.
        if INTERRUPTED in [returned.return_value for returned in returns]:
            raise KeyboardInterrupt

    def _previous(self, job: PlannedJob) -> Path | None:
        """The solution of the last job before this one that converged on the same problem."""
        earlier = self._plan.jobs[: job.number] if job.settings["guess"] == PREVIOUS else []
        for other in reversed(earlier):
            if other.settings["problem"][CHOICE] == job.settings["problem"][CHOICE]:
                result = self._plan.result_of(other)
                if result is not None and result["status"] == "converged":
                    return self._plan.folder / other.folder / record.SOLUTION
        return None

    def _stop_workers(self, number: int, frame: FrameType | None) -> None:
        """joblib kills its workers at a KeyboardInterrupt, so they are asked first. A second Ctrl-C does not wait."""
        signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_IGN)
        for child in [] if worker.ON_WINDOWS else multiprocessing.active_children():
            child.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline and any(map(self._is_running, self._plan.jobs)):
            time.sleep(0.05)
        raise KeyboardInterrupt

    def _is_running(self, job: PlannedJob) -> bool:
        return worker.is_under_way(self._plan, job) and may_be_occupied(self._plan.folder / job.folder)


def _reason(error: BaseException) -> str:
    return passwords.hidden(" ".join(" ".join(str(error).strip().splitlines()[-4:]).split()))


@contextmanager
def _waiting_for_all() -> Iterator[None]:
    """Hydra's submitit launcher raises at the first job that failed, and forgets those that still run."""
    from unittest.mock import patch

    from submitit import AutoExecutor

    submitted, submit = [], AutoExecutor.map_array

    def noting(executor: Any, *arguments: Any) -> Any:
        submitted.extend(jobs := submit(executor, *arguments))
        return jobs

    try:
        with patch.object(AutoExecutor, "map_array", noting):
            yield
    except RuntimeError:
        for job in submitted:
            job.wait()
        raise
