"""The spine: hp refinement that keeps every limit, and zooms in on the ends of arcs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.junction import resolution
from gise_plugins.refinement.junction.scouting import is_legible, read_scout

# A round aims this far below the last one's error. Zooming gains no more, so a finer mesh would be wasted.
_STRIDE = 1e-3
# A junction's place is known to about this share of its element, so a window that wide is cut on each side.
_WINDOW = 0.1
# An iteration's time grows with the square of the degree, so windows stay low, and what lies beside them modest.
_WINDOW_NODES, _SIDE_NODES, _MAX_NODES = 2, 3, 6
# Shorter elements than this share of a phase are lost in rounding.
_NARROWEST = 1e-9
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
            replace(self, round=round, doubt=self.error) if gain > max(broken / _STRIDE, _STRIDE * self.error) else self
        )

    def step(self, max_nodes: int, memory: object) -> gise.Step | gise.Stop:
        round = self.round
        if round.converged:
            return gise.Stop(keep=round)
        as_it_is = self.doubt is not None or may_be_exact(round)
        mesh = gise.Mesh(map(_guarded, round.mesh)) if as_it_is else zoomed(round, max_nodes)
        if self.stalls >= _PATIENCE or self.failures > 1 or (mesh == round.mesh and not round.scout):
            return gise.Stop("Refinement no longer lowers the error.")
        gain = _STRIDE**2 * self.error if as_it_is else self.error
        # After a failure, a start from deeper inside the bounds is slower, and surer.
        return gise.Step(mesh, round, memory, scout=self.failures > 0, note="zoom", gain=gain)


def may_be_exact(round: gise.Round) -> bool:
    """Whether only a scout's loose barrier may be in the way, as with a constant control between each two breaks."""
    is_resolved = max(round.errors.dynamics, round.errors.simulation) <= round.tol
    return round.scout and is_resolved and not any(element.control_degree for element in round.mesh)


def zoomed(round: gise.Round, max_nodes: int) -> gise.Mesh:
    aim = max(round.tol, _STRIDE * min(round.errors.worst, 1), resolution.NOISE)
    costs = np.sort(np.concatenate([np.minimum(phase.errors.cost, 1) for phase in round.phases]))
    # The elements with the least errors are left alone, as long as together they stay well within the aim.
    cost_bar = np.append(costs, np.inf)[np.searchsorted(np.cumsum(costs), 0.3 * aim)]
    if round.errors.cost <= aim:
        cost_bar = np.inf
    elements = []
    for phase in round.phases:
        elements += _phase_elements(phase, aim, cost_bar, len(round.mesh), min(max_nodes, _MAX_NODES))
    return gise.Mesh(map(_guarded, elements))


def _guarded(element: gise.Element) -> gise.Element:
    nothing = frozenset[int]()
    return replace(element, free_start=False, pinned=nothing, released=nothing, conditions=())


def _phase_elements(
    phase: gise.PhaseResult, aim: float, cost_bar: float, count: int, max_nodes: int
) -> list[gise.Element]:
    local = np.maximum(resolution.local_errors(phase), np.minimum(phase.errors.constraints, 1))
    costs = np.minimum(phase.errors.cost, 1)
    junctions = np.array(read_scout(phase).edges[1:-1] if is_legible(phase) else [])
    blurred = np.array([share for s in phase.spans if s.blur for share in (s.start, s.end) if 0 < share < 1])
    elements = []
    for index, element in enumerate(phase.elements):
        if element.width == 0:
            continue
        if (local[index] <= aim / 2 and costs[index] < cost_bar) or element.width < _NARROWEST:
            elements.append(element)
            continue
        near = (junctions - element.start) / element.width
        near = near[(near > -0.02) & (near < 1.02)]
        ends = (blurred - element.start) / element.width
        if near.size:
            elements += _around(element, near)
        elif ((ends > -0.02) & (ends < 1.02)).any():
            elements += resolution.with_nodes(element, min(element.nodes, 3)).split(0.25, 0.5, 0.75)
        else:
            excess = max(local[index] / aim, math.sqrt(costs[index] * count / aim) * (costs[index] >= cost_bar))
            elements += resolution.improved(phase, index, max(excess, 1) * 4, local[index], max_nodes)
    return elements


def _around(element: gise.Element, junctions: gise.Array) -> list[gise.Element]:
    """Children with a narrow window on each side of each junction."""
    cuts = [0.0]
    for cut in np.sort((junctions[:, None] + _WINDOW * np.array([-1, 0, 1])).ravel()).tolist():
        if cuts[-1] + _WINDOW / 3 < cut < 1 - _WINDOW / 3:
            cuts.append(cut)
    return [
        resolution.with_nodes(child, min(child.nodes, _WINDOW_NODES))
        if child.width < 2.1 * _WINDOW * element.width
        else resolution.with_nodes(child, max(child.nodes, _SIDE_NODES))
        for child in element.split(*cuts[1:])
    ]
