"""What `hp` remembers from round to round, and when it stops."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.hp.branches import must_choose, with_branches
from gise_plugins.refinement.hp.moving_edges import with_free_edges
from gise_plugins.refinement.hp.windows import guarded
from gise_plugins.refinement.hp.zooming import zoomed


@dataclass(frozen=True)
class HpSettings:
    # The rounds within which the error must halve.
    patience: int = 6
    # Errors this small may be rounding.
    rounding: float = 1e-11
    # The cost seldom has more than this many times its last change still to go.
    still_to_gain: float = 100
    # An NLP is solved as loosely as its gain allows. Beyond this many times the cost's error, that would lose digits.
    loosest_gain: float = 300
    # A scout's barrier hardly shows in the cost, but does in parameters and times. Above this share of `tol` it counts.
    loose_scout: float = 1e-4
    # An NLP that left this share of the cost has multipliers that would mislead the next.
    unsolved_gap: float = 0.1
    # A junction creeps if a round leaves the first share of the cost's error, and moves the cost by the second of that.
    slow_share: float = 0.2
    moving_share: float = 0.05
    # After so many rounds without progress it may be stuck, as between two local minima of the Hamiltonian.
    stuck_rounds: int = 2
    # An NLP with free edges takes a few dozen iterations where it works.
    free_edge_iterations: int = 80


SETTINGS = HpSettings()
_STALLED = "Refinement no longer lowers the error. The solution may chatter, jump or be unbounded there."


@dataclass(frozen=True)
class HpState:
    # The round to go on from, the one before that, and the one with the least error.
    round: gise.Round
    earlier: gise.Round | None = None
    best: gise.Round | None = None
    # The worst error and that of the cost when one of them last halved, and the rounds since.
    marks: tuple[float, ...] = (math.inf, math.inf)
    stalls: int = 0
    # The NLPs that have failed since `round`.
    failures: int = 0
    may_free_edges: bool = True

    def after(self, round: gise.Round) -> HpState:
        """With one of its own rounds."""
        if not round.solved:
            was_free = self.may_free_edges and _has_free_edges(round)
            return replace(self, may_free_edges=False) if was_free else replace(self, failures=self.failures + 1)
        following = HpState(round, None if round is self.round else self.round, may_free_edges=self.may_free_edges)
        errors = (round.errors.worst, max(round.errors.cost, round.tol))
        if self.best is not None and round.decrease_from(self.best, proven=True) > self.best.errors.worst:
            # The best round's estimate was too low, so it is no mark to beat.
            return replace(following, best=round, marks=errors)
        stalls = 0 if any(new < old / 2 for new, old in zip(errors, self.marks, strict=True)) else self.stalls + 1
        marks = self.marks if stalls else tuple(map(min, errors, self.marks))
        return replace(following, best=self._best_with(round), marks=marks, stalls=stalls)

    def adopting(self, round: gise.Round) -> HpState:
        """Going on from a round that another strategy made."""
        return replace(self, round=round, earlier=None, best=self._best_with(round))

    def step(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round = self.round
        if round.converged:
            is_loose = round.scout and round.errors.cost > SETTINGS.loose_scout * round.tol and not self.failures
            return gise.Step(round.mesh, round, memory, note="settle") if is_loose else gise.Stop(keep=round)
        if self.stalls and self.best is not None and self.best.errors.worst < SETTINGS.rounding:
            return gise.Stop("Rounding errors leave no more to gain.", self.best)
        if self.stalls >= SETTINGS.patience or self.failures > 1:
            return gise.Stop(_STALLED, self.best)
        return self._finer(max_nodes, memory)

    def _finer(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round, earlier = self.round, self.earlier
        change = abs(round.decrease_from(earlier)) if earlier else math.inf
        # One element whose estimate is far too high must not keep the others coarse, nor the NLP loose.
        cost_error = min(round.errors.cost, max(SETTINGS.still_to_gain * change, 10 * round.tol))
        likely = replace(round.errors, cost=cost_error)
        gain = min(likely.worst, 1, SETTINGS.loosest_gain * max(cost_error, round.tol))
        if must_choose(round):
            mesh = with_branches(guarded(round.mesh, round), round)
        else:
            contraction = round.errors.worst / max(earlier.errors.worst, round.tol) if earlier else 0.0
            mesh = with_branches(zoomed(replace(round, errors=likely), max_nodes, contraction), round)
            if self._is_creeping(change) and (free := with_free_edges(mesh, round)):
                most = SETTINGS.free_edge_iterations
                return gise.Step(free, round, memory, note="slide", gain=gain, max_iterations=most, tentative=True)
        if mesh == round.mesh and not round.scout:
            # No element is to blame, so a loose NLP may be.
            is_settled = earlier is not None and earlier.mesh == mesh and not earlier.scout
            return gise.Stop(_STALLED, self.best) if is_settled else gise.Step(mesh, round, memory, note="settle")
        # A cold start, from deeper inside the bounds and without the round's multipliers, is slower and surer.
        is_cold = self.failures > 0 or round.indicators.get("nlp_gap", 0) > SETTINGS.unsolved_gap
        return gise.Step(mesh, round, memory, scout=is_cold, note="zoom", gain=gain)

    def _is_creeping(self, change: float) -> bool:
        round = self.round
        if self.earlier is None or self.failures or not self.may_free_edges or _has_free_edges(round):
            return False
        is_slow = round.errors.cost > max(SETTINGS.slow_share * self.earlier.errors.cost, round.tol)
        is_moving = change > SETTINGS.moving_share * round.errors.cost
        return is_slow and (is_moving or self.stalls == SETTINGS.stuck_rounds)

    def _best_with(self, round: gise.Round) -> gise.Round:
        return min(round, self.best or round, key=lambda r: r.errors.worst)


def _has_free_edges(round: gise.Round) -> bool:
    return any(element.free_start for element in round.mesh)
