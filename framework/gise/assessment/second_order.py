"""What a Newton step would still gain at an NLP's solution, and whether that is a saddle.

The KKT matrix is equilibrated afresh (Ruiz, 2001), so neither answer depends on the scales of the search. Bounds and
inequalities enter as in an interior-point method, by their multipliers over their slacks (Coleman and Li, 1996).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gise.arrays import Array, finite
from gise.extension.backend import Nlp
from gise.kkt import InertiaKkt


@dataclass(frozen=True)
class SecondOrderSettings:
    sweeps: int = 3
    # In the equilibrated matrix. A flatter direction counts as flat, and rows may be this nearly dependent.
    least_curvature: float = 1e-6
    row_regularisation: float = 1e-9
    # Curvatures below this share of the largest are rounding, and say nothing of the objective's unit.
    rounding: float = 1e-13
    # A weight this large holds its unknown, or frees its row, entirely.
    largest_weight: float = 1e12
    # The search for negative curvature raises its shift by this factor, and then takes so many inverse iterations.
    shift_growth: float = 10
    inverse_iterations: int = 12
    # A step along that curvature moves no unknown by more than this share of its size.
    longest_step: float = 0.2


SETTINGS = SecondOrderSettings()


@dataclass(frozen=True)
class Descent:
    """A step in the NLP's unknowns, and how far its quadratic model says that the objective falls."""

    step: Array
    gain: float


def descent(nlp: Nlp, point: Array, multipliers: Array, kkt: InertiaKkt) -> Descent:
    """Along negative curvature if there is any, and otherwise Newton's step."""
    hessian, jacobian = finite(nlp.hessian(point, 1.0, multipliers)), finite(nlp.jacobian(point))
    residual, values = finite(nlp.lagrangian_gradient(point, multipliers)), nlp.constraints(point)
    room = np.where(residual > 0, point - nlp.lower, nlp.upper - point)
    slack = np.where(multipliers > 0, nlp.constraint_upper - values, values - nlp.constraint_lower)
    slack = np.where(nlp.constraint_lower < nlp.constraint_upper, slack, 0)

    columns, rows, unit = _equilibration(nlp, hessian, jacobian, residual)
    hessian = hessian * columns[nlp.hessian_pattern[0]] * columns[nlp.hessian_pattern[1]] / unit
    jacobian = jacobian * rows[nlp.jacobian_pattern[0]] * columns[nlp.jacobian_pattern[1]]
    primal = np.fmin(np.abs(residual) / np.maximum(room, 1e-300) * columns**2 / unit, SETTINGS.largest_weight)
    dual = np.maximum(slack, 0) / np.maximum(np.abs(multipliers), 1e-300) * rows**2 * unit
    dual = np.fmin(dual, SETTINGS.largest_weight) + SETTINGS.row_regularisation

    shift = SETTINGS.least_curvature
    while not kkt.factor(hessian, jacobian, primal + shift, dual) and shift < SETTINGS.largest_weight:
        shift *= SETTINGS.shift_growth
    newton = columns * finite(kkt.solve(-residual * columns / unit, 0.0)[0])
    newton = (point + newton).clip(nlp.lower, nlp.upper) - point
    found = Descent(newton, float(-residual @ newton) / 2)
    if shift == SETTINGS.least_curvature:
        return found

    direction = np.random.default_rng(0).standard_normal(len(point))
    for _ in range(SETTINGS.inverse_iterations):
        last = direction / np.linalg.norm(direction)
        direction = kkt.solve(last, 0.0)[0]
    curvature = unit * (1 / (last @ direction) - shift)
    direction = columns * direction / np.linalg.norm(direction)
    length = SETTINGS.longest_step / np.abs(direction).max()
    # Of the two ways, the one that bounds cut less.
    steps = ((point + way * length * direction).clip(nlp.lower, nlp.upper) - point for way in (1, -1))
    step, gain = max(steps, key=lambda each: float(each @ each)), float(-curvature * length**2 / 2)
    return Descent(step, gain) if gain > found.gain else found


def _equilibration(nlp: Nlp, hessian: Array, jacobian: Array, residual: Array) -> tuple[Array, Array, float]:
    """Factors for the unknowns and for the rows, and the unit of the objective."""
    size, (first, second), (of_rows, of_columns) = len(residual), nlp.hessian_pattern, nlp.jacobian_pattern
    curvatures, slopes = hessian**2, jacobian**2
    own = np.bincount(second, curvatures, size)
    unit = (
        float(np.sqrt(np.median(own[own > SETTINGS.rounding**2 * own.max()])))
        if own.any()
        else float(np.abs(residual).max()) or 1.0
    )
    # These are the squares of the factors.
    curvatures, columns, rows = curvatures / unit**2, np.ones(size), np.ones(len(nlp.constraint_lower))
    for _ in range(SETTINGS.sweeps):
        upper, lower = curvatures * columns[first] * columns[second], slopes * rows[of_rows] * columns[of_columns]
        by_column = np.bincount(first, upper, size) + np.bincount(second, upper, size)
        by_column, by_row = by_column + np.bincount(of_columns, lower, size), np.bincount(of_rows, lower, len(rows))
        columns /= np.sqrt(np.where(by_column > 0, by_column, 1))
        rows /= np.sqrt(np.where(by_row > 0, by_row, 1))
    return np.sqrt(columns), np.sqrt(rows), unit
