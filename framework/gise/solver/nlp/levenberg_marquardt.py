"""A feasible point near a poor start, by damped least squares on an NLP's constraints alone.

The cost and the true curvature are left out, since far from feasible the multipliers are huge and mean nothing.
Each inequality row has a slack, which follows the unknowns in every array that holds both.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.extension.backend import Nlp

# The point is only a start, so the first is feasible enough, and the second will do if the search stalls.
_TOLERANCE, _PASSABLE = 1e-3, 5e-3
# The search ends when so many steps leave more than this share of the squared misses.
_WINDOW, _STALLED, _MOST_STEPS = 15, 0.7, 80
# A residual of an integral equation is about as small as its element, so little damping is already much.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-7, 1e-10
# Rows that are steeper than this are scaled down to it, or a pole of the model would draw every step.
_STEEPEST = 3
# Slacks move far more freely than unknowns, and inequalities are damped less than the dynamics.
_SLACK_EASE, _INEQUALITY_DAMPING = 1e3, 1e-3
# An inequality is aimed at this far inside, so that its curvature does not break it again.
_INSIDE = 1e-2
# A step goes at most this share of the way to a bound.
_REACH = 0.9
# A step that bounds cut short is sought again, up to so often, until it keeps this share of its promise.
_PASSES, _PROMISE = 3, 0.7
# A full step may raise the squared misses by this factor, which gets round a curved valley.
_DETOUR = 3
_SHORTENINGS = 0.3 ** np.arange(5)
# Without a cost, the easiest way to meet the dynamics is to let no time pass. So durations keep this share, and
# yield by the other only in a step that stalls.
_KEPT, _YIELD = 0.9, 0.8


def misses(nlp: Nlp, values: Array) -> Array:
    return np.asarray(values - values.clip(nlp.constraint_lower, nlp.constraint_upper))


def nearest_feasible(nlp: Nlp, ease: Array, durations: Array, goes_on: Callable[[], bool]) -> Array | None:
    """`ease` says how readily each unknown moves, and `durations` marks those that are lengths of time."""
    search, history = _Search(nlp, ease), list[float]()
    nearest, least = None, _PASSABLE
    floors = np.where(durations, _KEPT * nlp.start, -np.inf)
    while len(history) < _MOST_STEPS and goes_on():
        before, left = search.step(floors, min(history[-1], 1) if history else 1)
        if (worst := np.abs(left).max()) < least:
            nearest, least = search.point, worst
        history.append(float(left @ left))
        if worst < _TOLERANCE or (len(history) > _WINDOW and history[-1] > _STALLED * history[-_WINDOW]):
            break
        floors = floors * (_YIELD if history[-1] > _STALLED * before else 1)
    return nearest


class _Search:
    def __init__(self, nlp: Nlp, ease: Array) -> None:
        self._nlp, self._ease, self._system = nlp, ease, _Saddle(nlp)
        self._rows, self._columns = nlp.jacobian_pattern
        self.point, self._values, self._jacobian = nlp.start, nlp.constraints(nlp.start), nlp.jacobian(nlp.start)
        self._is_loose = nlp.constraint_lower < nlp.constraint_upper
        self._damping = _FIRST_DAMPING
        # What draws each unknown and slack, as the last step found it.
        self._forces = np.zeros(len(ease) + len(self._values))

    def step(self, floors: Array, distance: float) -> tuple[float, Array]:
        """Move, and return the squared misses before and the misses after, in one scaling."""
        nlp = self._nlp
        scales = 1 / np.maximum(np.sqrt(np.bincount(self._rows, self._jacobian**2, len(self._values))) / _STEEPEST, 1)
        inside = np.minimum(_INSIDE * distance**0.5, (nlp.constraint_upper - nlp.constraint_lower) / 4)
        slacks = self._values.clip(nlp.constraint_lower + inside, nlp.constraint_upper - inside)
        residuals = (self._values - slacks) * scales
        below = np.maximum(_REACH * (nlp.lower - self.point), np.minimum(floors - self.point, 0))
        below = np.append(below, scales * (nlp.constraint_lower - slacks))
        above = np.append(_REACH * (nlp.upper - self.point), scales * (nlp.constraint_upper - slacks))
        move, promise = self._direction(self._jacobian * scales[self._rows], residuals, below, above)

        before = float(residuals @ residuals)
        # What is slow to move is a control or a parameter. It moves by at most its size, or an angle would spin round.
        move = move / np.abs(move * (self._ease < 1) / np.maximum(np.abs(self.point), 1)).max(initial=1)
        for share in _SHORTENINGS:
            point = self.point + share * move
            values = nlp.constraints(point)
            left = misses(nlp, values) * scales
            if (
                left @ left < before * (_DETOUR if share == 1 else 1)
                and np.isfinite(jacobian := nlp.jacobian(point)).all()
            ):
                self.point, self._values, self._jacobian = point, values, jacobian
                kept = (before - left @ left) / promise
                change = 2 if share < 1 else 0.1 if kept > 0.5 else 0.5 if kept > 0.2 else 1
                self._damping = max(self._damping * change, _LEAST_DAMPING)
                return before, left
        self._damping *= 4
        return before, residuals

    def _direction(self, jacobian: Array, residuals: Array, below: Array, above: Array) -> tuple[Array, float]:
        """With what it promises to gain. What is drawn towards a bound gives way only as far as there is room."""
        size, rows, columns = len(self.point), self._rows, self._columns
        # A value that has outgrown its size moves in proportion to itself.
        ease = np.append(self._ease * np.maximum(self.point**2, 1), _SLACK_EASE * self._is_loose)
        dampings = self._damping * np.where(self._is_loose, _INEQUALITY_DAMPING, 1)
        for _ in range(_PASSES):
            give = np.fmin(ease, np.where(self._forces > 0, above, -below) / np.abs(self._forces))
            move, pull = self._system.solve(1 / (give[:size] + 1e-14), jacobian, dampings + give[size:], -residuals)
            self._forces = np.append(-np.bincount(columns, jacobian * pull[rows], size), pull)
            move = np.append(move, give[size:] * pull).clip(below, above)
            left = residuals + np.bincount(rows, jacobian * move[columns], len(pull)) - move[size:]
            promise = float(residuals @ residuals - self._damping**2 * (pull @ pull))
            if residuals @ residuals - left @ left > _PROMISE * promise:
                break
        return move[:size], promise


class _Saddle:
    """Solves with [[W, Jᵀ], [J, -D]] for positive diagonals. That needs no pivoting, so CasADi's LDL will do."""

    def __init__(self, nlp: Nlp) -> None:
        self._size, (rows, columns) = len(nlp.start), nlp.jacobian_pattern
        total = self._size + len(nlp.constraint_lower)
        own, rows = np.arange(total), rows + self._size
        down, across = np.concatenate([own, rows, columns]), np.concatenate([own, columns, rows])
        self._order = np.lexsort((down, across))
        starts = across[self._order].searchsorted(np.arange(total + 1))
        pattern = ca.Sparsity.compressed(np.concatenate([[total, total], starts, down[self._order]]).tolist())
        matrix, right = ca.MX.sym("matrix", pattern), ca.MX.sym("right", total)
        self._function = ca.Function("saddle", [matrix, right], [ca.solve(matrix, right, "ldl")])
        self._buffer, self._evaluate = self._function.buffer()
        self._entries, self._right, self._result = np.zeros(len(down)), np.zeros(total), np.zeros(total)
        self._buffer.set_arg(0, self._entries.data)
        self._buffer.set_arg(1, self._right.data)
        self._buffer.set_res(0, self._result.data)

    def solve(self, weights: Array, jacobian: Array, dampings: Array, of_rows: Array) -> tuple[Array, Array]:
        self._entries[:] = np.concatenate([weights, -dampings, jacobian, jacobian])[self._order]
        self._right[self._size :] = of_rows
        self._evaluate()
        return self._result[: self._size].copy(), self._result[self._size :].copy()
