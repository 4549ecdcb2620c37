"""Symbols that behave under Python's operators and NumPy's functions.

CasADi's own symbols turn into NaN inside `math.sin` and warn inside NumPy, so users get a scalar
wrapper, and NumPy arrays of it for vectors.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import casadi as ca
import numpy as np

from gise.errors import ProblemError

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "absolute": ca.fabs,
    "fabs": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "clip": lambda x, lower, upper: ca.fmin(ca.fmax(x, lower), upper),
    "heaviside": lambda x, middle: (x > 0) + middle * (x == 0),
    "remainder": lambda x, y: x - y * ca.floor(x / y),
    "floor_divide": lambda x, y: ca.floor(x / y),
    "exp2": lambda x: 2**x,
    "log2": lambda x: ca.log(x) / np.log(2),
    "logaddexp": lambda x, y: ca.logsumexp(ca.vertcat(x, y)),
    "cbrt": lambda x: ca.sign(x) * ca.fabs(x) ** (1 / 3),
    "expit": lambda x: (1 + ca.tanh(x / 2)) / 2,
    "logical_not": ca.logic_not,
    "invert": ca.logic_not,
    **dict.fromkeys(("logical_and", "bitwise_and"), ca.logic_and),
    **dict.fromkeys(("logical_or", "bitwise_or"), ca.logic_or),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (np.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / np.pi)),
    **{
        name: getattr(ca, name)
        for name in (
            *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log10", "log1p"),
            *("sqrt", "hypot", "sign", "floor", "ceil", "fmax", "fmin", "fmod", "copysign", "erf"),
        )
    },
    **{f"arc{name}": getattr(ca, f"a{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}

_COMPARISONS: dict[str, Callable[..., Any]] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}


def to_sx(value: Any) -> ca.SX:
    """One scalar as CasADi sees it."""
    if isinstance(value, Expression):
        return value.sx
    if isinstance(value, Real | np.bool_):
        return ca.SX(float(value))
    entries = flatten(value)
    if len(entries) != 1:
        raise ProblemError(f"Expected one value, got {len(entries)}.")
    return entries[0]


def flatten(value: Any) -> list[ca.SX]:
    """The scalars of a number, an expression, or any nest of them."""
    if isinstance(value, Expression | Real | np.bool_):
        return [to_sx(value)]
    if isinstance(value, ca.SX | ca.DM):
        return _entries(value)
    if isinstance(value, np.ndarray):
        return [entry for item in value.ravel().tolist() for entry in flatten(item)]
    if isinstance(value, list | tuple):
        return [entry for item in value for entry in flatten(item)]
    raise ProblemError(f"Expected a number or an expression, got {value!r}.")


def _entries(matrix: ca.SX | ca.DM) -> list[ca.SX]:
    return list(ca.vertsplit(ca.vec(ca.densify(ca.SX(matrix)).T)))


def wrap(value: Any) -> Any:
    """Turn what a `casadi.Function` returns into an expression or an array of them."""
    if not isinstance(value, ca.SX | ca.DM):
        return value
    entries = [Expression(entry) for entry in _entries(value)]
    if len(entries) == 1:
        return entries[0]
    return vector(entries) if value.is_vector() else vector(entries).reshape(value.shape)


def vector(entries: list[Expression]) -> ExpressionArray:
    return np.fromiter(entries, dtype=object, count=len(entries)).view(ExpressionArray)


def is_symbolic(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_symbolic, value.ravel().tolist()))
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return isinstance(value, Expression | ca.SX)


def elementwise(function: Callable[..., Expression], *operands: Any) -> Any:
    """Apply a function of CasADi scalars with NumPy's broadcasting."""
    if all(isinstance(operand, Expression | Real) for operand in operands):
        return function(*map(to_sx, operands))
    arrays = [np.array(wrap(operand), dtype=object) for operand in operands]
    try:
        together = np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ProblemError(f"Expressions of shapes {shapes} cannot be combined.") from None
    entries = [function(*map(to_sx, items)) for items in together]
    return vector(entries).reshape(together.shape) if together.shape else entries[0]


def _apply(name: str, *operands: Any) -> Any:
    if name in _COMPARISONS:
        return elementwise(lambda left, right: Comparison(name, left, right), *operands)
    if name not in _ARITHMETIC:
        raise ProblemError(f"np.{name} cannot be differentiated, so it cannot be part of a model.")
    return elementwise(lambda *scalars: Expression(_ARITHMETIC[name](*scalars)), *operands)


