"""A sweep from its first word to its exit status: plan, launch, sum up."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from gise.errors import SettingsError, unknown_name
from gise.lab import passwords, record
from gise.lab.hydra_internals import Callbacks
from gise.lab.job import PREVIOUS
from gise.lab.settings.arguments import ONE_PLACE
from gise.lab.settings.problem_file import load_problem_file
from gise.lab.settings.schema import ARRANGEMENTS, CHOICE
from gise.lab.sweeps import designs, summary, tuning, worker
from gise.lab.sweeps.composer import Composer
from gise.lab.sweeps.launching import Launching, is_serial
from gise.lab.sweeps.objective import OBJECTIVES
from gise.lab.sweeps.plan import Plan, PlannedJob, occupying
from gise.lab.sweeps.sweep import Sweep
from gise.lab.tracking.logbook import Logbook
from gise.report import terminal


class Multirun:
    def __init__(self, composer: Composer, words: Sequence[str], resumed: Path | None) -> None:
        """`words` are those that were typed, and `resumed` is the folder of the sweep to go on with."""
        self._composer, self._words, self._resumed = composer, words, resumed
        self._master = composer.master()
        HydraConfig.instance().set_config(self._master)
        OmegaConf.set_readonly(self._master.hydra, False)
        self._folder = resumed or Path(self._master.hydra.sweep.dir).expanduser().resolve()
        self._master.hydra.sweep.dir = worker.literal(self._folder)
        self._is_tuned = tuning.is_tuned(self._master)
        self._logbook = Logbook(self._master.tracking, self._folder)

    def run(self) -> int:
        self._check()
        if self._is_tuned or not self._resumed:
            self._composer.check()
        plan = None if self._resumed else self._new_plan()
        with occupying(self._folder) as is_free:
            if not is_free:
                raise SettingsError(f"The sweep in '{self._folder}' is still running.")
            earlier = self._unfinished_like(plan) if plan else Plan.load(self._folder)
            self._plan = earlier or plan or Plan.load(self._folder)
            _require_continuation_to_be_serial(self._plan.jobs, self._master)
            summary.reserve(self._plan, self._is_tuned)
            self._plan.save()
            OmegaConf.save(self._master, self._folder / record.HYDRA_SWEEP)
            if earlier:
                _announce_resumption(earlier)
            self._sweep = Sweep(self._plan, self._logbook, earlier is not None)
            state = "FAILED"
            try:
                self._launch()
                state = "FINISHED"
            except KeyboardInterrupt:
                state = "KILLED"
            finally:
                status = self._sweep.finish(state)
        return status

    def _check(self) -> None:
        master = self._master
        for key in (key for key in self._composer.swept if key.partition(".")[0] in ARRANGEMENTS):
            raise SettingsError(f"{key} cannot be swept: {ONE_PLACE if 'tracking' in key else 'it is for all jobs.'}")
        if master.design not in designs.DESIGNS:
            raise SettingsError(unknown_name("design", master.design, designs.DESIGNS))
        if master.objective not in (None, *OBJECTIVES):
            raise SettingsError(unknown_name("objective", master.objective, OBJECTIVES))
        if self._is_tuned and master.objective is None:
            raise SettingsError(f"A tuner needs an objective. Add objective= with one of {', '.join(OBJECTIVES)}.")
        if self._is_tuned and master.design != designs.GRID:
            raise SettingsError(f"A tuner chooses its own jobs, so design={master.design} cannot apply.")

    def _new_plan(self) -> Plan:
        swept = {
            key: ",".join(typed.sweep_string_iterator())
            if typed.is_discrete_sweep()
            else str(typed.input_line).partition("=")[2]
            for key, typed in self._composer.swept.items()
        }
        words = [passwords.hidden(word) if "tracking.uri=" in word else word for word in self._words]
        plan = Plan(self._folder, Path.cwd(), words, time.time(), swept, self._master.objective)
        plan.direction, plan.server = tuning.direction_of(self._master), self._logbook.server
        self._add_to(plan, [] if self._is_tuned else designs.jobs_of(self._composer, self._master.design))
        return plan

    def _add_to(self, plan: Plan, jobs: Sequence[PlannedJob]) -> None:
        _require_continuation_to_be_serial(jobs, self._master)
        if not (self._is_tuned and "problem" in self._composer.swept):
            self._composer.check_inputs()
        is_numbered = str(self._master.hydra.sweep._get_node("subdir")) == "${hydra.job.num}"
        for job in jobs:
            job.number = len(plan.jobs)
            job.folder = str(job.number) if is_numbered else self._subfolder(plan, job)
            plan.jobs.append(job)
        plan.total = max(len(plan.jobs), self._master.hydra.sweeper.get("n_trials", 0))
        for folder, count in Counter(Path(job.folder) for job in plan.jobs).items():
            if count > 1 or folder == Path():
                raise SettingsError(f"hydra.sweep.subdir must give each job a folder of its own, and not '{folder}'.")

    def _subfolder(self, plan: Plan, job: PlannedJob) -> str:
        config = worker.TicketLoader().load_sweep_config(self._master, [worker.ticket(plan, job)])
        HydraConfig.instance().set_config(config)
        return str(config.hydra.sweep.subdir)

    def _unfinished_like(self, plan: Plan) -> Plan | None:
        """The same command in the same folder goes on, as it must when a scheduler starts a script again."""
        try:
            earlier, state = Plan.load(self._folder), record.read_json(self._folder / record.SWEEP)["state"]
        except SettingsError:
            return None
        same_jobs = [(job.folder, job.settings) for job in plan.jobs] == [
            (job.folder, job.settings) for job in earlier.jobs
        ]
        is_same = earlier.words == plan.words if self._is_tuned else same_jobs and earlier.objective == plan.objective
        return earlier if is_same and state != "FINISHED" and not _edited_files(earlier) else None

    def _launch(self) -> None:
        callbacks = Callbacks(self._master)
        callbacks.on_multirun_start(config=self._master, config_name=self._master.hydra.job.config_name)
        self._launching = Launching(self._master, callbacks, self._plan, lambda: self._sweep.collect(in_order=True))
        if not is_serial(self._master):
            self._sweep.watch()
        if self._is_tuned:
            context = HydraContext(self._composer.loader, callbacks)
            tuning.Tuning(self._composer, self._plan, self._extend, self._run_jobs).sweep(self._master, context)
        else:
            size = self._master.hydra.sweeper.max_batch_size
            size = size if size and size > 0 else len(self._plan.jobs) or 1
            for first in range(0, len(self._plan.jobs), size):
                self._run_jobs(self._plan.jobs[first : first + size])
        callbacks.on_multirun_end(config=self._master, config_name=self._master.hydra.job.config_name)

    def _extend(self, jobs: Sequence[PlannedJob]) -> None:
        self._add_to(self._plan, jobs)
        self._plan.save()

    def _run_jobs(self, jobs: Sequence[PlannedJob]) -> None:
        self._launching.run(self._sweep.expect(jobs))


def _require_continuation_to_be_serial(jobs: Sequence[PlannedJob], master: DictConfig) -> None:
    if not is_serial(master) and any(job.settings["guess"] == PREVIOUS for job in jobs):
        raise SettingsError(
            "guess=previous needs each job to end before the next begins, and this launcher runs jobs in parallel. "
            "Use hydra/launcher=basic, or give guess the path of a solution."
        )


def _edited_files(plan: Plan) -> list[Path]:
    """The problem files that differ from the copy in a finished job's folder."""
    files = {Path(job.settings["problem"][CHOICE]): job for job in plan.jobs if plan.result_of(job) is not None}
    copies = {file: plan.folder / job.folder / file.with_suffix(".py").name for file, job in files.items()}
    present = {file: copy for file, copy in copies.items() if file.is_absolute() and copy.is_file()}
    return [file for file, copy in present.items() if copy.read_bytes() != load_problem_file(file).source.encode()]


def _announce_resumption(plan: Plan) -> None:
    done = sum(plan.result_of(job) is not None for job in plan.jobs)
    terminal.console().print(f"Going on with the sweep in {plan.folder}: {done} of {plan.total} jobs have a result.")
    for file in _edited_files(plan):
        terminal.complain("warning", f"'{file}' has changed. The results so far are those of the file as it was.")
