"""The lengths and degrees of the elements on arcs, where the solution is smooth and high degrees pay."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import gise
from gise_plugins.refinement.arcs.structure import SAME, Structure
from gise_plugins.refinement.hp import resolution
from gise_plugins.refinement.hp.resolution import graded, improved, local_errors, with_nodes


@dataclass(frozen=True)
class ArcElementSettings:
    # The nodes of a first mesh on arcs. A loose tolerance gets two less, and among many breaks it may be fewer still.
    usual_nodes: int = 8
    many_breaks: int = 8
    # An element of the scout with a larger residual may hold a boundary layer.
    unresolved: float = 3e-3
    # Aim at this share of the tolerance, because one more round costs more than a few more unknowns.
    margin: float = 0.1
    # Costates and junctions are only as good as the control, whose error is the root of its gap. So the gap aims at
    # this share of the tolerance.
    control_gap: float = 1e-4
    # A step of a junction leaves about its square, so the states need be only this much better than that.
    while_moving: float = 1e-2


SETTINGS = ArcElementSettings()


def accuracy(tol: float) -> float:
    """The share of a phase to which junctions are placed. Its cube is the error of the cost."""
    return float(np.clip(2e-2 * np.sqrt(tol), 1e-7, 1e-4))


def is_singular(phase: gise.PhaseResult, element: gise.Element) -> bool:
    """Whether a control without curvature is held by nothing on an element."""
    holding = [limit for k, limit in enumerate(phase.limits) if k in element.pinned or phase.pinned[:, k].all()]
    held = {control for limit in holding for control in limit.controls}
    return any(phase.is_linear(k) for k in range(len(phase.continuous)) if k not in held)


def refined(
    phase: gise.PhaseResult, round: gise.Round, max_nodes: int, step: float, is_last: bool
) -> list[gise.Element]:
    """The next elements of a phase. While junctions take a long `step`, only the states' errors mean anything."""
    misplaced = step > accuracy(round.tol)
    tol, count = (
        max(round.tol, resolution.SETTINGS.rounding, 0 if is_last else SETTINGS.while_moving * step**2),
        len(round.mesh),
    )
    residuals, ties = local_errors(phase), _equality_errors(phase) * (not misplaced)
    local = np.maximum(residuals, np.minimum(phase.errors.constraints, 1) * (not misplaced))
    # Errors elsewhere make the costates wrong, and with them the gap of a perfectly good element.
    blur = np.inf if misplaced else round.errors.dynamics if round.errors.dynamics > tol else 0.0
    costs = np.minimum(phase.errors.cost, 1) * (round.errors.cost > tol) * (phase.errors.cost > blur)
    # Once some element fails, those close to failing are mended in the same round.
    threshold = 3.0 if round.converged else 0.4
    elements = []
    for index, element in enumerate(phase.elements):
        cost_excess = costs[index] * count / tol
        if is_singular(phase, element):
            state_error = local[index] if local[index] > ties[index] else residuals[index]
            elements += _singular(phase, index, state_error / tol, max(cost_excess, ties[index] / tol), max_nodes)
            continue
        # An inequality that is broken by far more than the mesh explains needs other arcs, not a finer mesh.
        state_excess = (local[index] if local[index] < 1e3 * residuals[index] + 1e-3 else ties[index]) / tol
        smooth = (
            not any(phase.is_linear(k) for k in range(len(phase.continuous))) and (phase.curvature[index] > 0).any()
        )
        gap = min(phase.control_gap[index], 1) * smooth * (phase.control_gap[index] > blur**2)
        control_excess = math.sqrt(gap / (max(SETTINGS.control_gap * tol, 1e-15) * max(element.width, 0.05)))
        excess = max(state_excess, math.sqrt(cost_excess) if smooth else cost_excess, control_excess)
        elements += (
            improved(phase, index, excess / SETTINGS.margin, local[index], max_nodes)
            if excess > threshold
            else [element]
        )
    return elements


def _equality_errors(phase: gise.PhaseResult) -> gise.Array:
    """By element. A path equality is only as exact as the control, which has two degrees less than the states."""
    pairs = zip(phase.limits, phase.profiles, strict=True)
    peaks = [profile.peak for limit, profile in pairs if limit.kind == "equality" and limit.order == 0]
    return np.clip(np.max(peaks, axis=0), 0, 1) if peaks else np.zeros(len(phase.elements))


