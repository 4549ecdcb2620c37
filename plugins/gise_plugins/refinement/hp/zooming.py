"""The next mesh of `hp`: choose an aim, mark the elements that miss it, and refine those.

An element that holds a junction gets narrow windows of low degree around it. Any other is raised or split.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.arcs.detection import is_legible, read_scout
from gise_plugins.refinement.arcs.structure import opposite
from gise_plugins.refinement.hp import resolution, work
from gise_plugins.refinement.hp.windows import WINDOW, WINDOW_NODES, guarded


@dataclass(frozen=True)
class ZoomSettings:
    # A round aims at this share of the last one's error. Zooming gains no more, so a finer mesh would be wasted.
    reduction: float = 1e-3
    # A large NLP that took so many iterations is still far from its optimum, so the next may aim less far.
    many_iterations: int = 25
    least_reduction: float = 0.05
    # It also aims less far until its mesh is affordable, up to this share. Then it refines ever fewer elements.
    last_reduction: float = 0.2
    shares_of_elements: tuple[float, ...] = (0.5, 0.25, 0.125)
    # Beside a state's limit, the cost's true error is often only this share of its estimate.
    overrated: float = 0.02
    # Bulk marking (Dörfler, 1996): the elements that are left alone may together use this share of the aim.
    unmarked: float = 0.15
    # A loose NLP leaves each element a like error. What counts is well above the median, or near the largest.
    above_median: float = 20
    near_largest: float = 0.01
    # Elements that are refined aim at this share of the aim. A window's low degree must meet the second.
    margin: float = 0.05
    window_margin: float = 0.01
    # A junction this share of an element beyond its edge may still lie in it.
    reach: float = 0.02
    # A junction sticks on an edge although it may belong far inside, so that element is also cut at these shares.
    cuts_beside_edge: tuple[float, ...] = (0.22, 0.45)
    # An iteration's time grows with the square of the degree. So what lies beside a window stays modest, above all if
    # it is shorter than `short` of its phase, and a high degree pays only for a high accuracy.
    side_nodes: int = 4
    short: float = 3e-3
    nodes_by_aim: tuple[tuple[float, int], ...] = ((3e-5, 2), (1e-6, 4), (0.0, 6))
    # Shorter elements than this share of a phase are lost in rounding.
    narrowest: float = 1e-9


SETTINGS = ZoomSettings()


def zoomed(round: gise.Round, max_nodes: int, contraction: float) -> gise.Mesh:
    """`contraction` is the share of the earlier error that the round left."""
    reduction = SETTINGS.reduction
    if round.unknowns > work.LARGE and round.iterations >= SETTINGS.many_iterations:
        reduction = min(max(contraction**2, reduction), SETTINGS.least_reduction)
    while (
        not work.is_affordable(mesh := _aimed(round, reduction, max_nodes), round)
        and reduction < SETTINGS.last_reduction
    ):
        reduction *= 4
    for share in SETTINGS.shares_of_elements:
        if work.is_affordable(mesh, round):
            break
        mesh = _aimed(round, reduction, max_nodes, share)
    return mesh


def _aimed(round: gise.Round, reduction: float, max_nodes: int, share: float = 1.0) -> gise.Mesh:
    """Only that share of the elements may be refined, those with the largest errors."""

    def aim_from(error: float) -> float:
        return max(round.tol, reduction * min(error, 1), resolution.SETTINGS.rounding)

    least_marked = _least_marked_cost(round, aim_from(round.errors.worst))
    # The cost's error may be overrated, and must not hold back the dynamics.
    aim = aim_from(replace(round.errors, cost=SETTINGS.overrated * round.errors.cost).worst)
    max_nodes = min(max_nodes, next(nodes for least, nodes in SETTINGS.nodes_by_aim if aim >= least))
    worst = [np.max([resolution.local_errors(p), p.errors.constraints, p.errors.cost], axis=0) for p in round.phases]
    least = np.quantile(np.concatenate(worst), 1 - share, method="lower")
    pairs = zip(round.phases, worst, strict=True)
    return guarded([e for p, own in pairs for e in _refined(p, own >= least, aim, least_marked, max_nodes)], round)


def _least_marked_cost(round: gise.Round, aim: float) -> float:
    """The cost's error in an element from which it is refined."""
    costs = np.sort(np.concatenate([np.minimum(phase.errors.cost, 1) for phase in round.phases]))
    bulk = np.append(costs, np.inf)[np.searchsorted(np.cumsum(costs), SETTINGS.unmarked * aim)]
    barrier = min(SETTINGS.above_median * np.median(costs), SETTINGS.near_largest * costs[-1])
    return float(max(bulk, barrier)) if round.errors.cost > aim else math.inf


