"""The functions of whole arrays.

A rule is written in NumPy's simpler functions, and takes only the keywords that it honours. An argument
that is annotated `Array` arrives as an array, of expressions if it holds any symbol and else of numbers.
One that is annotated `Symbols` is always an array of expressions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError

Symbols: TypeAlias = Any

# NumPy's own code for these only moves entries, or combines them by functions that have rules.
AS_WRITTEN = frozenset(
    """
    all amax amin angle any append apply_along_axis around array2string array_repr array_split array_str atleast_1d
    atleast_2d atleast_3d average block broadcast_arrays broadcast_to clip column_stack compress concatenate convolve
    copy copyto correlate cross cumprod cumsum cumulative_prod cumulative_sum delete diag diag_indices_from diagflat
    diagonal dot dsplit dstack ediff1d einsum einsum_path expand_dims extract fill_diagonal fix flip fliplr flipud
    hsplit hstack imag inner insert iscomplex iscomplexobj isreal isrealobj kron logspace
    matrix_transpose max may_share_memory mean meshgrid min moveaxis nan_to_num ndim outer pad poly polyadd
    polyder polyint polysub polyval prod ptp put ravel real real_if_close repeat reshape resize roll rollaxis rot90
    round shape shares_memory size split squeeze stack std sum swapaxes take take_along_axis tensordot tile trace
    transpose trapezoid trapz tril tril_indices_from triu triu_indices_from unstack vander var vdot vsplit vstack
    linalg.cross linalg.diagonal linalg.matmul linalg.matrix_norm linalg.matrix_power linalg.matrix_transpose
    linalg.multi_dot linalg.outer linalg.tensordot linalg.trace linalg.vecdot linalg.vector_norm
    result_type fft.fftshift fft.ifftshift
    lib.stride_tricks.sliding_window_view polynomial.polynomial.polygrid2d polynomial.polynomial.polyval2d
    """.split()  # noqa: SIM905
)


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def piecewise(x: Array, condlist: Any, funclist: Any) -> Any:
    single = not isinstance(condlist, list | tuple) and np.ndim(condlist) <= x.ndim
    conditions = [condlist] if single else list(condlist)
    pieces = [piece(x if x.ndim else x[()]) if callable(piece) else piece for piece in funclist]
    otherwise = pieces.pop() if len(pieces) == len(conditions) + 1 else 0
    # Unlike in `select`, the last condition that holds decides.
    return select(conditions[::-1], pieces[::-1], otherwise)


def diff(a: Array, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if n < 0:
        raise ValueError(f"the order must not be negative, but is {n}")
    ends = [end if end is None or np.ndim(end) else 0 * np.take(a, [0], axis) + end for end in (prepend, append)]
    a = np.moveaxis(np.concatenate([p for p in (ends[0], a, ends[1]) if p is not None], axis) if n else a, axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if getattr(a, "holds_conditions", False) else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def gradient(f: Array, *varargs: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    axes = range(f.ndim) if axis is None else np.atleast_1d(axis).tolist()
    spacings = varargs if len(varargs) > 1 else (varargs or (1.0,)) * len(axes)
    slopes = []
    for along, spacing in zip(axes, spacings, strict=True):
        unit, spacing = (1.0, spacing) if np.ndim(spacing) else (spacing, 1.0)
        weights: Any = np.gradient(np.eye(f.shape[along]), np.asarray(spacing, float), axis=0, edge_order=edge_order)
        slopes.append(np.moveaxis(np.moveaxis(f, along, -1) @ weights.T, -1, along) / unit)
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def sort(a: Array, axis: int | None = -1) -> Any:
    a, axis = (a.ravel(), 0) if axis is None else (a, axis)
    rows = list(np.moveaxis(a, axis, 0))
    for sweep in range(len(rows)):
        for k in range(sweep % 2, len(rows) - 1, 2):
            rows[k : k + 2] = np.minimum(rows[k], rows[k + 1]), np.maximum(rows[k], rows[k + 1])
    return np.stack(rows, axis)


def median(a: Array, axis: int | None = None) -> Any:
    rows = np.moveaxis(sort(a, axis), axis or 0, 0)
    return (1.0 * rows[(len(rows) - 1) // 2] + rows[len(rows) // 2]) / 2


def argmax(a: Array, axis: int | None = None) -> Any:
    rows = a.ravel() if axis is None else np.moveaxis(a, axis, 0)
    best, index = rows[0], 0 * rows[0]
    for k in range(1, len(rows)):
        best, index = np.maximum(best, rows[k]), np.where(rows[k] > best, k, index)
    return index


def argmin(a: Array, axis: int | None = None) -> Any:
    return argmax(-1.0 * a, axis)


def count_nonzero(a: Array, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(a if getattr(a, "holds_conditions", False) else a != 0, axis, keepdims=keepdims)


def searchsorted(a: Array, v: Array, side: str = "left") -> Any:
    return np.sum({"left": np.greater, "right": np.greater_equal}[side](v[..., None], a), axis=-1)


def digitize(x: Array, bins: Array, right: bool = False) -> Any:
    if bins.dtype == object:
        raise ProblemError("np.digitize needs numbers as its bins. For symbols in rising order, use np.searchsorted.")
    side = "left" if right else "right"
    return searchsorted(bins, x, side) if bins[0] <= bins[-1] else len(bins) - searchsorted(bins[::-1], x, side)


def linspace(
    start: Array, stop: Array, num: int = 50, endpoint: bool = True, retstep: bool = False, axis: int = 0
) -> Any:
    shares, share = np.linspace(0, 1, num, endpoint, retstep=True)
    points = np.moveaxis(np.multiply.outer(shares, stop - start) + start, 0, axis)
    return (points, share * (stop - start)) if retstep else points


def full_like(a: Symbols, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    shape = a.shape if shape is None else shape
    if dtype is not None and np.dtype(dtype).kind not in "fO":
        return np.full(shape, fill_value, dtype)
    made = np.full(shape, False if dtype is None and a.holds_conditions else 0.0, object).view(type(a))
    made[...] = fill_value
    return made


def zeros_like(a: Symbols, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 0.0, dtype, shape=shape)


def ones_like(a: Symbols, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 1.0, dtype, shape=shape)


def isclose(a: Array, b: Array, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return np.abs(a - b) <= atol + rtol * np.abs(b)


def sinc(x: Array) -> Any:
    # Below this the series is exact to rounding, and above it the quotient's derivatives keep their digits.
    small = np.abs(x) < 0.01
    angle, square = np.pi * np.where(small, 1.0, x), (np.pi * x) ** 2
    return np.where(small, 1 - square / 6 * (1 - square / 20 * (1 - square / 42)), np.sin(angle) / angle)


RULES: dict[str, Callable[..., Any]] = {
    rule.__name__: rule
    for rule in (
        *(select, piecewise, diff, gradient, sort, median, argmax, argmin),
        *(count_nonzero, searchsorted, digitize, isclose, sinc, linspace, full_like, zeros_like, ones_like),
    )
} | {"empty_like": zeros_like}
