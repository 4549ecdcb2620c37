"""Carries a solved NLP's multipliers to the next mesh, as functions of time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array, widths
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise
from gise.transcription.layout import Layout
from gise.transcription.path_limits import InequalityRows, PathLimits
from gise.transcription.start import PhaseDuals
from gise.transcription.terms import NO_ROW, Stencil


def in_order(shares: Array, guards: Sequence[InequalityRows], values: Sequence[Array]) -> tuple[Array, Array]:
    """The borders of the cells for which one limit's inequalities stand, and their values, in order of time."""
    starts, spans = [], widths(shares)
    for guard in guards:
        starts.append(shares[guard.elements, None] + spans[guard.elements, None] * guard.borders[:-1])
    present = [guard.indices != NO_ROW for guard in guards]
    borders, found = (np.concatenate(list(map(np.ndarray.__getitem__, part, present))) for part in (starts, values))
    order = borders.argsort(kind="stable")
    return np.append(borders[order], 1.0), found[order]


def spread(duals: PhaseDuals, layout: Layout, limits: PathLimits, multipliers: Array) -> None:
    """Write one phase's part of `multipliers`, which holds those of the draft's rows and then of its unknowns."""
    multipliers[layout.integral_rows] = duals.integral_weights
    for block, term in zip(layout.blocks, layout.dynamics, strict=True):
        rows = term.rows[:, : len(layout.phase.states), :-1]
        multipliers[rows] = _with_moments(duals.costate, layout.shares, block.elements, term.stencil, rows.shape[2])
    for density in limits.densities:
        chosen, rows = density.block.elements, density.term.rows
        if layout.phase.limits[density.limit].kind == "equality" and density.limit in duals.densities:
            found = _with_moments(
                duals.densities[density.limit], layout.shares, chosen, density.term.stencil, rows.shape[2]
            )
            multipliers[rows] = found * widths(layout.shares)[chosen, None, None] / 2
    for limit, (old_borders, multipliers_by_cell) in duals.multipliers_by_cell.items():
        if guards := [guard for guard in limits.guards if guard.limit == limit]:
            indices = [guard.indices + (0 if guard.on_rows else layout.builder.rows.count) for guard in guards]
            borders, ordered = in_order(layout.shares, guards, indices)
            so_far = np.interp(borders, old_borders, np.append(0.0, multipliers_by_cell.cumsum()))
            np.add.at(multipliers, ordered, layout.phase.limits[limit].sign * widths(so_far))


def _with_moments(function: Piecewise, shares: Array, elements: Array, stencil: Stencil, count: int) -> Array:
    """The multipliers of a stencil's first `count` rows that have a function's moments on those elements."""
    points, weights = polynomials.gauss(count + 2)
    values = function(shares[elements, None] + widths(shares)[elements, None] * (points + 1) / 2)
    series = (values.swapaxes(1, 2) * weights) @ polynomials.projection(points, count - 1)
    return np.asarray(series @ np.linalg.pinv(stencil.moments(count - 1)[:count]))
