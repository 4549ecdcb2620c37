"""A quantity of a solution, as a function of time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.mesh.piecewise import Piecewise


class Trajectory:
    """A function of a time or an array of times. It is NaN in phases that do not have the quantity.

    Where pieces overlap, the later one in `pieces` counts.
    """

    def __init__(self, pieces: Sequence[Piecewise], origin: float, horizon: Array, is_vector: bool) -> None:
        self._pieces, self._origin, self._horizon, self._is_vector = pieces, origin, horizon, is_vector

    def __call__(self, t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float) - self._origin
        first, last = self._horizon
        rounding = 1e-12 * (last - first) + 4 * np.spacing(abs(self._origin))
        margin = 1e-6 * (last - first) + rounding
        outside = ~((times >= first - margin) & (times <= last + margin))
        if outside.any():
            raise ValueError(
                f"t = {times[outside][0] + self._origin:g} is outside the horizon "
                f"[{first + self._origin:g}, {last + self._origin:g}]."
            )
        times = np.clip(times, first, last)
        values = np.full((*times.shape, self._pieces[0].series.shape[1]), np.nan)
        for piece in self._pieces:
            vacant = np.isnan(values[..., 0]) & (times >= piece.edges[0] - rounding)
            inside = (vacant | (times >= piece.edges[0])) & (times <= piece.edges[-1] + rounding)
            values[inside] = piece(times[inside])
        if self._is_vector:
            return np.moveaxis(values, -1, 0)
        return values[..., 0] if times.ndim else float(values[0])
