"""The spine: hp refinement that keeps every limit, and zooms in on the ends of arcs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.junction.zooming import STRIDE, guarded, zoomed

# The rounds within which the error must halve.
_PATIENCE = 6


@dataclass(frozen=True)
class Spine:
    # The round to go on from.
    round: gise.Round
    # The least error so far, and the rounds since it last halved.
    record: float = math.inf
    stalls: int = 0
    # The NLPs that have failed since `round`.
    failures: int = 0
    # A bound on the error of the round's cost, if its own estimate is spoilt by the multipliers of pins.
    doubt: float | None = None

    @property
    def error(self) -> float:
        return min(self.round.errors.cost, 1) if self.doubt is None else self.doubt

    def after(self, round: gise.Round) -> Spine:
        """With one of its own rounds."""
        if not round.solved:
            return replace(self, failures=self.failures + 1)
        if round.errors.worst < self.record / 2:
            return Spine(round, round.errors.worst)
        return Spine(round, self.record, self.stalls + 1)

    def or_better(self, round: gise.Round) -> Spine:
        """With a round on arcs, if that is at least as accurate, or feasible and clearly cheaper."""
        if round.errors.worst <= max(self.round.errors.worst, round.tol):
            return replace(self, round=round, doubt=None)
        gain = (self.round.objective - round.objective) / round.cost_size
        broken = replace(round.errors, cost=0.0).worst
        return (
            replace(self, round=round, doubt=self.error) if gain > max(broken / STRIDE, STRIDE * self.error) else self
        )

    def step(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round = self.round
        if round.converged:
            return gise.Stop(keep=round)
        as_it_is = self.doubt is not None or may_be_exact(round)
        mesh = gise.Mesh(map(guarded, round.mesh)) if as_it_is else zoomed(round, max_nodes)
        if self.stalls >= _PATIENCE or self.failures > 1 or (mesh == round.mesh and not round.scout):
            return gise.Stop("Refinement no longer lowers the error.")
        gain = STRIDE**2 * self.error if as_it_is else self.error
        # After a failure, a start from deeper inside the bounds is slower, and surer.
        return gise.Step(mesh, round, memory, scout=self.failures > 0, note="zoom", gain=gain)


def may_be_exact(round: gise.Round) -> bool:
    """Whether only a scout's loose barrier may be in the way, as with a constant control between each two breaks."""
    is_resolved = max(round.errors.dynamics, round.errors.simulation) <= round.tol
    return round.scout and is_resolved and not any(element.control_degree for element in round.mesh)
