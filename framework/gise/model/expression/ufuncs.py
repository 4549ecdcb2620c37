"""NumPy's ufuncs, with their methods and keywords."""

from __future__ import annotations

from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression import in_place
from gise.model.expression.symbols import (
    KNOWN,
    ExpressionArray,
    apply,
    as_array,
    as_result,
    counted,
    is_condition,
    is_exact,
    is_symbolic,
    plain,
)
from gise.model.numpy_rules import conditions, refusals

_KEYWORDS = {"__call__": {"where"}, "reduce": {"axis", "keepdims", "initial", "where"}, "accumulate": {"axis"}}
# These choose a class, a layout in memory or a check, and never a value.
_HARMLESS = {"subok", "order", "casting"}
# What `@=` passes, for a matrix and for a vector.
_AXES_IN_PLACE = ([(-2, -1)] * 3, [(-1,), (-2, -1), (-1,)])
_UNSET = np._NoValue


def dispatch(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    name = f"np.{ufunc.__name__}" + ("" if method == "__call__" else f".{method}")
    if name == "np.matmul" and options.get("axes") in _AXES_IN_PLACE:
        del options["axes"]
    kept = _honoured(name, ufunc, method, options)
    (target,) = options.get("out", (None,))
    if options.get("dtype") is not None and np.dtype(options["dtype"]) == float:
        operands = tuple(map(counted, operands))
    mask = kept.pop("where", None) if method == "__call__" else None
    if mask is not None and target is None:
        raise ProblemError(f"{name} with where= needs out=. Or write np.where(condition, a, b).")
    with refusals.naming(name):
        result = _entrywise(ufunc, operands, kept) if method == "__call__" else _folded(ufunc, method, operands, kept)
    result = as_result(result if mask is None else apply("where", mask, result, target))
    if target is None:
        return result
    is_whole = target.dtype.kind in "biu" and "casting" not in options
    if method == "__call__" and (target.dtype == float or is_whole):
        return in_place.replace(name, target, result)
    return in_place.write(name, target, result)


def _honoured(name: str, ufunc: np.ufunc, method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords that change the values, but for `out` and `dtype`. One that has no rule is refused."""
    dtype = options.get("dtype")
    if not is_exact(dtype) and not (np.dtype(dtype) == bool and ufunc.__name__ in conditions.LOGIC):
        raise refusals.no_keyword(name, "dtype", dtype)
    if len(options.get("out", ())) > 1:
        raise refusals.no_keyword(name, "out", "...")
    kept = {key: value for key, value in options.items() if key not in {"out", "dtype", *_HARMLESS}}
    kept = {key: value for key, value in kept.items() if value is not _UNSET and not (key == "where" and value is True)}
    for key in kept.keys() - _KEYWORDS.get(method, set()) - ({"axis"} if ufunc.__name__ == "vecdot" else set()):
        raise refusals.no_keyword(name, key, kept[key])
    return kept


def _entrywise(ufunc: np.ufunc, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name == "matmul" and (product := _by_numbers(*operands)) is not None:
        return product
    if ufunc.signature or name.endswith("(vectorized)"):
        return ufunc(*map(plain, operands), **options)
    if name == "divmod":
        return apply("floor_divide", *operands), apply("remainder", *operands)
    if name not in KNOWN:
        raise refusals.no_rule(f"np.{name}" if hasattr(np, name) else f"The function {name}")
    if name == "multiply" and any(isinstance(operand, np.matrix) or hasattr(operand, "tocsr") for operand in operands):
        raise ProblemError("* has two meanings for a matrix class. Write @ for its product, or make it a plain array.")
    if not is_symbolic(operands):
        return ufunc(*map(as_array, operands)).astype(object)
    return apply(name, *operands)


def _by_numbers(left: Any, right: Any) -> Any:
    """A product with a matrix of floats, at the cost of its nonzeros alone."""
    if isinstance(left, ExpressionArray):
        is_flipped = isinstance(right, np.ndarray) or hasattr(right, "tocsr")
        product = _by_numbers(right.T, left.T) if is_flipped and not isinstance(right, ExpressionArray) else None
        return None if product is None else product.T
    matrix = left.toarray() if hasattr(left, "tocsr") else left
    if not (type(matrix) is np.ndarray and matrix.dtype.kind in "fi" and isinstance(right, ExpressionArray)):
        return None
    if matrix.ndim != 2 or right.ndim not in (1, 2) or matrix.shape[1] != len(right) or not matrix.size * right.size:
        return None
    rows, columns = np.nonzero(matrix)
    sparse = ca.DM.triplet(rows.tolist(), columns.tolist(), ca.DM(matrix[rows, columns].astype(float)), *matrix.shape)
    return ExpressionArray.from_casadi(ca.mtimes(sparse, right.__SX__())).reshape(len(matrix), *right.shape[1:])


def _folded(ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """NumPy's own `reduce`, `accumulate`, `outer` and `at`, around the rule for two scalars."""
    name, first = ufunc.__name__, plain(operands[0])
    if name not in KNOWN:
        raise refusals.no_rule(f"np.{name}.{method}")
    if method == "outer":
        return _entrywise(ufunc, (first.reshape(first.shape + (1,) * np.ndim(operands[1])), operands[1]), {})
    pairwise = partial(np.frompyfunc, partial(apply, name), ufunc.nin, 1)
    if method == "at":
        if operands[0].dtype != object:
            in_place.write(f"np.{name}.at", operands[0], operands[2])
        return pairwise().at(first, operands[1], *map(plain, operands[2:]))
    if name in ("add", "multiply"):
        first = counted(first)
    elif name in conditions.LOGIC and not is_condition(first):
        first = plain(apply("not_equal", first, 0))
    if method != "reduce":
        return getattr(pairwise(), method)(first, *operands[1:], **options)
    is_extreme = name in ("maximum", "minimum", "fmax", "fmin")
    neutral = options.get("initial") if is_extreme else ufunc.identity
    if "where" in options and neutral is not None:
        first = plain(apply("where", np.broadcast_to(plain(options.pop("where")), first.shape), first, neutral))
    # Giving an identity, even None, tells NumPy that it may reduce several axes at once.
    folding: Any = pairwise(identity=ufunc.identity) if is_extreme or ufunc.identity is not None else pairwise()
    return folding.reduce(first, **options)
