"""Interpolation of data, on numbers and on symbols."""

from __future__ import annotations

import inspect
import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, unknown_name
from gise.model import calls
from gise.model.expression import Expression, elementwise, flatten, is_symbolic, refuse_foreign, vector
from gise.model.expression.symbols import plain
from gise.model.tables.spline import Kind, Spline

# A cubic read takes 4 ** variables coefficients.
MAX_VARIABLES = 4
# A read of a table of symbols holds them all, so its memory grows with the square of their number.
MAX_SYMBOLS = 1000
# As a share of a grid's width: so far outside it a number has only been rounded.
_ROUNDING = 1e-9
# CasADi's forward mode leaves the slope of a call without derivatives undefined, but knows that `floor` has none.
# So coefficients pass through `floor`, times a power of two that makes them whole numbers.
WHOLE = 2.0**500


class Table:
    """Interpolates data, and is called on numbers or on symbols.

    Beyond the grid a model sees the tangent, so that the solver can find its way back. A solution that stays out there
    is not `converged`, and a number out there is an error.

    Args:
        grid: The points, in order. A tuple of up to four grids gives a table in that many variables.
        values: One for each point. A further last axis makes the table a vector. They may be inputs, as for a
            forecast, or parameters, as for a profile that is fitted.
        name: What messages call it.
        monotone: Whether a cubic spline in one variable must not overshoot at steps in the data.
        kind: "cubic", "linear" or "step". A step holds from its grid point to the next, so `values` may then be one
            shorter than the grid.

    Raises:
        ProblemError: If the grid is not in order, the shapes do not fit, or a number is not finite.
    """

    def __init__(
        self, grid: Any, values: Any, name: str | None = None, monotone: bool = False, kind: Kind = "cubic"
    ) -> None:
        if not isinstance(kind, str) or kind not in get_args(Kind):
            raise ProblemError(unknown_name("kind of table", kind, get_args(Kind)))
        if kind == "cubic" and name in ("linear", "step"):
            warnings.warn(f"This is a cubic table named '{name}'. Did you mean kind='{name}'?", stacklevel=2)
        grids, entries = _grids(grid), plain(values) if is_symbolic(values) else None
        data = _numbers(values, "values") if entries is None else np.zeros(entries.shape)
        if monotone and kind == "cubic" and len(grids) > 1:
            raise ProblemError("monotone=True is for tables in one variable. kind='linear' never overshoots either.")
        self.name, self.kind = name, kind
        # The number of components, or None for a table of scalars.
        self.size: int | None = data.shape[-1] if data.ndim > len(grids) else None
        shape, data = data.shape[: len(grids)], _on_points(grids, data, kind)
        # Interpolation is linear in the values. So with symbols, the spline gives the weight of each.
        self._entries = None if entries is None else _as_matrix(entries, shape, monotone and kind == "cubic")
        if entries is not None:
            data = _on_points(grids, np.eye(math.prod(shape)).reshape(*shape, -1), kind)
        for index, axis in enumerate(grids):
            if (np.diff(axis) < 0).all() and kind != "step":
                grids[index], data = axis[::-1], np.flip(data, index)
            elif not (np.diff(axis) > 0).all():
                order = "rising order" if kind == "step" else "order"
                raise ProblemError(f"A table's grid must be in {order}, with no value twice.")
        self.grids = tuple(grids)
        self._spline = Spline(self.grids, data, kind, monotone)

    def __call__(self, *point: Any) -> Any:
        """The value at `point`: one argument for each grid. Arrays are broadcast, and components come first.

        Raises:
            ProblemError: If the number of arguments is wrong, or a number lies outside the grid.
        """
        if len(point) != len(self.grids):
            raise ProblemError(f"The {self._label()} takes {len(self.grids)} argument(s), not {len(point)}.")
        if is_symbolic(point):
            return self._at_symbols(point)
        arrays = np.broadcast_arrays(*(np.asarray(entry, dtype=float) for entry in point))
        for axis, array in zip(self.grids, arrays, strict=True):
            outside = np.abs(array - np.clip(array, axis[0], axis[-1])) > _ROUNDING * (axis[-1] - axis[0])
            if outside.any():
                raise ProblemError(f"The {self._label()} was read at {array[outside][0]:g}, outside its grid.")
        if self._entries is None:
            return self.extended(*arrays)
        weights = self._spline.at_numbers(*arrays)
        values = ca.sparsify(ca.DM(weights.reshape(-1, weights.shape[-1]))) @ self._entries
        found = vector(list(map(Expression, flatten(values.T)))).reshape(-1, *weights.shape[:-1])
        return found if self.size else found[0]

    @property
    def has_symbols(self) -> bool:
        """Whether its values are expressions."""
        return self._entries is not None

    def __repr__(self) -> str:
        return f"<{self.kind.capitalize()} {self._label()}>"

    def extended(self, *point: Array) -> Any:
        """The values at the numbers of `point`, with the tangent beyond the grid."""
        values = np.moveaxis(self._spline.at_numbers(*point), -1, 0)
        return values if self.size else values[0]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lookup"}

    def _at_symbols(self, point: tuple[Any, ...]) -> Any:
        def column(*scalars: ca.SX) -> Expression:
            arguments = ca.vertcat(*scalars)
            found = self._spline.on_cell(ca.floor(self._lookup(arguments)) * (1 / WHOLE), arguments)
            return Expression(found if self._entries is None else self._entries.T @ found)

        read = elementwise(column, *point)
        if not self.size:
            return read
        columns = np.array(read, dtype=object)
        entries = [Expression(item.sx[k]) for k in range(self.size) for item in columns.flat]
        return vector(entries).reshape(self.size, *columns.shape)

    @cached_property
    def _lookup(self) -> ca.Function:
        return Lookup(self._label(), self._spline).function()

    def _label(self) -> str:
        """The table's name, or else the name of the user's variable that holds it."""
        name, frame = self.name, inspect.currentframe()
        while name is None and frame is not None:
            if not frame.f_globals.get("__name__", "").startswith(("gise.", "functools")):
                scope = {**frame.f_globals, **frame.f_locals}
                name = next((key for key, value in scope.items() if value is self), None)
            frame = frame.f_back
        ranges = " × ".join(f"[{axis[0]:g}, {axis[-1]:g}]" for axis in self.grids)
        return f"table '{name}' on {ranges}" if name else f"table on {ranges}"


