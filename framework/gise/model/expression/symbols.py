"""A scalar wrapper of CasADi's symbols, and NumPy arrays of it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from numbers import Complex, Real
from typing import Any, NoReturn

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression import replaced
from gise.model.numpy_rules import conditions, refusals, scalars
from gise.model.pickling import HoldsSymbols

# The abstract class comes last, as asking it is slow.
_NUMBER = (float, int, np.bool_, Real)
KNOWN = frozenset({*scalars.ARITHMETIC, *scalars.COMPARISONS, *conditions.LOGIC, *conditions.AMONG_THEMSELVES})
# By these the quantities of pint, astropy, unyt and quantities are known.
_CONVERSIONS = ("to_base_units", "to_value", "rescale")
# Those of NumPy's scalars.
_ARRAY_ATTRIBUTES = frozenset(
    {"T", "real", "imag", "ndim", "shape", "size", "item", "copy", "conj", "astype", "squeeze", "reshape", "ravel"}
    | {"flatten", "sum", "prod", "mean", "max", "min", "any", "all", "clip", "round", "dot"}
)


def to_sx(value: Any) -> ca.SX:
    """One scalar as CasADi sees it."""
    if replaced.PENDING:
        replaced.settle()
    if isinstance(value, Expression):
        return value.sx
    if isinstance(value, _NUMBER):
        return ca.SX(float(value))
    entries = flatten(value)
    if len(entries) != 1:
        raise ProblemError(f"Expected one value, got {len(entries)}.")
    return entries[0]


def flatten(value: Any) -> list[ca.SX]:
    """The scalars of a number, an expression, or any nest of them."""
    if isinstance(value, _SCALAR):
        return [to_sx(value)]
    refuse_foreign(value)
    if isinstance(value, ca.SX | ca.DM):
        return _entries(value)
    if isinstance(value, list | tuple):
        return [entry for item in value for entry in flatten(item)]
    if isinstance(value, Complex):
        raise ProblemError(f"A model cannot hold the complex number {value}. Write its real and imaginary parts.")
    if isinstance(value, np.ndarray) or (hasattr(value, "__array__") and np.ndim(value)):
        return flatten(plain(value).ravel().tolist())
    raise ProblemError(f"Expected a number or an expression, got {value!r}.")


def refuse_foreign(value: Any) -> None:
    """NumPy would silently drop the unit of a quantity, and cannot look into an MX."""
    if isinstance(value, ca.MX):
        raise ProblemError(
            f"'{value!s:.40}' is an MX symbol of CasADi. Wrap its expression in a casadi.Function, and call that."
        )
    if any(hasattr(type(value), method) for method in _CONVERSIONS):
        raise ProblemError(
            f"{value!s:.40} is a quantity with a unit, and gise converts no units. Give plain numbers in one system "
            "of units, and name them with unit=."
        )
    if isinstance(value, list | tuple):
        for item in value:
            if not isinstance(item, _SCALAR):
                refuse_foreign(item)


def _entries(matrix: ca.SX | ca.DM) -> list[ca.SX]:
    return list(ca.vertsplit(ca.vec(ca.densify(ca.SX(matrix)).T)))


def wrap(value: Any) -> Any:
    """Turn what a `casadi.Function` returns into an expression or an array of them."""
    if not isinstance(value, ca.SX | ca.DM):
        return value
    entries = ExpressionArray.from_casadi(value)
    return entries.item() if entries.size == 1 else entries.ravel() if value.is_vector() else entries


def vector(entries: list[Expression]) -> ExpressionArray:
    replaced.settle()
    made = ExpressionArray(len(entries), dtype=object)
    np.asarray(made)[:] = entries
    made.is_variable = all(entry.sx.is_symbolic() for entry in entries)
    return made


def array(entries: Any) -> Any:
    """Like `np.array`, for `entries` that are symbols or numbers.

    NumPy's functions reach gise through it, and it can be filled. Rows of different shapes raise `ProblemError`.
    """
    ragged = ProblemError("The rows of gise.array must all have one shape. Join others with np.hstack.")
    try:
        made = plain(entries).copy()
    except ValueError:
        raise ragged from None
    for entry in made.flat:
        if not isinstance(entry, _SCALAR) and len(flatten(entry)) != 1:
            raise ragged
    return as_result(made)


def is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    if isinstance(value, Expression | ca.SX):
        return True
    holds_objects = not isinstance(value, type) and getattr(getattr(value, "dtype", None), "hasobject", False)
    return holds_objects and any(map(is_symbolic, np.asarray(value).flat))


def elementwise(function: Callable[..., Expression], *operands: Any) -> Any:
    """Apply a function of CasADi scalars with NumPy's broadcasting."""
    if all(isinstance(operand, _SCALAR) for operand in operands):
        return function(*map(to_sx, operands))
    arrays = [plain(operand) for operand in operands]
    try:
        together = np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ProblemError(f"Expressions of shapes {shapes} cannot be combined.") from None
    entries = np.fromiter((function(*map(to_sx, items)) for items in together), object, together.size)
    if not together.shape:
        return entries[0]
    # Like NumPy, keep a transposed layout: it decides whether a later reshape is a view.
    layouts = [array.flags.fnc for array in arrays if sum(length > 1 for length in array.shape) > 1]
    order: Any = "F" if layouts and all(layouts) else "C"
    return np.asarray(entries.reshape(together.shape), order=order).view(ExpressionArray)


