"""Symbols that behave under Python's operators and NumPy's functions.

CasADi's own symbols turn into NaN inside `math.sin` and warn inside NumPy, so users get a scalar
wrapper, and NumPy arrays of it for vectors. Each operation means what it means on numbers, by a rule
in `numpy_rules`, or is refused by name.
"""

import casadi as ca

from gise.model.expression import array_functions, casadi_calls, ufuncs
from gise.model.expression.symbols import (
    Comparison,
    Dispatching,
    Expression,
    ExpressionArray,
    array,
    elementwise,
    flatten,
    is_symbolic,
    refuse_foreign,
    to_sx,
    vector,
    wrap,
)

# Joined here, since these two are written in terms of the symbols.
Dispatching.__array_ufunc__ = ufuncs.dispatch  # type: ignore[attr-defined]
Dispatching.__array_function__ = array_functions.dispatch  # type: ignore[attr-defined]
ca.Function.call = casadi_calls.call

__all__ = [
    "Comparison",
    "Expression",
    "ExpressionArray",
    "array",
    "elementwise",
    "flatten",
    "is_symbolic",
    "refuse_foreign",
    "to_sx",
    "vector",
    "wrap",
]
