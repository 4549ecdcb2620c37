"""Which combinations of the swept values are run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from gise.errors import SettingsError
from gise.lab.comparing import states_problem
from gise.lab.sweeps.composer import Composer
from gise.lab.sweeps.plan import PlannedJob

GRID, ONE_AT_A_TIME = DESIGNS = ("grid", "one_at_a_time")


def jobs_of(composer: Composer, design: str) -> list[PlannedJob]:
    """Combinations that differ only in a setting that the job does not have are one job."""
    for key, typed in composer.swept.items():
        if not typed.is_discrete_sweep():
            raise SettingsError(f"{key}: an interval needs a tuner, as in hydra/sweeper=optuna. Or list the values.")
    jobs: list[PlannedJob] = []
    first_of: dict[tuple[str, ...], tuple[str, ...]] = {}
    for words in _combinations(composer, design):
        job = composer.job(words)
        # A value that is listed twice is run twice, which is how timings are repeated.
        if first_of.setdefault(tuple(job.overrides), words) == words:
            jobs.append(job)
    return jobs


def _combinations(composer: Composer, design: str) -> Iterator[tuple[str, ...]]:
    lists = [composer.alternatives(typed) for typed in composer.overrides]
    of_method = [k for k, typed in enumerate(composer.overrides) if not states_problem(typed.key_or_group)]
    for words in itertools.product(*lists):
        if design == GRID or sum(words[k] != lists[k][0] for k in of_method) <= 1:
            yield words