def _singular(
    phase: gise.PhaseResult, index: int, state_excess: float, control_excess: float, max_nodes: int
) -> list[gise.Element]:
    """The control's degree rises only when its own errors ask for it, and stays below the states'."""
    element = phase.elements[index]
    if max(state_excess, control_excess) <= 1:
        return [element]
    degree = element.control_degree + 2 * (control_excess > max(1, state_excess))
    if degree > 9:
        return replace(element, control_degree=7).split(0.5)
    children = improved(phase, index, state_excess / SETTINGS.margin, 0.0, max_nodes) if state_excess > 1 else [element]
    degree = degree if len(children) == 1 else element.control_degree
    return [replace(with_nodes(child, max(child.nodes, degree + 3)), control_degree=degree) for child in children]


def from_scout(phase: gise.PhaseResult, structure: Structure, tol: float, max_nodes: int) -> list[gise.Element]:
    """Elements of high degree that share out the difficulty which the scout met."""
    errors, widths = local_errors(phase), np.diff(phase.shares)
    nodes = min(SETTINGS.usual_nodes if tol < 1e-6 else SETTINGS.usual_nodes - 2, max_nodes)
    scouted = np.array([element.nodes for element in phase.elements])
    if scouted.min() >= nodes:
        return list(phase.elements)
    # An error of r^(N + 3) means that the element's length is r times the scale on which it varies.
    density = np.maximum(errors, 1e-12) ** (1 / (scouted + 3))
    density = np.maximum(density, _equality_errors(phase) ** (1 / (scouted + 1)))
    density /= np.maximum(widths, 1e-300)
    junctions = np.array(structure.edges[1:-1])
    disturbed = np.array([(np.abs(junctions - (e.start + e.end) / 2) < 0.8 * e.width).any() for e in phase.elements])
    if 0 < disturbed.sum() < len(disturbed):
        middles = phase.shares[:-1] + widths / 2
        density[disturbed] = np.minimum(density, np.interp(middles, middles[~disturbed], density[~disturbed]))[
            disturbed
        ]

    edges = [0.0]
    layers = {
        k: shares
        for k in np.flatnonzero((errors > SETTINGS.unresolved) & ~disturbed).tolist()
        if (shares := graded(phase, k, 5))
    }
    load = np.append(0, np.cumsum(density * widths)) / (
        1.5 * max(SETTINGS.margin * tol, resolution.SETTINGS.rounding) ** (1 / (nodes + 3))
    )
    for start, end in pairwise(sorted({*structure.edges, *_clear_of(phase.breaks, structure.edges)})):
        ends = np.interp([start, end], phase.shares, load)
        count = max(math.ceil(ends[1] - ends[0]), math.ceil(2 * (end - start)))
        edges += [*np.interp(np.linspace(ends[0], ends[1], count + 1)[1:-1], load, phase.shares).tolist(), end]
    for k, shares in layers.items():
        element = phase.elements[k]
        edges = [edge for edge in edges if not element.start < edge < element.end]
        edges += [child.end for child in element.split(*shares)[:-1]]
    edges = sorted(set(edges))
    # Between many breaks, elements are shorter than their degree would allow, and a lower one will do.
    ratios = np.diff(np.interp(edges, phase.shares, np.append(0, np.cumsum(density * widths)))).clip(1e-9, 0.5)
    needed = 2 * np.ceil((math.log(SETTINGS.margin**2 * tol) / np.log(ratios) - 3) / 2)
    counts = (
        needed.clip(scouted.min(), nodes) if len(phase.breaks) > SETTINGS.many_breaks else np.full(len(ratios), nodes)
    )
    parts = zip(pairwise(edges), counts.astype(int).tolist(), strict=True)
    return [gise.Element(a, b, n, n + 2, n, phase.elements[0].phase) for (a, b), n in parts]


def _clear_of(shares: gise.Array, others: list[float]) -> list[float]:
    return list(shares[np.abs(shares[:, None] - others).min(axis=1) > SAME].tolist())
