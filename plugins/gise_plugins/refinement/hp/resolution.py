"""Chooses the lengths and degrees of elements: raise where coefficients decay fast, and split where not."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

import gise
from gise_plugins.refinement.arcs.structure import Structure

# An element with a larger residual may hold a boundary layer.
_UNRESOLVED = 3e-3
# Below this, errors are noise.
NOISE = 2e-14
# Aim this far below the tolerance, because one more round costs more than a few more unknowns.
_MARGIN = 0.1
# Costates and junctions are only as good as the control, whose error is the root of its gap.
_CONTROL_GAP = 1e-4
_USUAL_NODES = 8
# A step of a junction leaves about its square, so the states need be only this much better than that.
_WHILE_MOVING = 1e-2


def accuracy(tol: float) -> float:
    """The share of a phase to which junctions are placed. Its cube is the error of the cost."""
    return float(np.clip(2e-2 * np.sqrt(tol), 1e-7, 1e-4))


def is_singular(phase: gise.PhaseResult, element: gise.Element) -> bool:
    """Whether a control without curvature is held by nothing on an element."""
    holding = [limit for k, limit in enumerate(phase.limits) if k in element.pinned or phase.pinned[:, k].all()]
    held = {control for limit in holding for control in limit.controls}
    return any(phase.is_linear(k) for k in range(len(phase.continuous)) if k not in held)


def with_nodes(element: gise.Element, nodes: int) -> gise.Element:
    raised = element.raised(nodes - element.nodes)
    return replace(raised, control_degree=max(raised.control_degree, min(element.control_degree, nodes)))


def usable_nodes(round: gise.Round, max_nodes: int) -> int:
    """A fixed quadrature.order caps the degrees."""
    return max_nodes if round.order is None else min(max_nodes, max(round.order - 2, 4))


def _is_held_back_by_control(phase: gise.PhaseResult, index: int) -> bool:
    return bool(phase.continuous) and bool(phase.errors.constraints[index] > 10 * phase.errors.dynamics[index])


def _scaled_series(phase: gise.PhaseResult, index: int) -> gise.Array:
    """The series that limit an element's accuracy: the states', or the controls' if a constraint does."""
    element, scaled = phase.elements[index], phase.series[index] / phase.sizes[:, None]
    if _is_held_back_by_control(phase, index) or not phase.state_count:
        return np.asarray(scaled[phase.state_count :, : max(element.control_degree, 1) + 1])
    return np.asarray(scaled[: phase.state_count, : element.state_degree + 1])


def _decay(phase: gise.PhaseResult, index: int) -> float:
    """The factor by which each degree shrinks the coefficients."""
    sizes = np.abs(_scaled_series(phase, index)).max(axis=0)[1:] + 1e-17
    envelope = np.maximum.accumulate(sizes[::-1])[::-1]
    if len(envelope) < 3:
        return 0.3
    span = min(len(envelope) - 2, 4)
    return float(np.clip((envelope[-2] / envelope[-2 - span]) ** (1 / span), 0.03, 0.95))


def _graded(phase: gise.PhaseResult, index: int, levels: int) -> list[float]:
    """Shares that crowd towards an end where the element holds a layer, or none."""
    series = _scaled_series(phase, index)
    steepest = series[np.abs(series[:, -2:]).sum(axis=1).argmax()]
    left, *middle, right = np.abs(legendre.legval(np.array([-1, -0.3, 0, 0.3, 1]), legendre.legder(steepest)))
    shares = [0.25**level for level in range(1, levels + 1)]
    if max(left, right) < 8 * max(middle) or max(left, right) < 3 * min(left, right):
        return []
    return shares if left > right else [1 - share for share in shares]


def improved(phase: gise.PhaseResult, index: int, excess: float, error: float, max_nodes: int) -> list[gise.Element]:
    """An element, or its children, with an error smaller by `excess`."""
    element, decay = phase.elements[index], _decay(phase, index)
    if _is_held_back_by_control(phase, index):
        # At high degrees the quadrature's error shows in the control long before it does in the states.
        max_nodes = min(max_nodes, _USUAL_NODES + 2)
    needed = element.nodes + 2 * math.ceil(math.log(excess) / math.log(1 / decay) / 2)
    if needed <= max_nodes and decay < 0.6:
        return [with_nodes(element, needed)]
    nodes = max(element.nodes, min(_USUAL_NODES + 2, max_nodes))
    if decay > 0.45 and (shares := _graded(phase, index, 4 if error > 1e-3 else 2)):
        return with_nodes(element, nodes).split(*shares)
    left = excess * decay ** (nodes - element.nodes)
    parts = int(np.clip(math.ceil(left ** (1 / (0.6 * (nodes + 3)))), 2, 4))
    return with_nodes(element, nodes).split(*np.arange(1, parts) / parts)


