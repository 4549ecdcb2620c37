"""The rules for what is true or false, on CasADi's scalars."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.numpy_rules.scalars import Rules

_COMPARING = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
_JOINING = (ca.OP_AND, ca.OP_OR, ca.OP_NOT)
# How many operations deep two expressions are compared, to find that they are the same.
_DEPTH = 8


def sum_of_scalars(a: ca.SX, b: ca.SX) -> ca.SX:
    if not _exclude_each_other(a, b):
        raise ProblemError(
            "The sum of two conditions that can both hold is their count in Python, but their `or` in NumPy. "
            "Write 1 * (a > 0) + (b > 0) to count them, or (a > 0) | (b > 0)."
        )
    return ca.logic_or(a, b)


def _exclude_each_other(a: ca.SX, b: ca.SX) -> bool:
    """It can be told if they only compare one expression with numbers, as windows of time do."""
    waiting, compared, levels = [a, b], [], []
    while waiting:
        node = waiting.pop()
        if node.op() in (*_JOINING, *_COMPARING):
            waiting += [node.dep(k) for k in range(node.n_dep())]
        elif node.is_constant():
            levels.append(float(node))
        else:
            compared.append(node)
    if not all(ca.is_equal(node, compared[0], _DEPTH) for node in compared):
        return False
    edges = np.unique(levels)
    trials = np.concatenate([edges, np.nextafter(edges, np.inf), [-np.inf, np.inf]])
    return not np.any(_truth(a, trials) * _truth(b, trials))


def _truth(node: ca.SX, compared: Any) -> Any:
    if node.op() not in (*_JOINING, *_COMPARING):
        return np.full_like(compared, float(node)) if node.is_constant() else compared
    operands = [ca.DM(_truth(node.dep(k), compared)) for k in range(node.n_dep())]
    return (ca.DM.binary if len(operands) == 2 else ca.DM.unary)(node.op(), *operands).full().ravel()


def _on_bits(sign: str, rule: Callable[..., ca.SX]) -> Callable[..., ca.SX]:
    """Conditions that a `casadi.Function` returned are known only by their operation."""

    def checked(*operands: ca.SX) -> ca.SX:
        for operand in operands:
            if operand.op() not in (*_COMPARING, *_JOINING) and not (operand.is_zero() or operand.is_one()):
                raise ProblemError(
                    f"{sign} takes conditions, but '{operand!s:.80}' is a number. Put each comparison in "
                    "brackets, as in (a > 0) & (b < 1)."
                )
        return rule(*operands)

    return checked


def _xor(a: ca.SX, b: ca.SX) -> ca.SX:
    return ca.logic_or(ca.logic_and(a, ca.logic_not(b)), ca.logic_and(ca.logic_not(a), b))


# CasADi drops an operand that is a true constant, and would leave the other as the number that it is.
def _truths(rule: Callable[..., ca.SX]) -> Callable[..., ca.SX]:
    return lambda *operands: rule(*(x if x.op() in (*_COMPARING, *_JOINING) else x != 0 for x in operands))


LOGIC: Rules = {
    "logical_not": _truths(ca.logic_not),
    "logical_and": _truths(ca.logic_and),
    "logical_or": _truths(ca.logic_or),
    "logical_xor": _truths(_xor),
    "invert": _on_bits("~", ca.logic_not),
    "bitwise_and": _on_bits("&", ca.logic_and),
    "bitwise_or": _on_bits("|", ca.logic_or),
}

# What these do when all their operands are true or false, as the result then is too.
AMONG_THEMSELVES: Rules = {
    **dict.fromkeys(("add", "maximum", "fmax", "bitwise_or"), ca.logic_or),
    **dict.fromkeys(("multiply", "minimum", "fmin", "bitwise_and"), ca.logic_and),
    **dict.fromkeys(("absolute", "real"), lambda a: a),
    "invert": ca.logic_not,
    "bitwise_xor": _xor,
}
