"""The choice between h and p: raise the degree where Legendre coefficients decay fast, and split where they do not.

The test is that of Mavriplis (1994). A boundary layer gets a geometric mesh.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

import gise


@dataclass(frozen=True)
class ResolutionSettings:
    # Below this, errors are rounding.
    rounding: float = 2e-14
    # An element is raised if each degree shrinks its coefficients by this factor. Otherwise it is split, and its
    # children get `split_nodes`.
    smooth_decay: float = 0.6
    split_nodes: int = 10
    # It holds a layer if they decay more slowly than this, and one end is this many times as steep as the middle.
    layer_decay: float = 0.45
    layer_steepness: float = 8
    # Beyond this many unknowns in an element, a higher degree costs more time than the elements that it saves.
    largest_block: int = 110
    always_affordable: int = 6
    # Towards a layer, each element is this share of the last.
    grading: float = 0.25


SETTINGS = ResolutionSettings()


def with_nodes(element: gise.Element, nodes: int) -> gise.Element:
    raised = element.raised(nodes - element.nodes)
    return replace(raised, control_degree=max(raised.control_degree, min(element.control_degree, nodes)))


def usable_nodes(round: gise.Round, max_nodes: int) -> int:
    """An element's block of the NLP is dense, so many variables cap the degrees. So does a fixed quadrature.order."""
    affordable = 2 * (SETTINGS.largest_block // (2 * max(len(phase.labels) for phase in round.phases))) - 2
    max_nodes = min(max_nodes, max(affordable, SETTINGS.always_affordable))
    max_nodes = max_nodes if round.max_nodes is None else min(max_nodes, round.max_nodes)
    return max_nodes if round.order is None else min(max_nodes, max(round.order - 2, 4))


def _scaled_series(phase: gise.PhaseResult, index: int) -> gise.Array:
    """The series that limit an element's accuracy: the states', or the controls' if a path equality does."""
    element, scaled = phase.elements[index], phase.series[index] / phase.sizes[:, None]
    is_tied = any(limit.kind == "equality" for limit in phase.limits) and bool(phase.continuous)
    if not phase.state_count or (is_tied and phase.errors.constraints[index] > 10 * phase.errors.dynamics[index]):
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


def graded(phase: gise.PhaseResult, index: int, levels: int) -> list[float]:
    """Shares that crowd towards an end where the element holds a layer, or none."""
    series = _scaled_series(phase, index)
    steepest = series[np.abs(series[:, -2:]).sum(axis=1).argmax()]
    left, *middle, right = np.abs(legendre.legval(np.array([-1, -0.3, 0, 0.3, 1]), legendre.legder(steepest)))
    shares = [SETTINGS.grading**level for level in range(1, levels + 1)]
    if max(left, right) < SETTINGS.layer_steepness * max(middle) or max(left, right) < 3 * min(left, right):
        return []
    return shares if left > right else [1 - share for share in shares]


def improved(phase: gise.PhaseResult, index: int, excess: float, error: float, max_nodes: int) -> list[gise.Element]:
    """An element, or its children, with an error smaller by `excess`."""
    element, decay = phase.elements[index], _decay(phase, index)
    needed = element.nodes + 2 * math.ceil(math.log(excess) / math.log(1 / decay) / 2)
    if needed <= max_nodes and decay < SETTINGS.smooth_decay:
        return [with_nodes(element, needed)]
    nodes = max(element.nodes, min(SETTINGS.split_nodes, max_nodes))
    if decay > SETTINGS.layer_decay and (shares := graded(phase, index, 4 if error > 1e-3 else 2)):
        return with_nodes(element, nodes).split(*shares)
    left = excess * decay ** (nodes - element.nodes)
    parts = int(np.clip(math.ceil(left ** (1 / (0.6 * (nodes + 3)))), 2, 4))
    return with_nodes(element, nodes).split(*np.arange(1, parts) / parts)


def local_errors(phase: gise.PhaseResult) -> gise.Array:
    return np.minimum(np.maximum(phase.errors.dynamics, phase.errors.simulation), 1.0)
