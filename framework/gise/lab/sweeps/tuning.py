"""Lets a sweeper such as Optuna's choose the jobs.

A tuner is resumed by running it again from its start. With the same seed and the same answers it asks for the same
jobs, and those that have a result are not run again.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig

from gise.errors import SettingsError
from gise.lab.sweeps import objective, worker
from gise.lab.sweeps.composer import Composer
from gise.lab.sweeps.plan import Plan, PlannedJob


def is_tuned(master: DictConfig) -> bool:
    return not str(master.hydra.sweeper._target_).endswith(".BasicSweeper")


def direction_of(master: DictConfig) -> str | None:
    """The direction, if the user has chosen one."""
    direction = master.hydra.sweeper.get("direction")
    if direction is not None and not isinstance(name := getattr(direction, "name", direction), str):
        raise SettingsError("gise tunes for one objective, so hydra.sweeper.direction cannot be a list.")
    is_typed = any("hydra.sweeper.direction=" in word for word in master.hydra.overrides.hydra)
    return name if direction is not None and (is_typed or name == "maximize") else None


class Tuning:
    """It stands where the sweeper expects its launcher."""

    def __init__(self, composer: Composer, plan: Plan, add: Callable[..., None], run: Callable[..., None]) -> None:
        self._composer, self._plan, self._add, self._run = composer, plan, add, run

    def sweep(self, master: DictConfig, context: HydraContext) -> None:
        from unittest.mock import patch

        if master.hydra.sweeper.get("storage") is not None:
            raise SettingsError(
                "hydra.sweeper.storage cannot be used: a stored study would count its trials twice when gise resume "
                "replays them. Leave it out. The sweep's folder and MLflow hold every trial."
            )
        sampler = master.hydra.sweeper.get("sampler") or {}
        if sampler.get("seed", 0) is None:
            sampler["seed"] = int(1000 * self._plan.started) % 2**31
        with patch.object(Plugins.instance(), "instantiate_launcher", lambda **_: self):
            sweeper = Plugins.instance().instantiate_sweeper(
                hydra_context=context, task_function=worker.run, config=master
            )
        logging.getLogger("optuna").setLevel(logging.ERROR)
        try:
            sweeper.sweep(list(master.hydra.overrides.task))
        except (ValueError, NotImplementedError) as error:
            raise SettingsError(f"The tuner refused the sweep: {error}") from error

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        known = self._plan.jobs[initial_job_idx : initial_job_idx + len(job_overrides)]
        new = [self._composer.job(words) for words in job_overrides[len(known) :]]
        self._add(new)
        self._run([*known, *new])
        returns = [JobReturn(status=JobStatus.COMPLETED, _return_value=self._answer(job)) for job in (*known, *new)]
        self._plan.save()
        return returns

    def _answer(self, job: PlannedJob) -> Any:
        if job.told is None:
            loss = objective.loss_of(str(self._plan.objective), self._plan.direction, self._plan.result_of(job))
            job.told = -loss if self._plan.direction == "maximize" else loss
        return job.told