def local_errors(phase: gise.PhaseResult) -> gise.Array:
    return np.minimum(np.maximum(phase.errors.dynamics, phase.errors.simulation), 1.0)


def refined(
    phase: gise.PhaseResult, round: gise.Round, max_nodes: int, step: float, is_last: bool
) -> list[gise.Element]:
    """The next elements of a phase. While junctions take a long `step`, only the states' errors mean anything."""
    misplaced = step > accuracy(round.tol)
    tol, count = max(round.tol, NOISE, 0 if is_last else _WHILE_MOVING * step**2), len(round.mesh)
    local = np.maximum(local_errors(phase), np.minimum(phase.errors.constraints, 1) * (not misplaced))
    # Errors elsewhere make the costates wrong, and with them the gap of a perfectly good element.
    blur = np.inf if misplaced else round.errors.dynamics if round.errors.dynamics > tol else 0.0
    costs = np.minimum(phase.errors.cost, 1) * (round.errors.cost > tol) * (phase.errors.cost > blur)
    # Once some element fails, those close to failing are mended in the same round.
    threshold = 3.0 if round.converged else 0.4
    elements = []
    for index, element in enumerate(phase.elements):
        cost_excess = costs[index] * count / tol
        if is_singular(phase, element):
            elements += _singular(phase, index, local[index] / tol, cost_excess, max_nodes)
            continue
        state_excess = (local[index] if local[index] < 1e3 * local_errors(phase)[index] + 1e-3 else 0) / tol
        smooth = (
            not any(phase.is_linear(k) for k in range(len(phase.continuous))) and (phase.curvature[index] > 0).any()
        )
        gap = min(phase.control_gap[index], 1) * smooth * (phase.control_gap[index] > blur**2)
        control_excess = math.sqrt(gap / (max(_CONTROL_GAP * tol, 1e-15) * max(element.width, 0.05)))
        excess = max(state_excess, math.sqrt(cost_excess) if smooth else cost_excess, control_excess)
        elements += (
            improved(phase, index, excess / _MARGIN, local[index], max_nodes) if excess > threshold else [element]
        )
    return elements


def _singular(
    phase: gise.PhaseResult, index: int, state_excess: float, cost_excess: float, max_nodes: int
) -> list[gise.Element]:
    """The control's degree rises only when the gap asks for it, and stays below the states'."""
    element = phase.elements[index]
    if max(state_excess, cost_excess) <= 1:
        return [element]
    degree = element.control_degree + 2 * (cost_excess > max(1, state_excess))
    if degree > 9:
        return replace(element, control_degree=7).split(0.5)
    children = improved(phase, index, state_excess / _MARGIN, 0.0, max_nodes) if state_excess > 1 else [element]
    degree = degree if len(children) == 1 else element.control_degree
    return [replace(with_nodes(child, max(child.nodes, degree + 3)), control_degree=degree) for child in children]


def from_scout(phase: gise.PhaseResult, structure: Structure, tol: float, max_nodes: int) -> list[gise.Element]:
    """Elements of high degree that share out the difficulty which the scout met."""
    errors, widths = local_errors(phase), np.diff(phase.shares)
    nodes = min(_USUAL_NODES if tol < 1e-6 else _USUAL_NODES - 2, max_nodes)
    scouted = np.array([element.nodes for element in phase.elements])
    if scouted.min() >= nodes:
        return list(phase.elements)
    # An error of r^(N + 3) means that the element's length is r times the scale on which it varies.
    density = np.maximum(errors, 1e-12) ** (1 / (scouted + 3))
    # A path equality is only as exact as the control, which has two degrees less.
    for limit, profile in zip(phase.limits, phase.profiles, strict=True):
        if limit.kind == "equality" and limit.order == 0:
            density = np.maximum(density, np.clip(profile.peak, 0, 1) ** (1 / (scouted + 1)))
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
        for k in np.flatnonzero((errors > _UNRESOLVED) & ~disturbed).tolist()
        if (shares := _graded(phase, k, 5))
    }
    load = np.append(0, np.cumsum(density * widths)) / (1.5 * max(_MARGIN * tol, NOISE) ** (1 / (nodes + 3)))
    for start, end in pairwise(structure.edges):
        ends = np.interp([start, end], phase.shares, load)
        count = max(math.ceil(ends[1] - ends[0]), math.ceil(2 * (end - start)))
        edges += [*np.interp(np.linspace(ends[0], ends[1], count + 1)[1:-1], load, phase.shares).tolist(), end]
    for k, shares in layers.items():
        element = phase.elements[k]
        edges = [edge for edge in edges if not element.start < edge < element.end]
        edges += [child.end for child in element.split(*shares)[:-1]]
    number = phase.elements[0].phase
    return [gise.Element(a, b, nodes, nodes + 2, nodes, number) for a, b in pairwise(sorted(set(edges)))]
