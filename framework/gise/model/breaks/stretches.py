"""Merges the cells of a cubic table of time into stretches on which a few samples see all of it."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from gise.arrays import Array
from gise.model.evaluation.kernel import Kernel

# The error measures sample each stretch at more points than this degree needs.
_DEGREE = 7
# As shares of the table's range: what is too faint to matter, and what stands out as a feature.
_FAINT = 1e-11
_PROMINENT = 1e-3
# A feature gets edges if it is narrower than this share of the horizon, so that a first mesh would miss it.
_NARROW = 1 / 200
# More than this many are noise, which refinement follows only as far as `tol` asks.
_MOST_FEATURES = 100
# A table is rough if a smooth stretch holds fewer cells than this. No mesh follows it better than its own points,
# so those are edges. But a few are soon resolved, and as edges they would stand in the way of junctions.
_ROUGH, _FEWEST_ROUGH, _MOST_ROUGH = 8, 100, 20_000
# A cubic cannot hide between these shares of its cell.
_IN_CELL = np.array([0.02, 0.3, 0.7, 0.98])
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))


class Curve:
    """The values of a table as a function of time and constants."""

    def __init__(self, table: Callable[[Array], Array], argument: ca.SX, time: ca.SX, constants: ca.SX) -> None:
        self._table, self._argument = table, Kernel(ca.vertcat(time, constants), argument)

    def stretches(self, knots: Array, constants: Array) -> tuple[Array, Array]:
        """The knots that the error measures need, and those that should be edges."""

        def values(times: Array) -> Array:
            given = np.broadcast_to(constants, (*times.shape, len(constants)))
            return self._table(self._argument.values(np.concatenate([times[..., None], given], axis=-1))[..., 0])

        times = knots[:-1, None] + np.diff(knots)[:, None] * _IN_CELL
        samples = values(times)
        ranges = np.ptp(samples, axis=(0, 1)) + 1e-4 * np.abs(samples).max(axis=(0, 1)) + np.finfo(float).tiny
        # Each stretch runs from its cut to the next. It is halved, by the count of its cells, until it is smooth.
        cuts, coarse = np.array([0, len(knots) - 1]), None
        for tolerance in (_PROMINENT, _FAINT):
            while True:
                left, right = knots[cuts[:-1]], knots[cuts[1:]]
                series = _FIT @ values(left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2)
                stretch = np.repeat(np.arange(len(left)), np.diff(cuts))
                points = 2 * (times - left[stretch, None]) / (right - left)[stretch, None] - 1
                gaps = np.abs(chebyshev.chebvander(points, _DEGREE) @ series[stretch] - samples) / ranges
                rough = (np.maximum.reduceat(gaps.max(axis=(1, 2)), cuts[:-1]) > tolerance) & (np.diff(cuts) > 1)
                if not rough.any():
                    break
                cuts = np.union1d(cuts, (cuts[:-1] + cuts[1:])[rough] // 2)
            coarse = knots[cuts] if coarse is None else coarse
        assert coarse is not None
        if len(knots) < _ROUGH * len(coarse) and _FEWEST_ROUGH < len(cuts) <= _MOST_ROUGH:
            return knots[:0], knots[cuts[1:-1]]
        narrow = np.diff(coarse) < _NARROW * np.ptp(knots)
        features = np.union1d(coarse[:-1][narrow], coarse[1:][narrow])
        return knots[cuts[1:-1]], features if len(features) <= _MOST_FEATURES else features[:0]