def plain(value: Any) -> np.ndarray[Any, Any]:
    """As an array of objects on which NumPy does not call back."""
    if type(value).__name__ == "MaskedArray" and np.any(value.mask):
        raise ProblemError(
            "A masked array cannot be combined with symbols. Drop the masked samples with .compressed(), and their "
            "times too, or give them all to problem.measure(...), which leaves them out."
        )
    refuse_foreign(value)
    return np.asarray(value.toarray() if hasattr(value, "tocsr") else wrap(value), dtype=object)


def is_condition(value: Any) -> bool:
    if isinstance(value, _SCALAR):
        return isinstance(value, _TRUTH)
    entries = plain(value)
    return entries.size > 0 and all(isinstance(entry, _TRUTH) for entry in entries.flat)


def counted(value: Any) -> Any:
    """With conditions as 0 and 1."""
    entries = plain(value).copy()
    entries.flat[:] = [
        Expression(entry.sx) if isinstance(entry, Condition) else float(entry) if isinstance(entry, _TRUTH) else entry
        for entry in entries.flat
    ]
    return entries


def as_result(value: Any) -> Any:
    """Like NumPy's arrays, a result holds either conditions or numbers."""
    if type(value) in (list, tuple):
        return type(value)(map(as_result, value))
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if len({isinstance(entry, _TRUTH) for entry in value.flat}) > 1:
        value = counted(value)
    return value.view(ExpressionArray) if value.ndim else value.item()


def as_array(value: Any) -> Any:
    """Of expressions if it holds any symbol, and else of numbers."""
    if is_symbolic(value):
        return plain(value).view(ExpressionArray)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return np.asarray(value)
    numbers = np.array(plain(value).tolist())
    # What stands in for a model's floats must not divide like whole numbers.
    return numbers.astype(float) if numbers.dtype.kind == "i" else numbers


def is_exact(dtype: Any) -> bool:
    return dtype is None or np.dtype(dtype) in (np.dtype(float), np.dtype(object))


def apply(name: str, *operands: Any) -> Any:
    """A function that works entry by entry."""
    if name in scalars.COMPARISONS:
        return elementwise(partial(Comparison, name), *operands)
    kind: type[Expression] = Condition
    if name in conditions.AMONG_THEMSELVES and all(map(is_condition, operands)):
        is_sum_of_scalars = name == "add" and not any(map(np.ndim, operands))
        rule = conditions.sum_of_scalars if is_sum_of_scalars else conditions.AMONG_THEMSELVES[name]
    elif name in conditions.LOGIC:
        rule = conditions.LOGIC[name]
    elif name in scalars.ARITHMETIC:
        rule = scalars.ARITHMETIC[name]
        kind = Condition if name == "where" and all(map(is_condition, operands[1:])) else Expression
    else:
        raise refusals.no_rule(f"np.{name}")
    return elementwise(lambda *entries: kind(rule(*entries)), *operands)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Expression, *other: Any) -> Any:
        return apply(name, *other, self) if reflected else apply(name, self, *other)

    return method


class Dispatching:
    """Takes NumPy's calls, through the two methods that this package's `__init__` gives it."""

    __slots__ = ()
    # Above that of SciPy's sparse matrices, which would otherwise be asked first.
    __array_priority__ = 100.0