@dataclass(frozen=True, eq=False)
class Lookup:
    """The call that fetches a cell. Like `floor` it has no slope, and the polynomial lies outside it."""

    label: str
    spline: Spline

    @property
    def name(self) -> str:
        return self.label.split("'")[1] if "'" in self.label else "table"

    def function(self) -> ca.Function:
        point = ca.MX.sym("point", len(self.spline.grids))
        return calls.opaque_function("table", point, WHOLE * self.spline.cell_at(point), self, smooth=False)


@dataclass(frozen=True, eq=False)
class TableRead:
    """One place where an expression reads a table."""

    label: str
    spline: Spline
    arguments: list[ca.SX]

    @property
    def kind(self) -> Kind:
        return self.spline.kind

    @property
    def grids(self) -> tuple[Array, ...]:
        return self.spline.grids

    def along(self, axis: int, arguments: Array) -> Array:
        """At those values of one argument: all components at all points of the other grids, along a new last axis."""
        others = np.meshgrid(*(grid[:1] if k == axis else grid for k, grid in enumerate(self.grids)), indexing="ij")
        point = [arguments[..., None] if k == axis else other.ravel() for k, other in enumerate(others)]
        return self.spline.at_numbers(*np.broadcast_arrays(*point)).reshape(*arguments.shape, -1)

    def corners(self, axis: int) -> Array:
        """The points of one grid at which a step table jumps, or a linear one bends."""
        grid = self.grids[axis]
        values = self.along(axis, grid)
        if self.kind == "step":
            return np.asarray(grid[1:][np.diff(values, axis=0).any(axis=1)])
        slopes = np.diff(values, axis=0) / np.diff(grid)[:, None]
        return np.asarray(grid[1:-1][(np.abs(np.diff(slopes, axis=0)) > 1e-14 * np.abs(slopes[1:])).any(axis=1)])

    def crossing(self, axis: int) -> ca.SX:
        """A smooth function of one argument that changes its sign at each corner."""
        corners = self.corners(axis)
        if len(corners) < 2:
            return self.arguments[axis] - corners[0] if len(corners) else ca.SX(1)
        # Half a turn lies beyond each end, so that the sign stays as it is out there.
        grid, inside = self.grids[axis], np.arange(1.0, len(corners) + 1)
        ends = grid[[0, -1]] + np.ptp(grid) * np.array([-1, 1])
        turns = Table([ends[0], *corners, ends[1]], [0.5, *inside, inside[-1] + 0.5], "corners", monotone=True)
        return ca.sin(ca.pi * turns(Expression(ca.fmin(ca.fmax(self.arguments[axis], ends[0]), ends[1]))).sx)

    def cell_middle(self, axis: int) -> ca.SX:
        """A value of one argument that lies well inside the cell of its own."""
        grid = self.grids[axis]
        middles = grid + np.append(np.diff(grid), grid[-1] - grid[-2]) / 2
        return Table(grid, middles, "cells", kind="step")(Expression(self.arguments[axis])).sx

    @property
    def excursion(self) -> ca.SX:
        """How far outside the grid the arguments lie, as a share of its width."""
        pairs = zip(self.grids, self.arguments, strict=True)
        return ca.mmax(ca.vertcat(*(ca.fmax(g[0] - x, x - g[-1]) / (g[-1] - g[0]) for g, x in pairs)))


