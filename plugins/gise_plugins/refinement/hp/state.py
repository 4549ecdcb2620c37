"""The spine: hp refinement that keeps every limit, and zooms in on the ends of arcs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.hp.branches import must_choose, with_branches
from gise_plugins.refinement.hp.moving_edges import is_trapped, sliding
from gise_plugins.refinement.hp.windows import guarded
from gise_plugins.refinement.hp.zooming import STRIDE, zoomed

# Dynamics that are broken by this much show that the optimiser is exploiting the mesh.
EXPLOITED = 0.01
# The rounds within which the error must halve.
_PATIENCE = 6
# Errors this small may be rounding.
_ROUNDING = 1e-11
# The cost seldom has more than this many times its last change still to go.
_STILL_TO_COME = 100
# A junction creeps if a round leaves this share of the cost's error, and yet moves the cost by this share of that.
_SLOW, _MOVING = 0.2, 0.05
# As a share of the tolerance.
_LOOSE = 0.01
# Sliding takes a few dozen iterations where it works.
_MOST_SLIDING = 80
# An NLP is solved as loosely as its gain allows. Beyond this many times the cost's error, that would lose digits.
_LOOSEST_GAIN = 300
_STALLED = "Refinement no longer lowers the error. The solution may chatter, jump or be unbounded there."


@dataclass(frozen=True)
class HpState:
    # The round to go on from, and the spine's own round before that.
    round: gise.Round
    earlier: gise.Round | None = None
    # The round with the least error.
    record: gise.Round | None = None
    # The worst error and that of the cost when one of them last halved, and the rounds since.
    marks: tuple[float, ...] = (math.inf, math.inf)
    stalls: int = 0
    # The NLPs that have failed since `round`.
    failures: int = 0
    # A bound on the error of the round's cost, if its own estimate is spoilt by the multipliers of pins.
    doubt: float | None = None
    may_slide: bool = True

    @property
    def error(self) -> float:
        return min(self.round.errors.cost, 1) if self.doubt is None else self.doubt

    def after(self, round: gise.Round) -> HpState:
        """With one of its own rounds."""
        if not round.solved:
            has_slid = self.may_slide and _has_slid(round)
            return replace(self, may_slide=False) if has_slid else replace(self, failures=self.failures + 1)
        following = HpState(round, None if round is self.round else self.round, may_slide=self.may_slide)
        errors = (round.errors.worst, max(round.errors.cost, round.tol))
        if self.record is not None and _gain(self.record, round) > self.record.errors.worst:
            # The record's estimate was too low, so it is no mark to beat.
            return replace(following, record=round, marks=errors)
        stalls = 0 if any(new < old / 2 for new, old in zip(errors, self.marks, strict=True)) else self.stalls + 1
        marks = self.marks if stalls else tuple(map(min, errors, self.marks))
        return replace(following, record=self._record_with(round), marks=marks, stalls=stalls)

    def or_better(self, round: gise.Round) -> HpState:
        """With a round on arcs, if that is at least as accurate, or feasible and clearly cheaper."""
        following = replace(self, round=round, earlier=None)
        if round.errors.worst <= max(self.round.errors.worst, round.tol) and round.errors.constraints < EXPLOITED:
            return replace(following, record=self._record_with(round), doubt=None)
        return replace(following, doubt=self.error) if _gain(self.round, round) > STRIDE * self.error else self

    def step(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round = self.round
        if round.converged:
            # A scout's barrier hardly shows in the cost, but it does in parameters and times.
            is_loose = round.scout and round.errors.cost > _LOOSE * round.tol and not self.failures
            return gise.Step(round.mesh, round, memory, note="settle") if is_loose else gise.Stop(keep=round)
        if self.stalls and self.record is not None and self.record.errors.worst < _ROUNDING:
            return gise.Stop("Rounding errors leave no more to gain.", self.record)
        if self.stalls >= _PATIENCE or self.failures > 1:
            return gise.Stop(_STALLED, self.record)
        return self._finer(max_nodes, memory)

    def _finer(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round, (pace, change) = self.round, self._progress()
        # One element whose estimate is far too high must not keep the others coarse, nor the NLP loose.
        likely = replace(round.errors, cost=min(round.errors.cost, max(_STILL_TO_COME * change, 10 * round.tol)))
        chooses, gain = must_choose(round), min(likely.worst, 1, _LOOSEST_GAIN * max(likely.cost, round.tol))
        if self.doubt is not None or may_be_exact(round) or chooses:
            mesh, gain = with_branches(guarded(round.mesh, round), round), gain if chooses else STRIDE**2 * self.error
        else:
            mesh = with_branches(zoomed(replace(round, errors=likely), max_nodes, not self.stalls, pace), round)
            if self._should_slide(change) and (loose := sliding(mesh, round)):
                return gise.Step(
                    loose, round, memory, note="slide", gain=gain, max_iterations=_MOST_SLIDING, tentative=True
                )
        if mesh == round.mesh and not round.scout:
            # No element is to blame, so a loose NLP may be.
            is_settled = self.earlier is not None and self.earlier.mesh == mesh and not self.earlier.scout
            return gise.Stop(_STALLED, self.record) if is_settled else gise.Step(mesh, round, memory, note="settle")
        # After a failure, a start from deeper inside the bounds is slower, and surer.
        return gise.Step(mesh, round, memory, scout=self.failures > 0, note="zoom", gain=gain)

    def _should_slide(self, change: float) -> bool:
        """Whether a junction is trapped or creeps, which shows in how far the round moved the cost."""
        round = self.round
        if self.earlier is None or self.failures or not self.may_slide or _has_slid(round):
            return False
        is_slow = round.errors.cost > max(_SLOW * self.earlier.errors.cost, round.tol)
        return is_slow and (change > _MOVING * round.errors.cost or is_trapped(round))

    def _progress(self) -> tuple[float, float]:
        """The share of the earlier round's error that the round left, and how far it moved the cost."""
        round, earlier = self.round, self.earlier
        if earlier is None:
            return 0.0, math.inf
        change = abs(round.objective - earlier.objective) / round.cost_size
        return round.errors.worst / max(earlier.errors.worst, round.tol), change

    def _record_with(self, round: gise.Round) -> gise.Round:
        return min(round, self.record or round, key=lambda r: r.errors.worst)


def _has_slid(round: gise.Round) -> bool:
    return any(element.free_start for element in round.mesh)


def _gain(earlier: gise.Round, round: gise.Round) -> float:
    """How much cheaper a round is, or 0 if it may owe that to its residuals."""
    gain = (earlier.objective - round.objective) / round.cost_size
    return gain if gain > replace(round.errors, cost=0.0).worst / STRIDE else 0.0


def may_be_exact(round: gise.Round) -> bool:
    """Whether only a scout's loose barrier may be in the way, as with a constant control between each two breaks."""
    is_resolved = max(round.errors.dynamics, round.errors.simulation) <= round.tol
    return round.scout and is_resolved and not any(element.control_degree for element in round.mesh)
