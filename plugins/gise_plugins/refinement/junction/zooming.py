"""The spine's next mesh: narrow windows around the ends of arcs, and hp refinement elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np

import gise
from gise_plugins.refinement.junction import resolution
from gise_plugins.refinement.junction.coarsening import Coarsener
from gise_plugins.refinement.junction.scouting import is_legible, read_scout
from gise_plugins.refinement.junction.structure import opposite

# A round aims this far below the last one's error. Zooming gains no more, so a finer mesh would be wasted.
STRIDE = 1e-3
# A large NLP that took so many iterations and gained little is still finding its shape, so the next aims less far.
_CRAWLING, _SHORTEST_STRIDE = 25, 0.05
# Beside a state's limit, the cost's true error is often only this share of its estimate.
_OVERRATED = 0.02
# The elements that are left alone may together use this share of the aim.
_LEFT_ALONE = 0.15
# A loose NLP leaves each element a like error. What counts is well above the median, or near the largest.
_ABOVE_BARRIER, _ALWAYS_DEAR = 20, 0.01
# Those that are refined aim this much lower, and those that are coarsened must stay lower still.
_MARGIN, _SPARE = 0.05, 0.01
# A junction's place is known to about this share of its element, so a window that wide is cut on each side.
_WINDOW = 0.1
# As shares of an element, from an edge on which a junction lies.
_FOOTHOLDS = (0.22, 0.45)
# A window's error goes with the square of its width, so this times the root of the tolerance leaves none.
_FINAL_WINDOW = 0.3
# A junction this share of an element beyond its edge may still lie in it.
_REACH = 0.02
# An iteration's time grows with the square of the degree, so windows stay low, and what lies beside them modest.
_WINDOW_NODES, _SIDE_NODES = 2, 4
# For the same reason a high degree pays only for a high accuracy.
_NODES_BY_AIM = ((3e-5, 2), (1e-6, 4), (0.0, 6))
# Coarsening can undo what was gained, a risk that only an NLP with more unknowns than this repays.
_LARGE = 3000
# Beside a window, an element shorter than this share of its phase needs no higher degree.
_SHORT = 3e-3
# Shorter elements than this share of a phase are lost in rounding.
_NARROWEST = 1e-9
# An arc that an NLP has made shorter than this share of its phase has vanished, but for the barrier.
_SQUEEZED = 1e-6


def guarded(elements: Iterable[gise.Element], round: gise.Round) -> gise.Mesh:
    """With every limit kept. Where the round had pinned arcs, a very narrow window stands on each side of their ends.

    Without it, a switch that lies on an edge leaves the multipliers open, and with them the cost's error.
    """
    ends = {(b.phase, b.start) for a, b in pairwise(round.mesh) if b.start and b.free_start and a.pinned != b.pinned}
    window, kept = _FINAL_WINDOW * math.sqrt(round.tol), []
    for old in _without_squeezed(elements, round):
        element = gise.Element(
            old.start, old.end, old.nodes, old.state_degree, old.control_degree, old.phase, old.order
        )
        share = window / (element.width or window)
        sides = ((old.start, share), (old.end, 1 - share))
        cuts = [cut for edge, cut in sides if (old.phase, edge) in ends and share < _WINDOW]
        for child in element.split(*cuts):
            kept.append(resolution.with_nodes(child, _WINDOW_NODES) if cuts and child.width < 2 * window else child)
    return gise.Mesh(element for element in kept if element.width)


def _without_squeezed(elements: Iterable[gise.Element], round: gise.Round) -> list[gise.Element]:
    """Where an NLP has pushed two free edges together, a neighbour takes over what lies between."""
    squeezed = []
    for phase in round.phases:
        edges = [0.0, *(element.start for element in phase.elements if element.free_start), 1.0]
        squeezed += [(phase.elements[0].phase, a, b) for a, b in pairwise(edges) if b - a < _SQUEEZED]
    kept = [e for e in elements if not any(e.phase == k and a <= e.start and e.end <= b for k, a, b in squeezed)]
    joined = []
    for _, group in groupby(kept, attrgetter("phase")):
        own = list(group)
        edges = [0.0, *(element.start for element in own[1:]), 1.0]
        joined += [element.moved(*ends) for element, ends in zip(own, pairwise(edges), strict=True)]
    return joined


def zoomed(round: gise.Round, max_nodes: int, may_coarsen: bool, pace: float) -> gise.Mesh:
    """`pace` is the share of the error that the round left."""
    is_dear = round.unknowns > _LARGE and round.iterations >= _CRAWLING
    stride = min(max(pace**2, STRIDE), _SHORTEST_STRIDE) if is_dear else STRIDE
    aim = max(round.tol, stride * min(round.errors.worst, 1), resolution.NOISE)
    costs = np.sort(np.concatenate([np.minimum(phase.errors.cost, 1) for phase in round.phases]))
    bar = np.append(costs, np.inf)[np.searchsorted(np.cumsum(costs), _LEFT_ALONE * aim)]
    bar = max(bar, min(_ABOVE_BARRIER * np.median(costs), _ALWAYS_DEAR * costs[-1]))
    bar = bar if round.errors.cost > aim else np.inf
    # The cost's error may be overrated, and must not hold back the dynamics.
    worst = replace(round.errors, cost=_OVERRATED * round.errors.cost).worst
    aim = max(round.tol, stride * min(worst, 1), resolution.NOISE)
    max_nodes = min(max_nodes, next(nodes for least, nodes in _NODES_BY_AIM if aim >= least))
    # Where the dynamics hold the worst error they may be stiff, and then a close fit says little of the residual.
    may_coarsen &= round.errors.cost >= round.errors.worst
    spare = _SPARE * max(round.tol, _SPARE * aim) if may_coarsen and round.unknowns > _LARGE else 0.0
    elements = []
    for phase in round.phases:
        elements += _phase_elements(phase, round, aim, bar, max_nodes, spare)
    return guarded(elements, round)


def _phase_elements(
    phase: gise.PhaseResult, round: gise.Round, aim: float, cost_bar: float, max_nodes: int, spare: float
) -> list[gise.Element]:
    residuals = resolution.local_errors(phase)
    local = np.maximum(residuals, np.minimum(phase.errors.constraints, 1))
    costs, widths = np.minimum(phase.errors.cost, 1), np.diff(phase.shares)
    is_dear = costs >= cost_bar
    blurred = np.array([share for s in phase.spans if s.blur for share in (s.start, s.end) if 0 < share < 1])
    junctions = np.array(read_scout(phase).edges[1:-1]) if is_legible(phase) else blurred

    def refined(index: int) -> list[gise.Element]:
        element = phase.elements[index]
        # Within an element the control is smooth, so the dynamics alone never call for zooming.
        if is_dear[index] or phase.errors.constraints[index] > aim / 2:
            # What the element's error would be at the windows' degree and width.
            forecast = min(local[index], 1) ** (5 / (element.nodes + 3)) * _WINDOW**5
            if near := _within(element, junctions) or _switches(phase, index):
                # A junction may be spurious, and windows alone would then leave the rest of the element coarse.
                excess = residuals[index] / aim
                smooth = resolution.improved(phase, index, excess, 0, max_nodes) if excess > 1 else [element]
                cuts = [cut for share in near for cut in _cuts(share)]
                return _around(element, cuts, _WINDOW_NODES if forecast < _SPARE * aim else _SIDE_NODES, smooth)
            if _within(element, blurred):
                return resolution.with_nodes(element, _WINDOW_NODES).split(0.25, 0.5, 0.75)
        excess = max(local[index] / aim, math.sqrt(costs[index] / cost_bar) * is_dear[index], 1)
        return resolution.improved(phase, index, excess / _MARGIN, local[index], max_nodes)

    wants_more = ((local > aim / 3) | is_dear) & (widths > _NARROWEST)
    has_spare = (np.maximum(local, costs) < spare) & ~wants_more & (round.transcription == "strict")
    has_spare &= [not _within(element, np.append(junctions, blurred)) for element in phase.elements]
    coarsener, elements = Coarsener(phase, spare), []
    for is_spare, group in groupby(range(len(widths)), has_spare.__getitem__):
        run = list(group)
        if is_spare:
            elements += coarsener.joined(run[0], run[-1] + 1)
        else:
            elements += [child for k in run for child in (refined(k) if wants_more[k] else [phase.elements[k]])]
    return elements


def _within(element: gise.Element, shares: gise.Array) -> list[float]:
    """Those of the phase's shares that may lie in an element, as shares of it."""
    own = (shares - element.start) / (element.width or 1.0)
    return list(own[np.abs(own - 0.5) < 0.5 + _REACH])


