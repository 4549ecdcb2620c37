"""A feasible point near a poor start, by the Levenberg-Marquardt method on an NLP's constraints alone.

The cost and the true curvature are left out, since far from feasible the multipliers are huge and mean nothing. Bounds
are kept by affine scaling (Coleman and Li, 1996). Each inequality row has a slack, which follows the unknowns in every
array that holds both.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gise.arrays import Array
from gise.extension.backend import Nlp
from gise.kkt import NO_HESSIAN, QuasiDefiniteKkt


@dataclass(frozen=True)
class LevenbergMarquardtSettings:
    # The point is only a start, so `tolerance` is feasible enough, and `acceptable` will do if the search stalls.
    tolerance: float = 1e-3
    acceptable: float = 5e-3
    # It has stalled when `window` steps leave more than the share `stalled` of the squared residuals.
    window: int = 15
    stalled: float = 0.7
    max_steps: int = 80
    # A residual of an integral equation is about as small as its element, so little damping is already much.
    first_damping: float = 1e-7
    least_damping: float = 1e-10
    # Rows are scaled down to this norm, or a pole of the model would attract every step.
    largest_row_norm: float = 3
    # Slacks move far more freely than unknowns, and inequalities are damped less than the dynamics.
    slack_freedom: float = 1e3
    inequality_damping: float = 1e-3
    # An inequality is aimed at this far inside, so that its curvature does not break it again.
    margin: float = 1e-2
    fraction_to_boundary: float = 0.9
    # A step that bounds cut short is computed again, up to `passes` times, until it keeps this share of its decrease.
    passes: int = 3
    kept_decrease: float = 0.7
    # A full step may raise the squared residuals by this factor, which gets round a curved valley.
    nonmonotone_factor: float = 3
    backtracking: tuple[float, ...] = tuple(0.3**k for k in range(5))
    # Without a cost, the easiest way to meet the dynamics is to let no time pass. So durations keep this share,
    # which shrinks only in a step that stalls.
    kept_duration: float = 0.9
    duration_shrinking: float = 0.8


SETTINGS = LevenbergMarquardtSettings()


def violations(nlp: Nlp, values: Array) -> Array:
    return np.asarray(values - values.clip(nlp.constraint_lower, nlp.constraint_upper))


def nearest_feasible(nlp: Nlp, freedom: Array, durations: Array, goes_on: Callable[[], bool]) -> Array | None:
    """`freedom` says how readily each unknown moves, and `durations` marks those that are lengths of time."""
    search, history = _Search(nlp, freedom), list[float]()
    nearest, least = None, SETTINGS.acceptable
    floors = np.where(durations, SETTINGS.kept_duration * nlp.start, -np.inf)
    while len(history) < SETTINGS.max_steps and goes_on():
        before, left = search.step(floors, min(history[-1], 1) if history else 1)
        if (worst := np.abs(left).max()) < least:
            nearest, least = search.point, worst
        history.append(float(left @ left))
        if worst < SETTINGS.tolerance or (
            len(history) > SETTINGS.window and history[-1] > SETTINGS.stalled * history[-SETTINGS.window]
        ):
            break
        floors = floors * (SETTINGS.duration_shrinking if history[-1] > SETTINGS.stalled * before else 1)
    return nearest


class _Search:
    def __init__(self, nlp: Nlp, freedom: Array) -> None:
        self._nlp, self._freedom = nlp, freedom
        self._kkt = QuasiDefiniteKkt((len(nlp.constraint_lower), len(freedom)), NO_HESSIAN, nlp.jacobian_pattern)
        self._rows, self._columns = nlp.jacobian_pattern
        self.point, self._values, self._jacobian = nlp.start, nlp.constraints(nlp.start), nlp.jacobian(nlp.start)
        self._is_loose = nlp.constraint_lower < nlp.constraint_upper
        self._damping = SETTINGS.first_damping
        # The descent direction in each unknown and slack, as the last step found it.
        self._descent = np.zeros(len(freedom) + len(self._values))

    def step(self, floors: Array, distance: float) -> tuple[float, Array]:
        """Move, and return the squared residuals before and the residuals after, in one scaling."""
        nlp = self._nlp
        scales = 1 / np.maximum(
            np.sqrt(np.bincount(self._rows, self._jacobian**2, len(self._values))) / SETTINGS.largest_row_norm, 1
        )
        inside = np.minimum(SETTINGS.margin * distance**0.5, (nlp.constraint_upper - nlp.constraint_lower) / 4)
        slacks = self._values.clip(nlp.constraint_lower + inside, nlp.constraint_upper - inside)
        residuals = (self._values - slacks) * scales
        below = np.maximum(SETTINGS.fraction_to_boundary * (nlp.lower - self.point), np.minimum(floors - self.point, 0))
        below = np.append(below, scales * (nlp.constraint_lower - slacks))
        above = np.append(
            SETTINGS.fraction_to_boundary * (nlp.upper - self.point), scales * (nlp.constraint_upper - slacks)
        )
        move, predicted = self._direction(self._jacobian * scales[self._rows], residuals, below, above)

        before = float(residuals @ residuals)
        # What is slow to move is a control or a parameter. It moves by at most its size, or an angle would spin round.
        move = move / np.abs(move * (self._freedom < 1) / np.maximum(np.abs(self.point), 1)).max(initial=1)
        for share in SETTINGS.backtracking:
            point = self.point + share * move
            values = nlp.constraints(point)
            left = violations(nlp, values) * scales
            if (
                left @ left < before * (SETTINGS.nonmonotone_factor if share == 1 else 1)
                and np.isfinite(jacobian := nlp.jacobian(point)).all()
            ):
                self.point, self._values, self._jacobian = point, values, jacobian
                kept = (before - left @ left) / predicted
                change = 2 if share < 1 else 0.1 if kept > 0.5 else 0.5 if kept > 0.2 else 1
                self._damping = max(self._damping * change, SETTINGS.least_damping)
                return before, left
        self._damping *= 4
        return before, residuals

    def _direction(self, jacobian: Array, residuals: Array, below: Array, above: Array) -> tuple[Array, float]:
        """With its predicted decrease. What moves towards a bound is scaled by its distance from it."""
        size, rows, columns = len(self.point), self._rows, self._columns
        # A value that has outgrown its size moves in proportion to itself.
        freedom = np.append(self._freedom * np.maximum(self.point**2, 1), SETTINGS.slack_freedom * self._is_loose)
        dampings = self._damping * np.where(self._is_loose, SETTINGS.inequality_damping, 1)
        for _ in range(SETTINGS.passes):
            scaling = np.fmin(freedom, np.where(self._descent > 0, above, -below) / np.abs(self._descent))
            self._kkt.factor(np.zeros(0), jacobian, 1 / (scaling[:size] + 1e-14), dampings + scaling[size:])
            move, multipliers = self._kkt.solve(0.0, -residuals)
            self._descent = np.append(-np.bincount(columns, jacobian * multipliers[rows], size), multipliers)
            move = np.append(move, scaling[size:] * multipliers).clip(below, above)
            left = residuals + np.bincount(rows, jacobian * move[columns], len(multipliers)) - move[size:]
            predicted = float(residuals @ residuals - self._damping**2 * (multipliers @ multipliers))
            if residuals @ residuals - left @ left > SETTINGS.kept_decrease * predicted:
                break
        return move[:size], predicted
