"""The spine: hp refinement that keeps every limit, and zooms in on the ends of arcs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.junction.branches import must_choose, with_branches
from gise_plugins.refinement.junction.zooming import STRIDE, guarded, zoomed

# The rounds within which the error must halve.
_PATIENCE = 6
# Errors this small may be rounding.
_ROUNDING = 1e-11
# The cost seldom has more than this many times its last change still to go.
_STILL_TO_COME = 100
_STALLED = "Refinement no longer lowers the error. The solution may chatter, jump or be unbounded there."


@dataclass(frozen=True)
class Spine:
    # The round to go on from.
    round: gise.Round
    # The round with the least error.
    record: gise.Round | None = None
    # The worst error and that of the cost when one of them last halved, and the rounds since.
    marks: tuple[float, ...] = (math.inf, math.inf)
    stalls: int = 0
    # The NLPs that have failed since `round`.
    failures: int = 0
    # A bound on the error of the round's cost, if its own estimate is spoilt by the multipliers of pins.
    doubt: float | None = None
    # Whether the round solved the mesh of the one before again, more accurately.
    is_repeat: bool = False
    # The round's worst error over that of the one before.
    pace: float = 0.0
    # How far the round moved the cost.
    change: float = math.inf

    @property
    def error(self) -> float:
        return min(self.round.errors.cost, 1) if self.doubt is None else self.doubt

    def after(self, round: gise.Round) -> Spine:
        """With one of its own rounds."""
        if not round.solved:
            return replace(self, failures=self.failures + 1)
        errors = (round.errors.worst, max(round.errors.cost, round.tol))
        if self.record is not None and _gain(self.record, round) > self.record.errors.worst:
            # The record's estimate was too low, so it is no mark to beat.
            return Spine(round, round, errors)
        stalls = 0 if any(new < old / 2 for new, old in zip(errors, self.marks, strict=True)) else self.stalls + 1
        marks = self.marks if stalls else tuple(map(min, errors, self.marks))
        pace = round.errors.worst / max(self.round.errors.worst, round.tol) * (round is not self.round)
        is_repeat = round.mesh == self.round.mesh and round is not self.round and not self.round.scout
        change = math.inf if round is self.round else abs(round.objective - self.round.objective) / round.cost_size
        return Spine(round, self._record_with(round), marks, stalls, is_repeat=is_repeat, pace=pace, change=change)

    def or_better(self, round: gise.Round) -> Spine:
        """With a round on arcs, if that is at least as accurate, or feasible and clearly cheaper."""
        if round.errors.worst <= max(self.round.errors.worst, round.tol):
            return replace(self, round=round, record=self._record_with(round), doubt=None, change=math.inf)
        return replace(self, round=round, doubt=self.error) if _gain(self.round, round) > STRIDE * self.error else self

    def step(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round = self.round
        if round.converged:
            return gise.Stop(keep=round)
        if self.stalls and self.record is not None and self.record.errors.worst < _ROUNDING:
            return gise.Stop("Rounding errors leave no more to gain.", self.record)
        if self.stalls >= _PATIENCE or self.failures > 1:
            return gise.Stop(_STALLED, self.record)
        # One element whose estimate is far too high must not keep the others coarse, nor the NLP loose.
        likely_error = min(round.errors.cost, max(_STILL_TO_COME * self.change, 10 * round.tol))
        likely = replace(round, errors=replace(round.errors, cost=likely_error))
        chooses = must_choose(round)
        as_it_is = self.doubt is not None or may_be_exact(round) or chooses
        mesh = guarded(round.mesh, round) if as_it_is else zoomed(likely, max_nodes, not self.stalls, self.pace)
        mesh = with_branches(mesh, round)
        if mesh == round.mesh and not round.scout:
            # No element is to blame, so a loose NLP may be.
            return gise.Stop(_STALLED, self.record) if self.is_repeat else gise.Step(mesh, round, memory, note="settle")
        gain = STRIDE**2 * self.error if as_it_is and not chooses else min(likely.errors.worst, 1)
        # After a failure, a start from deeper inside the bounds is slower, and surer.
        return gise.Step(mesh, round, memory, scout=self.failures > 0, note="zoom", gain=gain)

    def _record_with(self, round: gise.Round) -> gise.Round:
        return min(round, self.record or round, key=lambda r: r.errors.worst)


def _gain(earlier: gise.Round, round: gise.Round) -> float:
    """How much cheaper a round is, or 0 if it may owe that to its residuals."""
    gain = (earlier.objective - round.objective) / round.cost_size
    return gain if gain > replace(round.errors, cost=0.0).worst / STRIDE else 0.0


def may_be_exact(round: gise.Round) -> bool:
    """Whether only a scout's loose barrier may be in the way, as with a constant control between each two breaks."""
    is_resolved = max(round.errors.dynamics, round.errors.simulation) <= round.tol
    return round.scout and is_resolved and not any(element.control_degree for element in round.mesh)
