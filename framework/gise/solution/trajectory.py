"""A quantity of a solution, as a function of time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise


class Trajectory:
    """A variable, an output or a multiplier as a function of time, as `solution["x"]` gives it.

    It is NaN in phases that do not have the quantity.

    A solution makes it, so you need not.

    Args:
        pieces: Its polynomials in each phase that has it.
        origin: The time from which their edges count.
        horizon: The first and the last time, counted from `origin`.
        is_vector: Whether its values have an axis of components.
        name: What it is called when printed.
    """

    def __init__(self, pieces: Sequence[Piecewise], origin: float, horizon: Array, is_vector: bool, name: str) -> None:
        # Where pieces overlap, the later one counts.
        self._pieces, self._origin, self._horizon, self._is_vector = pieces, origin, horizon, is_vector
        self._name = name

    def __repr__(self) -> str:
        size = f" of size {self._pieces[0].series.shape[1]}" * self._is_vector
        first, last = self._horizon + self._origin
        return f"<Trajectory{f' {self._name!r}' * bool(self._name)}{size} on [{first:g}, {last:g}]>"

    def means(self, times: ArrayLike) -> Array:
        """The exact mean from each of the rising `times` to the next, shaped like values at one time fewer."""
        own = np.asarray(times, float) - self._origin
        cuts = np.union1d(own, np.clip(np.concatenate([piece.edges for piece in self._pieces]), own[0], own[-1]))
        points, weights = polynomials.gauss(max(piece.series.shape[2] for piece in self._pieces) // 2 + 1)
        halves = np.diff(cuts) / 2
        parts = self(cuts[:-1, None] + halves[:, None] * (points + 1) + self._origin) @ weights * halves
        return np.asarray(np.add.reduceat(parts, cuts.searchsorted(own[:-1]), axis=-1) / np.diff(own))

    def __call__(self, t: ArrayLike) -> Any:
        """The value at `t`: a float for a time, and an array for an array of them. A vector's components come first.

        Raises:
            ValueError: If a time lies outside the horizon.
        """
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
