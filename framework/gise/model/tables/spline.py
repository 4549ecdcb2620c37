"""Piecewise polynomials on a grid, whose cost to read does not grow with the grid.

An axis of n points has n + 1 cells, of which the first and the last lie beyond its ends.
Polynomials are in falling powers of the distance from their cell's start.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np

from gise.arrays import Array

Kind = Literal["cubic", "linear", "step"]


@dataclass(frozen=True, eq=False)
class _Window:
    """For each cell of an axis, the few coefficients that count there."""

    first: Array
    # The polynomial that multiplies each, by (cell, coefficient, power).
    weights: Array


class Spline:
    """`data` has an axis for each grid, and a last one for the components of the value.

    Along the last grid each cell has its own polynomial. Doing so along all would take 256 numbers
    for each point in four variables, so the other grids keep one B-spline coefficient for each point.
    """

    def __init__(self, grids: tuple[Array, ...], data: Array, kind: Kind, monotone: bool) -> None:
        self.grids, self.kind, self.size = grids, kind, data.shape[-1]
        self._starts = [np.concatenate([grid[:1], grid]) for grid in grids]
        self._windows: list[_Window] = []
        for grid in grids[:-1]:
            window, data = _in_windows(grid, data, kind)
            self._windows.append(window)
            data = np.moveaxis(data, 0, -2)
        # By (coefficient along each other grid..., cell of the last grid, component, power).
        self._pieces = np.ascontiguousarray(np.moveaxis(_pieces(grids[-1], data, kind, monotone), 0, -3))
        self._widths = [window.weights.shape[1] for window in self._windows]
        # How far the pieces that count in a cell lie from its first.
        corners = itertools.product(*map(range, self._widths))
        self._corners = np.array([np.ravel_multi_index((*c, 0), self._pieces.shape[:-2]) for c in corners])

    def at_numbers(self, *point: Array) -> Array:
        """The values at arrays of one shape, with the components along a new last axis."""
        cells = [np.searchsorted(grid, x, side="right") for grid, x in zip(self.grids, point, strict=True)]
        offsets = [
            np.asarray(x - starts[c])[..., None] for starts, x, c in zip(self._starts, point, cells, strict=True)
        ]
        weights = [_horner(np.moveaxis(w.weights[cells[k]], -1, 0), offsets[k]) for k, w in enumerate(self._windows)]
        total = np.zeros((*np.shape(cells[0]), self.size))
        for corner in itertools.product(*map(range, self._widths)):
            place = [window.first[cells[k]] + corner[k] for k, window in enumerate(self._windows)]
            term = _horner(np.moveaxis(self._pieces[(*place, cells[-1])], -1, 0), offsets[-1])
            for weight, index in zip(weights, corner, strict=True):
                term = term * weight[..., index, None]
            total += term
        return total

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "cell_at"}

    @cached_property
    def cell_at(self) -> ca.Function:
        """All that `on_cell` needs to know of the cell that holds a point."""
        return _Fetch(self)

    @cached_property
    def cell_size(self) -> int:
        """How many numbers `cell_at` gives."""
        weights = sum(window.weights[0].size for window in self._windows)
        return len(self.grids) + weights + math.prod([*self._widths, *self._pieces.shape[-2:]])

    @property
    def numbers_in_component(self) -> int:
        """How many of those enter one component of the value."""
        return int(self.cell_size - (self.size - 1) * math.prod(self._widths) * self._pieces.shape[-1])

    def fetch_cells(self, *arrays: Array) -> None:
        """`cell_at` for a row of numbers in each variable. The last array gets a column for each point."""
        *point, out = arrays
        row, index = len(point), np.zeros(out.shape[1], int)
        for k, (grid, x) in enumerate(zip(self.grids, point, strict=True)):
            cells = np.atleast_1d(grid.searchsorted(x, side="right"))
            out[k] = self._starts[k][cells]
            if k < len(self._windows):
                weights = self._windows[k].weights.take(cells, axis=0).reshape(len(cells), -1).T
                out[row : row + len(weights)] = weights
                row, cells = row + len(weights), self._windows[k].first[cells]
            index = index * self._pieces.shape[k] + cells
        pieces = self._pieces.reshape(-1, math.prod(self._pieces.shape[-2:]))
        out[row:] = pieces.take(index[:, None] + self._corners, axis=0).reshape(len(index), -1).T

    def on_cell(self, cell: ca.SX, point: ca.SX) -> ca.SX:
        """The column of components at a point, by the polynomial of that cell."""
        offsets, powers = point - cell[: point.numel()], self._pieces.shape[-1]
        polynomials = ca.reshape(cell[point.numel() :], powers, -1).T
        *weights, pieces = ca.vertsplit(polynomials, [*np.cumsum([0, *self._widths]).tolist(), polynomials.size1()])
        values = _horner(ca.horzsplit(pieces), offsets[-1])
        for k, weight in enumerate(weights):
            values = ca.reshape(values, -1, weight.size1()) @ _horner(ca.horzsplit(weight), offsets[k])
        return values


class _Fetch(ca.Callback):  # type: ignore[misc]
    """For single points. CasADi's own interpolants would hold a copy of the data, and copy it for every comparison."""

    def __init__(self, spline: Spline) -> None:
        super().__init__()
        self._spline = spline
        self.construct("cell", {"is_diff_in": [False], "is_diff_out": [False]})

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(len(self._spline.grids))

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._spline.cell_size)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        if results[0] is not None:
            point = np.zeros(len(self._spline.grids)) if arguments[0] is None else np.frombuffer(arguments[0])
            self._spline.fetch_cells(*point[:, None], np.frombuffer(results[0])[:, None])
        return 0


def _horner(coefficients: Any, offset: Any) -> Any:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * offset + coefficient
    return total


def _pieces(grid: Array, data: Array, kind: Kind, monotone: bool = False) -> Array:
    """The polynomials through `data` along its first axis, by (cell, other axes..., power)."""
    values = np.concatenate([data[:1], data])
    if kind == "step":
        # A slope of zero lets CasADi see that the value depends on the argument.
        return np.stack([np.zeros_like(values), values], axis=-1)
    if kind == "linear":
        slopes = (np.diff(data, axis=0).T / np.diff(grid)).T
        return np.stack([np.concatenate([slopes[:1], slopes, slopes[-1:]]), values], axis=-1)
    from scipy.interpolate import CubicSpline, PchipInterpolator

    spline = (PchipInterpolator if monotone else CubicSpline)(grid, data)
    zero = np.zeros_like(data[0])
    before, after = (np.stack([zero, zero, spline(grid[end], 1), data[end]], axis=-1) for end in (0, -1))
    return np.concatenate([before[None], np.moveaxis(spline.c, 0, -1), after[None]])


def _in_windows(grid: Array, data: Array, kind: Kind) -> tuple[_Window, Array]:
    """The B-splines along the first axis of `data`, and their coefficients."""
    width = min({"step": 1, "linear": 2, "cubic": 4}[kind], grid.size)
    # B-splines that lie `width` apart never overlap, so that `width` sums of them hold them all.
    sums = np.eye(width)[np.arange(grid.size) % width]
    if kind == "cubic":
        from scipy.interpolate import BSpline, make_interp_spline

        spline = make_interp_spline(grid, data, k=width - 1)
        data, sums = spline.c, BSpline(spline.t, sums, width - 1)(grid)
    first = np.clip(np.arange(grid.size + 1) - (width + 1) // 2, 0, grid.size - width)
    order = (first[:, None] + np.arange(width)) % width
    return _Window(first, np.take_along_axis(_pieces(grid, sums, kind), order[..., None], axis=1)), data