def table_read(call: ca.SX) -> TableRead | None:
    """The read that a call node makes, if it is one of a table."""
    source = calls.source_of(call)
    if not isinstance(source, Lookup):
        return None
    return TableRead(source.label, source.spline, calls.operands(call))


def is_coefficient(node: ca.SX) -> bool:
    """Whether this is one of the `floor`s through which a table's coefficients pass, which switch nothing."""
    return bool(node.op() == ca.OP_FLOOR and node.dep(0).is_output() and table_read(node.dep(0).dep(0)))


def _as_matrix(entries: Array, shape: tuple[int, ...], is_monotone: bool) -> ca.SX:
    """With a row for each point."""
    if is_monotone:
        raise ProblemError("A table of symbols cannot be monotone=True. kind='linear' never overshoots either.")
    if (count := math.prod(shape)) > MAX_SYMBOLS:
        raise ProblemError(f"A table of symbols may have {MAX_SYMBOLS:,} points, not {count:,}. Average the data.")
    return ca.reshape(ca.vertcat(*flatten(entries)), -1, count).T


def _numbers(given: Any, what: str) -> Array:
    refuse_foreign(given)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "mM":
            raise TypeError("dates and durations have no unit here, so convert them, to hours for example")
        if array.dtype.kind == "c":
            raise TypeError("these are complex")
        if is_symbolic(array):
            raise TypeError("these are symbols")
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"A table needs an array of numbers for its {what}: {error}.") from None
    gaps = ~np.isfinite(array) | getattr(given, "recordmask", False)
    if gaps.any():
        raise ProblemError(f"A table's {what} must be finite numbers, but entry {np.argwhere(gaps)[0]} is not.")
    return array


def _grids(given: Any) -> list[Array]:
    if isinstance(given, list | tuple) and given and np.ndim(given[0]):
        grids = [_numbers(axis, "grid") for axis in given]
    else:
        array = _numbers(given, "grid")
        grids = list(array) if array.ndim == 2 and array.shape[1] > 1 else [array]
    grids = [axis[:, 0] if axis.shape[1:] == (1,) else axis for axis in grids]
    if not 1 <= len(grids) <= MAX_VARIABLES or any(axis.ndim != 1 or axis.size < 2 for axis in grids):
        shapes = ", ".join(str(axis.shape) for axis in grids[: MAX_VARIABLES + 1])
        raise ProblemError(
            f"A table needs 1 to {MAX_VARIABLES} grids, each a row of at least 2 points. "
            f"It got {len(grids)}, of shape {shapes}."
        )
    return grids


def _on_points(grids: list[Array], data: Array, kind: Kind) -> Array:
    """The values with one for each point, and their components along a last axis."""
    shape = tuple(axis.size for axis in grids)
    missing = [wanted - given for wanted, given in zip(shape, data.shape, strict=False)]
    if data.ndim - len(shape) not in (0, 1) or not data.size or not set(missing) <= {0, int(kind == "step")}:
        raise ProblemError(
            f"A table needs a value for each point{' or each step' * (kind == 'step')} of its grid. "
            f"The grid has shape {shape} and the values {data.shape}."
        )
    data = data if data.ndim > len(shape) else data[..., None]
    return np.pad(data, [(0, count) for count in [*missing, 0]], mode="edge")
