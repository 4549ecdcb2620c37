"""Guesses and sizes for the helpers that reductions add, from those of the user's own variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gise.arrays import Array, finite
from gise.model.compiled.model import Model, PhaseModel
from gise.model.statement.variables import Guess
from gise.transcription.start import Start

# A slack starts this share of its size above its limits, and its size is at least this share of what moves them.
_MARGIN, _SHARE_OF_SPREAD = 0.05, 0.1


def with_polar_guesses(phase: PhaseModel, guesses: list[Guess | None]) -> list[Guess | None]:
    """From guesses of the controls to those of their radius and direction."""
    guesses = list(guesses)
    for polar in phase.polars:
        parts = [guesses[index] for index in polar.direction]
        for k, index in enumerate(polar.direction):
            guesses[index] = partial(_polar_value, parts, k)
        guesses[polar.radius] = partial(_polar_value, parts, None) if any(parts) else None
    return guesses


def _polar_value(parts: list[Guess | None], component: int | None, times: Array, shares: Array) -> Array:
    values = np.stack([part(times, shares) if part else 0 * times for part in parts], axis=-1)
    radius = np.linalg.norm(values, axis=-1, keepdims=True)
    usual = 1 + 0.3 * np.sin(np.arange(len(parts)))
    direction = np.where(radius > 0, values / np.where(radius > 0, radius, 1), usual / np.linalg.norm(usual))
    return np.asarray(radius[..., 0] if component is None else direction[..., component])


def with_slacks(model: Model, start: Start) -> Start:
    """Each slack just above the expression that it stands for."""
    paths, sizes = list(start.paths), list(start.sizes)
    for phase in model.phases:
        if own := [(k, c.controls[-1]) for k, c in enumerate(phase.limits) if c.is_helper and c.kind == "inequality"]:
            paths[phase.index], sizes[phase.index] = _along_path(phase, own, start)
    constants, constant_sizes = start.constants.copy(), start.constant_sizes.copy()
    rows = [
        (k, model.places.get(c.right.element_hash())) for k, c in enumerate(model.end_constraints, 1) if c.is_helper
    ]
    if rows := [(row, slack) for row, slack in rows if slack is not None and not model.constants[slack].upper < np.inf]:
        numbers, slacks = np.array(rows).T
        constants[slacks] = constant_sizes[slacks] = 0
        floors = finite(model.ends.values(constants)[numbers])
        jacobian = model.ends.sparse_jacobian(constants[None])
        spreads = np.bincount(jacobian.rows, finite(np.abs(jacobian.values[0])) * constant_sizes[jacobian.columns])
        np.maximum.at(constant_sizes, slacks, np.maximum(np.abs(floors), _SHARE_OF_SPREAD * spreads[numbers]))
        constant_sizes[constant_sizes == 0] = 1
        constants[slacks] = [model.constants[slack].lower for slack in slacks]
        np.maximum.at(constants, slacks, floors + _MARGIN * constant_sizes[slacks])
    return replace(start, paths=paths, sizes=sizes, constants=constants, constant_sizes=constant_sizes)


def _along_path(
    phase: PhaseModel, limits: list[tuple[int, int]], start: Start
) -> tuple[Callable[[Array], Array], Array]:
    pairs = [(limit, len(phase.states) + control) for limit, control in limits]
    slacks, (first, last) = sorted({slack for _, slack in pairs}), start.constants[phase.time_indices]

    def points_at(shares: Array) -> Array:
        points = phase.points(start.paths[phase.index](shares), start.constants, first + (last - first) * shares)
        points[..., slacks] = 0
        return points

    points, sizes = points_at((np.arange(12) + 0.5) / 12), start.sizes[phase.index].copy()
    sizes[slacks] = 0
    floors = finite(phase.limit_values.values(points))
    spreads = finite(np.abs(phase.limit_values.gradients(points)[..., : len(sizes)])) @ sizes
    for limit, slack in pairs:
        sizes[slack] = max(sizes[slack], np.abs(floors[:, limit]).max(), _SHARE_OF_SPREAD * spreads[:, limit].mean())
    sizes[sizes == 0] = 1

    def path(shares: Array) -> Array:
        points = points_at(shares)
        floors, values = finite(phase.limit_values.values(points)), points[..., : len(sizes)].copy()
        values[..., slacks] = [phase.variables[slack].lower for slack in slacks]
        for limit, slack in pairs:
            values[..., slack] = np.maximum(values[..., slack], floors[..., limit] + _MARGIN * sizes[slack])
        return values

    return path, sizes
