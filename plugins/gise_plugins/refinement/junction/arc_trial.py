"""A trial of exact arcs: a sequence of rounds that goes on while it converges and its budget of work lasts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.hp import work
from gise_plugins.refinement.junction import planning
from gise_plugins.refinement.junction.newton_steps import longest, newton_steps
from gise_plugins.refinement.junction.planning import ArcPlan, Purpose


@dataclass(frozen=True)
class ArcTrialSettings:
    # Rounds without progress may cost this many times the round of `hp`, which is what the trial stands to save.
    budget: float = 12
    # With an answer in hand, only so many repairs are paid for, for the sake of its junctions.
    budget_when_converged: float = 2.5
    # On the right arcs an NLP takes a few Newton steps. One that needs more than this is on wrong ones.
    max_iterations: int = 40
    # On arcs that are known to be right, a slow NLP is only ill-conditioned. It gets this many times the last one's.
    times_when_refining: int = 2
    # Newton's method does far better than this factor in a round. Anything slower is no progress.
    progress: float = 3
    # However cheap they are, more rounds than this without progress go in circles. Mere refining counts as all of them.
    max_idle: int = 4
    # Work that takes a fraction of a second, and work so small that it need not even be Newton steps.
    small_work: float = 30_000
    negligible_work: float = 12_000
    # A round is costlier than another only beyond this many times their errors, and beyond the floor.
    safety: float = 10
    least_difference: float = 1e-5
    # A released limit that is broken by this share of its size lets the NLP run away. That shows in a residual of the
    # dynamics, or in a cost that falls by this much more than `hp` left to gain.
    broken_limit: float = 0.1
    broken_dynamics: float = 0.01
    unlikely_gain: float = 0.02


SETTINGS = ArcTrialSettings()
_NO_RECORDS = (math.inf,) * 3


def is_credible(round: gise.Round, base: gise.Round) -> bool:
    """Whether a round on arcs was solved, is no costlier than the round of `hp`, and stayed near it."""
    errors = sum((r.errors.cost + r.errors.simulation + r.errors.constraints) * r.cost_size for r in (round, base))
    decrease = round.decrease_from(base)
    is_costlier = -decrease > SETTINGS.safety * errors / base.cost_size + SETTINGS.least_difference
    is_too_good = decrease > SETTINGS.unlikely_gain + min(base.errors.cost, SETTINGS.broken_limit)
    is_off = round.errors.dynamics > SETTINGS.broken_dynamics or is_too_good
    has_run_away = round.errors.constraints > SETTINGS.broken_limit and is_off
    return round.solved and round.errors.dynamics < 1 and not (is_costlier or has_run_away)


@dataclass(frozen=True)
class ArcTrial:
    plan: ArcPlan
    # The work that is left for rounds without progress.
    budget: float
    # The least so far of the worst error, the cost's error and the longest step of a junction.
    records: tuple[float, ...] = _NO_RECORDS
    # The rounds in a row that have set no record.
    idle: int = 0

    @classmethod
    def of(cls, plan: ArcPlan) -> ArcTrial:
        return cls(plan, SETTINGS.budget * work.of(plan.source, SETTINGS.max_iterations))

    def step(self, base: gise.Round, allowance: float, memory: object) -> gise.Step | None:
        """None if the allowance of work will not pay for it. `base` is the round from which `hp` would go on."""
        mesh, limit = self.plan.mesh(), SETTINGS.max_iterations
        if not work.is_affordable(mesh, self.plan.source):
            return None
        if self.plan.purpose is Purpose.REFINE:
            limit = max(limit, SETTINGS.times_when_refining * self.plan.source.iterations)
        price = work.per_iteration(mesh, base)
        # No NLP may cost much more than that of the base did.
        most = np.clip((SETTINGS.small_work + 2 * work.of(base, limit)) / price, work.OVERHEAD, limit)
        most = min(max(most, SETTINGS.negligible_work / price), allowance / price - work.OVERHEAD / 2)
        most = min(most, planning.SETTINGS.free_iterations) if self.plan.frees_all else most
        # Where the arcs are only read off the base, each edge that the NLP must place is a chance to go astray.
        edges = sum(element.free_start for element in mesh) if self.plan.purpose is Purpose.FIRST else 0
        if most < np.clip(edges, work.OVERHEAD, limit):
            return None
        note = self.plan.purpose.value
        return gise.Step(mesh, self.plan.source, memory, note=note, max_iterations=int(most), tentative=True)

    def after(self, round: gise.Round, base: gise.Round, max_nodes: int) -> ArcTrial | None:
        """What to try after the round of its plan. None if it is complete, or has failed."""
        if self.plan.has_lost_junctions(round):
            return self._charged(round, replace(self.plan, frees_all=False))
        if not is_credible(round, base):
            return None
        steps = [newton_steps(phase, round.tol) for phase in round.phases]
        distances = (round.errors.worst, round.errors.cost, longest(steps) or math.inf)
        is_nearer = any(new < old / SETTINGS.progress for new, old in zip(distances, self.records, strict=True))
        # Arcs that need all their iterations for a small gain are a good start for `hp`, and no more.
        is_slow = (
            round.iterations >= SETTINGS.max_iterations
            and 1 <= base.errors.worst / round.errors.worst < SETTINGS.progress
        )
        if is_slow or (base.converged and not is_nearer):
            return None
        plan = planning.corrected(round, steps, max_nodes, may_free=is_nearer)
        # Refining the controls once more is cheap beside a first round on arcs, but not worth it after several.
        is_done = round.converged and self.plan.purpose is not Purpose.FIRST
        if plan.structures is None and (is_done or plan.mesh() == round.mesh):
            return None
        # The errors on other arcs are no measure of progress on these.
        is_repair = plan.purpose is Purpose.REPAIR
        records = _NO_RECORDS if is_repair else tuple(map(min, distances, self.records))
        if not is_nearer:
            following = replace(self, records=records, idle=self.idle + self._weight)
            return following._charged(round, plan) if following.idle <= SETTINGS.max_idle else None
        price = work.of(round, SETTINGS.max_iterations)
        budget = min(self.budget, SETTINGS.budget_when_converged * price) if base.converged else self.budget
        return ArcTrial(plan, budget - is_repair * price, records) if budget > 0 else None

    @property
    def _weight(self) -> int:
        return SETTINGS.max_idle if self.plan.structures is None else 1

    def _charged(self, round: gise.Round, plan: ArcPlan) -> ArcTrial | None:
        budget = self.budget - self._weight * work.of(round, SETTINGS.max_iterations)
        return replace(self, plan=plan, budget=budget) if budget > 0 else None
