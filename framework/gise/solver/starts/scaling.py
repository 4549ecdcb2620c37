"""Sizes for the variables of which the user said nothing, from how the dynamics tie them to the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.model.compiled.model import PhaseModel
from gise.transcription.start import Start

# The dynamics are probed at about one radian for the whole phase. Off both axes, no usual mode resonates.
_FREQUENCY = np.exp(1j)
# The dense inverses at all points together may cost as much as one of this order.
_LARGEST_INVERSE = 300
# Bounds this much wider than the dynamics suggest were not meant as a size.
_ABSURD = 1e3
# A value this far below what the dynamics add to it only keeps a variable off zero.
_NEGLIGIBLE = 1e-6
# A state between two bounds may well use this share of them, however little it moves at the guess.
_SHARE_OF_SPAN = 0.3
# As a multiple of the median.
_OUTLYING = 10
_SHARES = (np.arange(12) + 0.5) / 12


def negligible_values(phase: PhaseModel, points: Array, stated: Array, sizes: Array, duration: float) -> Array:
    """The variables whose stated values say nothing of their size: a state's beside its own motion, and a control's
    if it hardly moves any state, as in an earlier solution that was at rest."""
    states, controls = phase.state_slice, phase.control_slice
    travel = duration * np.abs(_finite(phase.flow.values(points))[:, states].mean(axis=0))
    jacobian = np.abs(_finite(phase.flow.sparse_jacobian(points, controls).of_rows(states).dense)).mean(axis=0)
    effects = (duration * jacobian * stated[controls] / sizes[states, None]).max(axis=0, initial=0)
    small = np.append(stated[states] < _NEGLIGIBLE * travel, (effects > 0) & (effects < _NEGLIGIBLE))
    return np.asarray(small & (stated > 0))


def time_shortfall(phase: PhaseModel, start: Start) -> float:
    """How many times longer a phase must be for every state to get between its fixed ends, at its greatest rate."""
    first, last = start.constants[phase.time_indices]
    points = phase.points(start.paths[phase.index](_SHARES), start.constants, first + (last - first) * _SHARES)
    sizes, states = start.sizes[phase.index], phase.state_slice
    jacobian = phase.flow.sparse_jacobian(points, slice(len(sizes))).of_rows(states)
    swings = replace(jacobian, values=np.abs(_finite(jacobian.values))).times(np.tile(sizes, (len(points), 1)))
    reach = (last - first) * (np.abs(_finite(phase.flow.values(points)[:, states])) + swings).mean(axis=0)
    gaps = np.array([max(b.lower - a.upper, a.lower - b.upper, 0) for a, b in (state.ends for state in phase.states)])
    return float((gaps[reach > 0] / reach[reach > 0]).max(initial=0))


def inferred_sizes(
    phase: PhaseModel, points: Array, stated: Array, spans: Array, current: Array, duration: float
) -> Array:
    """`stated` and `spans` are the sizes that values and bounds give, or 0. `current` stands where nothing follows.

    All states respond together, so that no factor is multiplied up along a chain of them.
    """
    count = len(phase.states)
    points = points[:: int(np.ceil(len(points) * min(count / _LARGEST_INVERSE, 1) ** 3)) or 1]
    gains, drift = _responses(phase, points, current, duration)
    known = stated[:count] > 0

    # Backwards: large enough to move a known state by its size.
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = (stated[:count, None] / gains)[known].min(axis=0, initial=np.inf)
    sizes = np.where(stated > 0, stated, _within(spans, needed))
    sizes = np.where(np.isfinite(sizes), sizes, current)
    # The components of one control are alike, as those of a direction are.
    names = {label: name for name, labels in phase.labels.items() for label in labels}
    vectors = np.array([names.get(control.label, control.label) for control in phase.controls])
    siblings = np.where(vectors[:, None] == vectors, stated[count:], 0).max(axis=1, initial=0)
    sizes[count:] = np.where(siblings > 0, np.minimum(sizes[count:], siblings), sizes[count:])

    # Forwards: a state is no larger than the controls and the known states can drive it.
    driven = drift + gains @ np.where((stated > 0) | (np.arange(len(sizes)) >= count), sizes, 0)
    limits = np.array([needed[:count], driven, spans[:count]])
    least = np.where(limits > 0, limits, np.inf).min(axis=0)
    least = np.maximum(least, _SHARE_OF_SPAN * _within(spans[:count], least))
    sizes[:count] = np.where(known | np.isinf(least), sizes[:count], least)
    return np.asarray(sizes)


def _within(spans: Array, needed: Array) -> Array:
    """The spans, or what is needed where there are none. The more absurd a span, the less it counts."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spans > 0, np.minimum(spans, needed * np.fmax(1, _ABSURD**2 * needed / spans)), needed)


def _typical(values: Array) -> Array:
    """The mean over the points, but for outliers such as a guess near a pole gives."""
    usual = np.sort(values, axis=0)[len(values) // 2]
    return np.asarray(np.where(usual > 0, np.minimum(values, _OUTLYING * usual), values).mean(axis=0))


def _responses(phase: PhaseModel, points: Array, sizes: Array, duration: float) -> tuple[Array, Array]:
    """How far each state moves for a unit of each variable, and how far its rate at the guess takes it."""
    states, count = phase.state_slice, len(phase.states)
    rates = duration * _finite(phase.flow.values(points)[:, states]) / sizes[states]
    jacobian = duration * _finite(phase.flow.gradients(points)[:, states, : len(sizes)]) * sizes / sizes[states, None]
    resolvent = np.linalg.inv(_FREQUENCY * np.eye(count) - jacobian[..., states])
    to_states = resolvent / np.diagonal(resolvent, axis1=1, axis2=2)[:, None, :]
    gains = _typical(np.abs(np.concatenate([to_states, resolvent @ jacobian[..., count:]], axis=2)))
    drift = np.abs(resolvent @ rates[..., None]).mean(axis=0)[:, 0]
    # Elimination leaves rounding where the exact response is zero.
    gains[gains < 1e-14 * gains.max(axis=0, initial=0)] = 0
    return _finite(gains * sizes[states, None] / sizes), _finite(drift * sizes[states])


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
