"""An attempt at exact arcs: it goes on while it gets nearer, and pays for the rounds that do not."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.hp import work
from gise_plugins.refinement.hp.state import EXPLOITED
from gise_plugins.refinement.junction import planning
from gise_plugins.refinement.junction.acceptance import is_believed, is_promising, ran_away
from gise_plugins.refinement.junction.newton_steps import longest, newton_steps
from gise_plugins.refinement.junction.planning import ArcPlan

# Rounds that bring an attempt no nearer may cost this many times the spine's round, which is what it stands to save.
_CREDIT = 12
# With an answer in hand, only this many repairs are tried for the sake of its junctions.
_POLISHES = 2.5
# On the right arcs an NLP takes a few Newton steps. One that needs more than this is on wrong ones.
_ITERATIONS = 40
# Newton's method does far better than this factor in a round. Anything slower is left to the spine.
_PROGRESS = 3
# However cheap they are, more rounds than this without such progress go in circles.
_MOST_IDLE = 4
_NO_RECORDS = (math.inf,) * 3
# An NLP on wrong arcs is charged this many times over, since the next guess at them is seldom better.
_FINE = 4
# Work that takes a fraction of a second, and work so small that it need not even be Newton steps.
_SMALL_WORK, _TRIFLE = 30_000, 12_000


@dataclass(frozen=True)
class ArcTrial:
    plan: ArcPlan
    # What is left for rounds that bring it no nearer, in iterations times unknowns.
    credit: float
    # Whether an NLP has run away through a released limit.
    cautious: bool = False
    # The least so far of the worst error, the cost's error and the longest step of a junction.
    records: tuple[float, ...] = _NO_RECORDS
    # The rounds in a row that have set no record.
    idle: int = 0

    def step(self, spine: gise.Round, allowance: float, memory: object) -> gise.Step | None:
        """None if the allowance of work will not pay for it."""
        mesh = self.plan.mesh(self.cautious)
        price = work.per_iteration(mesh, spine)
        # No NLP may cost much more than the spine's did.
        most = np.clip((_SMALL_WORK + 2 * work.of(spine, _ITERATIONS)) / price, work.OVERHEAD, _ITERATIONS)
        most = min(max(most, _TRIFLE / price), allowance / price)
        most = min(most, planning.SLIDING) if self.plan.daring == "free" else most
        # Where the arcs are only read off the spine, each edge that the NLP must place is a chance to go astray.
        edges = sum(element.free_start for element in mesh) if self.plan.note == "arcs" else 0
        if most < np.clip(edges, work.OVERHEAD, _ITERATIONS):
            return None
        return gise.Step(mesh, self.plan.source, memory, note=self.plan.note, max_iterations=int(most), tentative=True)

    def after(self, round: gise.Round, spine: gise.Round, max_nodes: int) -> ArcTrial | None:
        """What to try after the round of its plan. None if it is complete, or has spent its credit."""
        if self.plan.slid(round):
            return self._paying(round, replace(self.plan, daring="usual"))
        # An NLP that was taken up again and got no further would only repeat itself.
        is_stuck = self.plan.note == "go on" and round.objective >= self.plan.source.objective
        may_go_on = is_promising(round, spine) and not is_stuck
        if may_go_on and (more := self._paying(round, planning.tidied(round, round, "go on"))):
            return more
        return self._corrected(round, spine, max_nodes) if is_believed(round, spine) else self._anew(round, spine)

    def _corrected(self, round: gise.Round, spine: gise.Round, max_nodes: int) -> ArcTrial | None:
        steps = [newton_steps(phase, round.tol) for phase in round.phases]
        distances = (round.errors.worst, round.errors.cost, longest(steps) or math.inf)
        nearer = any(new < old / _PROGRESS for new, old in zip(distances, self.records, strict=True))
        # Once an answer is in hand, only a quick way to better junctions is worth following.
        if spine.converged and not nearer:
            return None
        # Arcs that need all their iterations for a small gain are a good start for the spine, and no more.
        if round.iterations >= _ITERATIONS and 1 <= spine.errors.worst / round.errors.worst < _PROGRESS:
            return None
        plan = planning.corrected(round, steps, max_nodes, may_free=nearer)
        # One polish of the controls is cheap beside a first round on arcs, but not worth it after several.
        is_polished = round.converged and self.plan.note != "arcs"
        if plan.structures is None and (is_polished or plan.mesh(False) == round.mesh):
            return None
        # New arcs start a new race, at the price of this round.
        is_new = plan.note == "repair"
        records = _NO_RECORDS if is_new else tuple(map(min, distances, self.records))
        # This close the guards are no longer needed, and they blur the estimate.
        cautious = self.cautious and not (nearer and round.errors.constraints < EXPLOITED)
        idle = 0 if nearer else self.idle + self._fine(1)
        following = replace(self, cautious=cautious, records=records, idle=idle)
        if not nearer:
            return following._paying(round, plan) if following.idle <= _MOST_IDLE else None
        price = work.of(round, _ITERATIONS)
        credit = min(self.credit, _POLISHES * price) if spine.converged else self.credit
        return replace(following, plan=plan, credit=credit - is_new * price) if credit > 0 else None

    def _anew(self, round: gise.Round, spine: gise.Round) -> ArcTrial | None:
        """After an NLP on wrong arcs: with guards if it ran away, or else without the arcs that it squeezed."""
        if self.plan.structures is None or spine.converged:
            return None
        if ran_away(round, spine) and not self.cautious:
            return replace(self, cautious=True)._paying(round, self.plan, _FINE)
        plan = planning.tidied(round, self.plan.source, "repair")
        is_telling = plan.changes(round) and round.errors.dynamics <= 10 * EXPLOITED
        return self._paying(round, plan, _FINE) if is_telling else None

    def _fine(self, usual: int) -> int:
        """Mere refining that brings nothing is as bad a sign as a failure."""
        return _FINE if self.plan.structures is None else usual

    def _paying(self, round: gise.Round, plan: ArcPlan, fine: int = 1) -> ArcTrial | None:
        credit = self.credit - self._fine(fine) * work.of(round, _ITERATIONS)
        return replace(self, plan=plan, credit=credit) if credit > 0 else None


def resumed(round: gise.Round) -> ArcTrial:
    """For a round whose mesh came with arcs from an earlier solution."""
    plan = ArcPlan(round, None, [list(phase.elements) for phase in round.phases], "resumed")
    return ArcTrial(plan, _CREDIT * work.of(round, _ITERATIONS))


def begun(spine: gise.Round, max_nodes: int, cautious: bool) -> ArcTrial | None:
    plan = planning.first(spine, max_nodes)
    return None if plan is None else ArcTrial(plan, _CREDIT * work.of(spine, _ITERATIONS), cautious)
