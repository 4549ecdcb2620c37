"""A start whose states follow from its controls, for a guess that contradicts the dynamics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.model.compiled import Model, PhaseModel
from gise.transcription.start import Start

# Enough for the shape of a path. The NLP makes it exact.
_SHARES = np.linspace(0, 1, 101)
# A state that the simulation hardly moves keeps this share of its guessed size.
_LEAST_SIZE = 1e-2


def simulated(model: Model, start: Start) -> Start:
    constants, constant_sizes = start.constants.copy(), start.constant_sizes.copy()
    paths, sizes, ends = [], [], list[dict[str, float]]()
    for phase, path, guessed_sizes in zip(model.phases, start.paths, start.sizes, strict=True):
        values, states = path(_SHARES), phase.state_slice
        before = {} if phase.follows is None else ends[phase.follows]
        for k, state in enumerate(phase.states):
            first = state.ends[0]
            values[0, k] = np.clip(before.get(state.label, values[0, k]), first.lower, first.upper)
        _integrate(phase, values, constants)
        for k, state in enumerate(phase.states):
            # What an end value is missed by is spread over the phase, not left to its last element.
            values[:, k] += (np.clip(values[-1, k], state.ends[1].lower, state.ends[1].upper) - values[-1, k]) * _SHARES
        size = guessed_sizes.copy()
        size[states] = np.maximum(np.abs(values[:, states]).max(axis=0), _LEAST_SIZE * size[states])
        constants[phase.end_places], constant_sizes[phase.end_places] = values[[0, -1], states], size[states]
        ends.append(dict(zip((state.label for state in phase.states), values[-1].tolist(), strict=False)))
        paths.append(_through(values))
        sizes.append(size)
    return replace(start, paths=paths, constants=constants, sizes=sizes, constant_sizes=constant_sizes)


def _integrate(phase: PhaseModel, values: Array, constants: Array) -> None:
    """Overwrite the states by linearly implicit Euler steps, which stiffness does not harm.

    They stay within their bounds, and rest where the model stops being defined.
    """
    first, last = constants[phase.time_places]
    states, step = phase.state_slice, (last - first) * _SHARES[1]
    lower, upper = np.array([(state.lower, state.upper) for state in phase.states]).reshape(-1, 2).T
    points = phase.points(values, constants, first + (last - first) * _SHARES)
    for k in range(1, len(values)):
        now = points[k, states] = values[k - 1, states]
        slopes = step * phase.flow.gradients(points[k])[states, states]
        # Growth must not be damped, or it would turn round.
        slopes -= np.diag(np.maximum(np.diagonal(slopes), 0))
        try:
            move = np.linalg.solve(np.eye(len(now)) - slopes, step * phase.flow.values(points[k])[states])
        except np.linalg.LinAlgError:
            move = np.zeros(len(now))
        points[k, states] = np.clip(now + move, lower, upper)
        values[k, states] = points[k, states] if np.isfinite(phase.flow.values(points[k])).all() else now


def _through(values: Array) -> Callable[[Array], Array]:
    return lambda shares: np.stack([np.interp(shares, _SHARES, column) for column in values.T], axis=-1)