def _as_result(value: Any) -> Any:
    is_object_array = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(ExpressionArray) if is_object_array else value


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, ExpressionArray) else wrap(value)


def _ufunc(ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    # `x += y` rebinds and never writes into the array of a state's symbols.
    options.pop("out", None)
    if method == "__call__" and ufunc.signature is None:
        return _apply(ufunc.__name__, *operands)
    plain = [np.asarray(_plain(operand), dtype=object) for operand in operands]
    if method == "reduce" and ufunc.__name__ in ("maximum", "minimum"):
        pairwise = np.frompyfunc(lambda a, b: _apply(ufunc.__name__, a, b), 2, 1)
        return _as_result(pairwise.reduce(plain[0], axis=options.get("axis") or 0))
    return _as_result(getattr(ufunc, method)(*plain, **options))


def _function(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function is np.where:
        return elementwise(lambda *scalars: Expression(ca.if_else(*scalars)), *arguments)
    if function is np.clip:
        value, (lower, upper) = arguments[0], (*arguments[1:], None, None)[:2]
        lower = options.get("min", options.get("a_min", lower))
        upper = options.get("max", options.get("a_max", upper))
        value = value if lower is None else np.maximum(value, lower)
        return value if upper is None else np.minimum(value, upper)
    if function is np.interp:
        raise ProblemError("np.interp cannot take a symbol. Use gise.Table(grid, values)(x).")
    if function in (np.linalg.solve, np.linalg.inv, np.linalg.det):
        first = np.asarray(arguments[0], dtype=object)
        matrices = [ca.reshape(ca.vertcat(*flatten(a)), -1, len(first)).T for a in arguments]
        return wrap(getattr(ca, function.__name__)(*matrices))
    return _as_result(function._implementation(*arguments, **options))  # type: ignore[attr-defined]


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Expression, *other: Any) -> Any:
        return _apply(name, *other, self) if reflected else _apply(name, self, *other)

    return method


class Expression:
    """A scalar function of a problem's symbols."""

    __slots__ = ("sx",)

    def __init__(self, sx: ca.SX) -> None:
        self.sx = sx

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __mod__, __floordiv__ = _operator("remainder"), _operator("floor_divide")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __and__, __or__, __invert__ = _operator("logical_and"), _operator("logical_or"), _operator("invert")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return str(self.sx)

    def __SX__(self) -> ca.SX:
        return self.sx

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        # NumPy applies np.sin to a plain array of objects by calling each one's `sin`.
        if name in _ARITHMETIC:
            return lambda *others: _apply(name, self, *others)
        raise AttributeError(f"An expression has no attribute '{name}'.")

    def __float__(self) -> NoReturn:
        raise ProblemError(
            f"'{self}' is a symbol and has no numeric value yet. Use NumPy's functions (np.sin, np.exp, "
            "np.sqrt) instead of math's, and build arrays with np.array([...]) instead of filling np.zeros. "
            "For SciPy's interpolators, use gise.Table."
        )

    __int__ = __float__

    def __xor__(self, other: Any) -> NoReturn:
        raise ProblemError(f"Python writes a power as {self} ** {other}, not with ^.")

    def __call__(self, *time: Any) -> NoReturn:
        raise ProblemError(f"'{self}' cannot be called. For its end values use problem.initial(...) or final(...).")

    def __bool__(self) -> NoReturn:
        raise ProblemError(
            f"'{self}' is a symbol, so it is neither true nor false yet. Instead of `if`, write "
            "np.where(condition, a, b). Instead of max and min, write np.maximum and np.minimum. Instead "
            "of `a <= x <= b`, write two constraints or give lower= and upper=."
        )


class Comparison(Expression):
    """A constraint, or the condition of `np.where`."""

    __slots__ = ("left", "relation", "right")

    def __init__(self, relation: str, left: ca.SX, right: ca.SX) -> None:
        super().__init__(_COMPARISONS[relation](left, right))
        self.relation, self.left, self.right = relation, left, right


class ExpressionArray(np.ndarray[Any, Any]):
    """A vector or matrix of expressions."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)

    def __SX__(self) -> ca.SX:
        return ca.reshape(ca.vertcat(*flatten(self)), -1, len(self)).T

    def __bool__(self) -> bool:
        return bool(self.flat[0])
