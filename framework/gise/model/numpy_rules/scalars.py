"""The functions that work entry by entry, under NumPy's and SciPy's names, on CasADi's scalars."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

Rules: TypeAlias = dict[str, Callable[..., Any]]


# On scalars these do what CasADi's operators and functions do, in a tenth of the time.
add, subtract, multiply, divide, power = (
    partial(ca.SX.binary, operation) for operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_POW)
)
negative, sin, cos, exp, sqrt = (
    partial(ca.SX.unary, operation) for operation in (ca.OP_NEG, ca.OP_SIN, ca.OP_COS, ca.OP_EXP, ca.OP_SQRT)
)


# From here on, so many terms of erfc's continued fraction are exact to rounding.
_TAIL, _TAIL_TERMS = 2.5, 40


def _trunc(x: ca.SX) -> ca.SX:
    return ca.if_else(x < 0, ca.ceil(x), ca.floor(x))


def _rint(x: ca.SX) -> ca.SX:
    """Halves go to the even neighbour."""
    return ca.floor((x + 0.5) / 2) + ca.ceil((x - 0.5) / 2)


def _erfc(x: ca.SX) -> ca.SX:
    """1 - erf cancels in the tail, where Laplace's continued fraction takes over. The two agree to rounding."""
    far = tail = ca.fmax(x, _TAIL)
    for k in range(_TAIL_TERMS, 0, -1):
        tail = far + k / 2 / tail
    return ca.if_else(x < _TAIL, 1 - ca.erf(x), ca.exp(-far * far) / (np.sqrt(np.pi) * tail))


def _erfinv(x: ca.SX) -> ca.SX:
    """CasADi's own has only six digits below -0.7, so Newton's method adds the rest."""
    y = ca.erfinv(x)
    for _ in range(2):
        y -= (ca.erf(y) - x) * np.sqrt(np.pi) / 2 * ca.exp(y * y)
    return y


ARITHMETIC: Rules = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": divide,
    "power": power,
    "float_power": power,
    "negative": negative,
    "sin": sin,
    "cos": cos,
    "exp": exp,
    "sqrt": sqrt,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    # These two are ufuncs since NumPy 2.5.
    "real": lambda x: x,
    "imag": lambda x: ca.SX(0),
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "absolute": ca.fabs,
    "fabs": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "clip": lambda x, lower, upper: ca.fmin(ca.fmax(x, lower), upper),
    "where": ca.if_else,
    "heaviside": lambda x, middle: (1 - middle) * (x > 0) + middle * (x >= 0),
    # CasADi's own has the wrong slope where x is negative.
    "copysign": lambda x, y: ca.fabs(x) * ca.if_else(y < 0, -1, 1),
    "remainder": lambda x, y: x - y * ca.floor(x / y),
    "floor_divide": lambda x, y: ca.floor(x / y),
    "trunc": _trunc,
    "rint": _rint,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "log2": lambda x: ca.log(x) / np.log(2),
    "logaddexp": lambda x, y: ca.logsumexp(ca.vertcat(x, y)),
    "logaddexp2": lambda x, y: ca.logsumexp(np.log(2) * ca.vertcat(x, y)) / np.log(2),
    "cbrt": lambda x: ca.sign(x) * ca.fabs(x) ** (1 / 3),
    "expit": lambda x: ca.exp(-ca.logsumexp(ca.vertcat(0, -x))),
    "logit": lambda x: ca.log(x / (1 - x)),
    "erfc": _erfc,
    "erfinv": _erfinv,
    "ndtr": lambda x: _erfc(-x / np.sqrt(2)) / 2,
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (np.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / np.pi)),
    **{
        name: getattr(ca, name)
        for name in (
            *("tan", "sinh", "cosh", "tanh", "expm1", "log", "log10", "log1p"),
            *("hypot", "sign", "floor", "ceil", "fmax", "fmin", "fmod", "erf"),
        )
    },
    **{f"arc{name}": getattr(ca, f"a{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}

COMPARISONS: Rules = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
