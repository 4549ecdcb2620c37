"""A start whose states follow from its controls, for a guess that contradicts the dynamics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.model.compiled.model import Model, PhaseModel
from gise.transcription.start import Start

# Enough for the shape of a path. The NLP makes it exact.
_SHARES = np.linspace(0, 1, 33)
# A state that the simulation hardly moves keeps this share of its guessed size.
_LEAST_SIZE = 1e-2


def is_worth_simulating(phase: PhaseModel, start: Start) -> bool:
    """Not if guessed controls break path equalities, or if the dynamics are linear, which any first step meets."""
    if any(limit.kind == "equality" for limit in phase.limits):
        return False
    first, last = start.constants[phase.time_indices]
    points = phase.points(start.paths[phase.index](_SHARES[[7, 18]]), start.constants, np.full(2, (first + last) / 2))
    points[1, : len(phase.variables)] += 0.01 * start.sizes[phase.index]
    here, there = phase.flow.sparse_jacobian(points, slice(len(phase.variables))).of_rows(phase.state_slice).values
    return bool((here != there).any())


def simulated(model: Model, start: Start, chosen: list[Array]) -> Start:
    """`chosen` marks the states of each phase that follow the dynamics. The others keep their paths."""
    constants, constant_sizes = start.constants.copy(), start.constant_sizes.copy()
    paths, sizes, ends = [], [], list[dict[str, float]]()
    for phase, path, guessed_sizes, own in zip(model.phases, start.paths, start.sizes, chosen, strict=True):
        values, states = path(_SHARES), phase.state_slice
        before = {} if phase.follows is None else ends[phase.follows]
        for k, state in enumerate(phase.states):
            first = state.ends[0]
            carried = before.get(state.label, values[0, k]) if own[k] else values[0, k]
            values[0, k] = np.clip(carried, first.lower, first.upper)
        if own.any():
            _integrate(phase, values, constants, np.flatnonzero(own))
        for k, state in enumerate(phase.states):
            # What an end value is missed by is spread over the phase, not left to its last element.
            values[:, k] += (np.clip(values[-1, k], state.ends[1].lower, state.ends[1].upper) - values[-1, k]) * _SHARES
        size = guessed_sizes.copy()
        least = size[states] * (_LEAST_SIZE if own.all() else 1)
        size[states] = np.maximum(np.abs(values[:, states]).max(axis=0), least)
        constants[phase.end_indices], constant_sizes[phase.end_indices] = values[[0, -1], states], size[states]
        ends.append(dict(zip((state.label for state in phase.states), values[-1].tolist(), strict=False)))
        paths.append(_through(values, path, np.flatnonzero(own)))
        sizes.append(size)
    return replace(start, paths=paths, constants=constants, sizes=sizes, constant_sizes=constant_sizes)


def _integrate(phase: PhaseModel, values: Array, constants: Array, states: Array) -> None:
    """Overwrite the states by linearly implicit Euler steps, which stiffness does not harm.

    They stay within their bounds, and rest where the model stops being defined.
    """
    first, last = constants[phase.time_indices]
    step = (last - first) * _SHARES[1]
    lower, upper = np.array([(state.lower, state.upper) for state in phase.states])[states].T
    points = phase.points(values, constants, first + (last - first) * _SHARES)
    for k in range(1, len(values)):
        now = points[k, states] = values[k - 1, states]
        jacobian = step * phase.flow.gradients(points[k])[np.ix_(states, states)]
        # Growth must not be damped, or it would turn round.
        jacobian -= np.diag(np.maximum(np.diagonal(jacobian), 0))
        try:
            move = np.linalg.solve(np.eye(len(now)) - jacobian, step * phase.flow.values(points[k])[states])
        except np.linalg.LinAlgError:
            move = np.zeros(len(now))
        points[k, states] = np.clip(now + move, lower, upper)
        values[k, states] = points[k, states] if np.isfinite(phase.flow.values(points[k])).all() else now


def _through(values: Array, path: Callable[[Array], Array], states: Array) -> Callable[[Array], Array]:
    def mixed(shares: Array) -> Array:
        result = path(shares)
        for k in states:
            result[..., k] = np.interp(shares, _SHARES, values[:, k])
        return result

    return mixed
