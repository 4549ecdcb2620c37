"""Smooth interpolation of data, on numbers and on symbols."""

from __future__ import annotations

import inspect
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.expression import Expression, elementwise, is_symbolic

# The compiler finds a model's tables by this name. The second output is named after the table
# and says how far outside the grid it was read.
LOOKUP = "gise_table"


class Table:
    """A cubic spline through `values` on `grid`, which is a pair of grids for two variables.

    A spline overshoots at steps in the data. With `monotone`, for one variable, it never does.
    Beyond the grid a model sees the spline's tangent, so that the solver can find its way back.
    A solution that stays out there is not `converged`, and a number out there is an error.
    """

    def __init__(self, grid: Any, values: Any, name: str | None = None, monotone: bool = False) -> None:
        self.name = name
        try:
            data = np.array(values, dtype=float)
            self._axes = [np.array(axis, dtype=float) for axis in (grid if np.ndim(grid[0]) else [grid])]
        except (TypeError, ValueError, IndexError) as error:
            raise ProblemError(f"A table needs arrays of numbers for its grid and values: {error}") from None
        shape = tuple(axis.size for axis in self._axes)
        if len(shape) > 2 or data.shape != shape or min(shape) < 2:
            raise ProblemError(
                f"A table needs one or two grids of at least 2 points, and a value for each point. "
                f"The grid has shape {shape} and the values {data.shape}."
            )
        if not all(np.isfinite(array).all() for array in (data, *self._axes)):
            raise ProblemError("A table's grid and values must be finite numbers.")
        if monotone and len(shape) > 1:
            raise ProblemError("monotone=True is for tables in one variable.")
        for index, axis in enumerate(self._axes):
            if (np.diff(axis) < 0).all():
                self._axes[index], data = axis[::-1], np.flip(data, index)
            elif not (np.diff(axis) > 0).all():
                raise ProblemError("A table's grid must be in order, with no value twice.")
        # Each pass turns the leading axis into two trailing ones: (cell, power).
        for axis in self._axes:
            data = np.moveaxis(_cubic_pieces(axis, data, monotone), (0, 1), (-2, -1))
        self._pieces = data.transpose(0, 2, 1, 3) if len(shape) == 2 else data

    def __call__(self, *point: Any) -> Any:
        if len(point) != len(self._axes):
            raise ProblemError(f"The {self._label()} takes {len(self._axes)} argument(s), not {len(point)}.")
        if is_symbolic(point):
            lookup = self._lookup(self._label())
            return elementwise(lambda *scalars: Expression(lookup(ca.vertcat(*scalars))[0]), *point)
        arrays = np.broadcast_arrays(*(np.asarray(entry, dtype=float) for entry in point))
        for axis, array in zip(self._axes, arrays, strict=True):
            outside = np.abs(array - np.clip(array, axis[0], axis[-1])) > 1e-9 * np.ptp(axis)
            if outside.any():
                raise ProblemError(f"The {self._label()} was read at {array[outside][0]:g}, outside its grid.")
        return self.extended(*arrays)

    def extended(self, *point: Array) -> Any:
        """The values at numbers, with the tangent beyond the grid."""
        cells = [np.searchsorted(axis, x, side="right") for axis, x in zip(self._axes, point, strict=True)]
        offsets = [x - _cell_starts(a)[c] for a, x, c in zip(self._axes, point, cells, strict=True)]
        pieces = self._pieces[tuple(cells)]
        return _polynomial(list(np.moveaxis(pieces.reshape(*np.shape(cells[0]), -1), -1, 0)), offsets)

    def _label(self) -> str:
        """The table's name, or else the name of the user's variable that holds it."""
        name, frame = self.name, inspect.currentframe()
        while name is None and frame is not None:
            if not frame.f_globals.get("__name__", "").startswith("gise."):
                scope = {**frame.f_globals, **frame.f_locals}
                name = next((key for key, value in scope.items() if value is self), None)
            frame = frame.f_back
        ranges = " × ".join(f"[{axis[0]:g}, {axis[-1]:g}]" for axis in self._axes)
        return f"table '{name}' on {ranges}" if name else f"table on {ranges}"

    def _lookup(self, label: str) -> ca.Function:
        """Finds a point's cell, and evaluates the polynomial on it."""
        point = ca.MX.sym("point", len(self._axes))
        cell, offsets, excursions = 0, [], []
        for x, axis in zip(ca.vertsplit(point), self._axes, strict=True):
            index = ca.low(ca.MX(ca.DM([axis[0] - 1, *axis, axis[-1] + 1])), x)
            cell = cell * (axis.size + 1) + index
            offsets.append(x - ca.MX(ca.DM(_cell_starts(axis)))[index])
            excursions.append(ca.fmax(axis[0] - x, x - axis[-1]) / np.ptp(axis))
        count = 4 ** len(self._axes)
        piece = ca.MX(ca.DM(self._pieces.ravel()))[cell * count + ca.DM(np.arange(count))]
        outputs = [_polynomial(ca.vertsplit(ca.vec(piece)), offsets), ca.mmax(ca.vertcat(*excursions))]
        return ca.Function(LOOKUP, [point], outputs, ["point"], ["value", label], {"never_inline": True})


def _cell_starts(axis: Array) -> Array:
    return np.concatenate([axis[:1], axis])


def _cubic_pieces(axis: Array, data: Array, monotone: bool) -> Array:
    """Coefficients by (cell, falling power), with one straight cell beyond each end."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    spline = (PchipInterpolator if monotone else CubicSpline)(axis, data)
    zero = np.zeros_like(data[0])
    before, after = (np.stack([zero, zero, spline(end, 1), spline(end)]) for end in axis[[0, -1]])
    return np.concatenate([before[None], np.swapaxes(spline.c, 0, 1), after[None]])


def _polynomial(coefficients: list[Any], offsets: list[Any]) -> Any:
    for x in reversed(offsets):
        groups = zip(*[iter(coefficients)] * 4, strict=True)
        coefficients = [((a * x + b) * x + c) * x + d for a, b, c, d in groups]
    return coefficients[0]