def _switches(phase: gise.PhaseResult, index: int) -> list[float]:
    """Where the Hamiltonian asks for a switch that the control does not yet make."""
    found = []
    for k, limit in enumerate(phase.limits):
        if opposite(phase, k) == k + 1 and phase.is_linear(limit.controls[0]):
            preference = phase.profiles[k].advantage[index] - phase.profiles[k + 1].advantage[index]
            changes = np.flatnonzero(preference[1:] * preference[:-1] < 0)
            # Several changes are the noise of a singular arc.
            if len(changes) == 1:
                found += _within(phase.elements[index], phase.grid[index, changes])
    return found


def _cuts(junction: float) -> list[float]:
    """The windows' edges. A junction sticks at its element's edge though it may belong far inside, so it gets more."""
    side = round(junction)
    footholds = [abs(side - cut) for cut in _FOOTHOLDS] if abs(junction - side) < _WINDOW / 2 else []
    return [junction - _WINDOW, junction, junction + _WINDOW, *footholds]


def _around(element: gise.Element, wanted: list[float], nodes: int, smooth: list[gise.Element]) -> list[gise.Element]:
    """Children with the wanted cuts, unless those all but coincide. Beside them, they are as fine as `smooth`."""
    cuts = [0.0]
    for cut in sorted(wanted):
        if cuts[-1] + _WINDOW / 3 < cut < 1 - _WINDOW / 3:
            cuts.append(cut)
    windows, others = np.array([*cuts, 1.0]), _within(element, np.array([child.end for child in smooth]))
    cuts = sorted(cuts + [cut for cut in others if np.abs(windows - cut).min() > 1.1 * _WINDOW])
    wide = max(_SIDE_NODES, smooth[0].nodes)
    return [
        resolution.with_nodes(child, nodes)
        if child.width < 2.1 * _WINDOW * element.width
        else resolution.with_nodes(child, max(child.nodes, wide if child.width > _SHORT else nodes))
        for child in element.split(*cuts[1:])
    ]