def _refined(
    phase: gise.PhaseResult, are_chosen: gise.Array, aim: float, least_marked: float, max_nodes: int
) -> list[gise.Element]:
    residuals, costs = resolution.local_errors(phase), np.minimum(phase.errors.cost, 1)
    local, is_costly = np.maximum(residuals, np.minimum(phase.errors.constraints, 1)), costs >= least_marked
    blurred = np.array([share for s in phase.spans if s.blur for share in (s.start, s.end) if 0 < share < 1])
    junctions = np.array(read_scout(phase).edges[1:-1]) if is_legible(phase) else blurred

    def children(index: int) -> list[gise.Element]:
        element = phase.elements[index]
        # Within an element the control is smooth, so the dynamics alone never call for windows.
        if is_costly[index] or phase.errors.constraints[index] > aim / 2:
            if near := _within(element, junctions) or missed_switches(phase, index):
                # A junction may be spurious, and windows alone would then leave the rest of the element coarse.
                excess = residuals[index] / aim
                smooth = resolution.improved(phase, index, excess, 0, max_nodes) if excess > 1 else [element]
                # What the element's error would be at the windows' degree and width.
                forecast = min(local[index], 1) ** (5 / (element.nodes + 3)) * WINDOW**5
                nodes = WINDOW_NODES if forecast < SETTINGS.window_margin * aim else SETTINGS.side_nodes
                return _with_windows(element, near, nodes, smooth)
            if _within(element, blurred):
                return resolution.with_nodes(element, WINDOW_NODES).split(0.25, 0.5, 0.75)
        excess = max(local[index] / aim, math.sqrt(costs[index] / least_marked) * is_costly[index], 1)
        return resolution.improved(phase, index, excess / SETTINGS.margin, local[index], max_nodes)

    is_marked = are_chosen & ((local > aim / 3) | is_costly) & (np.diff(phase.shares) > SETTINGS.narrowest)
    return [child for k, element in enumerate(phase.elements) for child in (children(k) if is_marked[k] else [element])]


def _within(element: gise.Element, shares: gise.Array) -> list[float]:
    """Those of the phase's shares that may lie in an element, as shares of it."""
    own = (shares - element.start) / (element.width or 1.0)
    return list(own[np.abs(own - 0.5) < 0.5 + SETTINGS.reach])


def missed_switches(phase: gise.PhaseResult, index: int) -> list[float]:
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


def window_cuts(junction: float) -> list[float]:
    side = round(junction)
    further = [abs(side - cut) for cut in SETTINGS.cuts_beside_edge] if abs(junction - side) < WINDOW / 2 else []
    return [junction - WINDOW, junction, junction + WINDOW, *further]


def _with_windows(
    element: gise.Element, junctions: list[float], nodes: int, smooth: list[gise.Element]
) -> list[gise.Element]:
    """A window on each side of each junction, unless cuts all but coincide. The rest is as fine as `smooth`."""
    cuts = [0.0]
    for cut in sorted(cut for junction in junctions for cut in window_cuts(junction)):
        if cuts[-1] + WINDOW / 3 < cut < 1 - WINDOW / 3:
            cuts.append(cut)
    windows, others = np.array([*cuts, 1.0]), _within(element, np.array([child.end for child in smooth]))
    cuts = sorted(cuts + [cut for cut in others if np.abs(windows - cut).min() > 1.1 * WINDOW])
    wide = max(SETTINGS.side_nodes, smooth[0].nodes)
    return [
        resolution.with_nodes(child, nodes)
        if child.width < 2.1 * WINDOW * element.width
        else resolution.with_nodes(child, max(child.nodes, wide if child.width > SETTINGS.short else nodes))
        for child in element.split(*cuts[1:])
    ]