class Expression(Dispatching, HoldsSymbols):
    """A scalar function of a problem's symbols. Arithmetic on symbols makes one, and `sx` is its CasADi form."""

    __slots__ = ("sx",)

    def __init__(self, sx: ca.SX) -> None:
        self.sx = sx

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __floor__, __ceil__, __trunc__ = _operator("floor"), _operator("ceil"), _operator("trunc")
    __and__, __rand__ = _operator("bitwise_and"), _operator("bitwise_and", True)
    __or__, __ror__ = _operator("bitwise_or"), _operator("bitwise_or", True)
    __xor__, __rxor__ = _operator("bitwise_xor"), _operator("bitwise_xor", True)
    __invert__ = _operator("invert")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> tuple[Any, Any]:
        return other // self, other % self

    def __round__(self, digits: int | None = None) -> Any:
        return np.round(self, digits or 0)

    def __hash__(self) -> int:
        return id(self)

    def __copy__(self) -> Expression:
        return self

    def __deepcopy__(self, memo: object) -> Expression:
        return self

    def __repr__(self) -> str:
        return str(self.sx)

    def __SX__(self) -> ca.SX:
        return self.sx

    def __getattr__(self, name: str) -> Any:
        if name in _ARRAY_ATTRIBUTES:
            return as_result(getattr(as_array(self), name))
        # NumPy applies np.sin to a plain array of objects by calling each one's `sin`.
        if name in KNOWN:
            return partial(apply, name, self)
        # NumPy drops the error of `__index__`, and then asks for this to make an array of the index.
        if name == "__array_struct__" and refusals.is_indexing(sys._getframe(1)):
            self.__index__()
        raise AttributeError(f"An expression has no attribute '{name}'.")

    def __float__(self) -> NoReturn:
        replaced.settle()
        raise refusals.as_number(f"{self!r:.80}")

    __int__ = __float__

    def __index__(self) -> NoReturn:
        raise refusals.as_index(f"{self!r:.80}")

    def __bool__(self) -> NoReturn:
        raise refusals.as_truth(f"{self!r:.80}")

    def __call__(self, *time: Any) -> NoReturn:
        """Raises `ProblemError`, which says how to get the value at a `time`."""
        raise ProblemError(f"'{self}' cannot be called. For its end values use problem.initial(...) or final(...).")


class Condition(Expression):
    """True or false, which counts as 1 or 0 beside numbers."""

    __slots__ = ()


class Comparison(Condition):
    """A constraint, or the condition of `np.where`."""

    __slots__ = ("left", "relation", "right")

    def __init__(self, relation: str, left: ca.SX, right: ca.SX) -> None:
        super().__init__(scalars.COMPARISONS[relation](left, right))
        self.relation, self.left, self.right = relation, left, right


_SCALAR, _TRUTH = (Expression, *_NUMBER), (Condition, bool, np.bool_)


class ExpressionArray(Dispatching, np.ndarray[Any, Any]):
    """A vector or matrix of expressions. The methods here are those in which NumPy would not call back."""

    # Whether this is the very vector that `state`, `control` or `parameter` returned.
    is_variable = False

    @staticmethod
    def from_casadi(matrix: ca.SX | ca.DM) -> ExpressionArray:
        """The entries of CasADi's `matrix`, with its two dimensions."""
        entries = np.fromiter(map(Expression, _entries(matrix)), object, matrix.numel())
        return entries.reshape(matrix.shape).view(ExpressionArray)

    @property
    def holds_conditions(self) -> bool:
        """Whether the entries are comparisons, as in a mask."""
        return is_condition(self)

    def __SX__(self) -> ca.SX:
        return ca.reshape(ca.vertcat(*flatten(self)), -1, len(self) if self.ndim else 1).T

    def __getitem__(self, key: Any) -> Any:
        """As in NumPy. A `key` that holds symbols raises `ProblemError`, since the shape must be known."""
        if is_symbolic(key):
            raise refusals.as_mask()
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_symbolic(key):
            if isinstance(key, tuple) or not is_condition(key) or np.shape(key) != self.shape or np.ndim(value):
                raise refusals.as_mask()
            key, value = ..., apply("where", key, value, self)
        if is_condition(value) != self.holds_conditions:
            value = apply("not_equal", value, 0) if self.holds_conditions else counted(value)[()]
        super().__setitem__(key, wrap(value))

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:  # type: ignore[override]
        kind = np.dtype(dtype).kind
        if not is_symbolic(self) and kind != "O":
            return np.asarray(self).astype(dtype)
        if kind == "O" or (kind == "b" and self.holds_conditions):
            return self.copy() if copy else self
        if kind == "b":
            return self != 0
        if self.holds_conditions or is_exact(dtype):
            return as_result(counted(self))
        if kind == "i":
            return np.trunc(self)
        raise refusals.no_keyword("astype", "dtype", dtype)

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        """As `np.round`, with its `decimals` and `out`."""
        return np.divide(np.rint(self * 10.0**decimals), 10.0**decimals, out=out)

    def sort(self, *arguments: Any, **options: Any) -> None:
        """As `np.sort` in place, with its `arguments` and `options`."""
        self[...] = np.sort(self, *arguments, **options)

    def argmax(self, *arguments: Any, **options: Any) -> Any:
        """As `np.argmax`, with its `arguments` and `options`."""
        return np.argmax(self, *arguments, **options)

    def argmin(self, *arguments: Any, **options: Any) -> Any:
        """As `np.argmin`, with its `arguments` and `options`."""
        return np.argmin(self, *arguments, **options)
