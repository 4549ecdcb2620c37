"""The spine's next mesh: narrow windows around the ends of arcs, and hp refinement elsewhere."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

import gise
from gise_plugins.refinement.arcs.detection import is_legible, read_scout
from gise_plugins.refinement.arcs.structure import opposite
from gise_plugins.refinement.hp import resolution
from gise_plugins.refinement.hp.coarsening import Coarsener
from gise_plugins.refinement.hp.windows import WINDOW, WINDOW_NODES, guarded

# A round aims this far below the last one's error. Zooming gains no more, so a finer mesh would be wasted.
STRIDE = 1e-3
# A large NLP that took so many iterations and gained little is still finding its shape, so the next aims less far.
_CRAWLING, _SHORTEST_STRIDE = 25, 0.05
# Beside a state's limit, the cost's true error is often only this share of its estimate.
_OVERRATED = 0.02
# The elements that are left alone may together use this share of the aim.
_LEFT_ALONE = 0.15
# A loose NLP leaves each element a like error. What counts is well above the median, or near the largest.
_ABOVE_BARRIER, _ALWAYS_COSTLY = 20, 0.01
# Those that are refined aim this much lower, and those that are coarsened must stay lower still.
_MARGIN, _SPARE = 0.05, 0.01
# As shares of an element, from an edge on which a junction lies.
_FOOTHOLDS = (0.22, 0.45)
# A junction this share of an element beyond its edge may still lie in it.
_REACH = 0.02
# An iteration's time grows with the square of the degree, so what lies beside a window stays modest,
_SIDE_NODES = 4
# and a high degree pays only for a high accuracy.
_NODES_BY_AIM = ((3e-5, 2), (1e-6, 4), (0.0, 6))
# Coarsening can undo what was gained, a risk that only an NLP with more unknowns than this repays.
_LARGE = 3000
# Beside a window, an element shorter than this share of its phase needs no higher degree.
_SHORT = 3e-3
# Shorter elements than this share of a phase are lost in rounding.
_NARROWEST = 1e-9


def zoomed(round: gise.Round, max_nodes: int, may_coarsen: bool, pace: float) -> gise.Mesh:
    """`pace` is the share of the error that the round left."""
    is_costly = round.unknowns > _LARGE and round.iterations >= _CRAWLING
    stride = min(max(pace**2, STRIDE), _SHORTEST_STRIDE) if is_costly else STRIDE
    aim = max(round.tol, stride * min(round.errors.worst, 1), resolution.NOISE)
    costs = np.sort(np.concatenate([np.minimum(phase.errors.cost, 1) for phase in round.phases]))
    bar = np.append(costs, np.inf)[np.searchsorted(np.cumsum(costs), _LEFT_ALONE * aim)]
    bar = max(bar, min(_ABOVE_BARRIER * np.median(costs), _ALWAYS_COSTLY * costs[-1]))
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
    is_costly = costs >= cost_bar
    blurred = np.array([share for s in phase.spans if s.blur for share in (s.start, s.end) if 0 < share < 1])
    junctions = np.array(read_scout(phase).edges[1:-1]) if is_legible(phase) else blurred

    def refined(index: int) -> list[gise.Element]:
        element = phase.elements[index]
        # Within an element the control is smooth, so the dynamics alone never call for zooming.
        if is_costly[index] or phase.errors.constraints[index] > aim / 2:
            # What the element's error would be at the windows' degree and width.
            forecast = min(local[index], 1) ** (5 / (element.nodes + 3)) * WINDOW**5
            if near := _within(element, junctions) or _switches(phase, index):
                # A junction may be spurious, and windows alone would then leave the rest of the element coarse.
                excess = residuals[index] / aim
                smooth = resolution.improved(phase, index, excess, 0, max_nodes) if excess > 1 else [element]
                cuts = [cut for share in near for cut in _cuts(share)]
                return _around(element, cuts, WINDOW_NODES if forecast < _SPARE * aim else _SIDE_NODES, smooth)
            if _within(element, blurred):
                return resolution.with_nodes(element, WINDOW_NODES).split(0.25, 0.5, 0.75)
        excess = max(local[index] / aim, math.sqrt(costs[index] / cost_bar) * is_costly[index], 1)
        return resolution.improved(phase, index, excess / _MARGIN, local[index], max_nodes)

    wants_more = ((local > aim / 3) | is_costly) & (widths > _NARROWEST)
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
    footholds = [abs(side - cut) for cut in _FOOTHOLDS] if abs(junction - side) < WINDOW / 2 else []
    return [junction - WINDOW, junction, junction + WINDOW, *footholds]


def _around(element: gise.Element, wanted: list[float], nodes: int, smooth: list[gise.Element]) -> list[gise.Element]:
    """Children with the wanted cuts, unless those all but coincide. Beside them, they are as fine as `smooth`."""
    cuts = [0.0]
    for cut in sorted(wanted):
        if cuts[-1] + WINDOW / 3 < cut < 1 - WINDOW / 3:
            cuts.append(cut)
    windows, others = np.array([*cuts, 1.0]), _within(element, np.array([child.end for child in smooth]))
    cuts = sorted(cuts + [cut for cut in others if np.abs(windows - cut).min() > 1.1 * WINDOW])
    wide = max(_SIDE_NODES, smooth[0].nodes)
    return [
        resolution.with_nodes(child, nodes)
        if child.width < 2.1 * WINDOW * element.width
        else resolution.with_nodes(child, max(child.nodes, wide if child.width > _SHORT else nodes))
        for child in element.split(*cuts[1:])
    ]
