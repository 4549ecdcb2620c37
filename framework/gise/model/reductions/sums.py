"""Lifts a long sum under a root, a logarithm or the like into an unknown of its own (Albersmeyer and Diehl, 2010).

The Hessian of f(Σ aᵢ) is dense, while that of f(s) with s = Σ aᵢ is as sparse as the sum's.
"""

from __future__ import annotations

import math
from dataclasses import replace

import casadi as ca

from gise.model import calls, graph
from gise.model.reductions.reduction import Answer, Inverse
from gise.model.statement.statement import Constraint, Statement
from gise.model.statement.variables import Constant

# The name of the parameter that holds the sums. No name of the user's is blank.
SUMS = "    "
# A dense block for fewer unknowns than this costs less than lifting does.
_LONG = 40
_LINEAR = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}


def lift_sums(statement: Statement) -> Inverse | None:
    once = [c.left - c.right for c in statement.constraints if c.phase is None]
    if all(len(ca.symvar(each)) < _LONG for each in [*once, statement.cost] if each is not None):
        return None
    statement.parameters[SUMS] = []
    lifter, stated = _Lifter(statement), list(statement.constraints)
    statement.cost = None if statement.cost is None else lifter.lifted(statement.cost)
    for k, c in enumerate(stated):
        if c.phase is None:
            statement.constraints[k] = replace(c, left=lifter.lifted(c.left), right=lifter.lifted(c.right))
    return _hide_sums


def _hide_sums(answer: Answer) -> None:
    del answer.parameters[SUMS]


class _Lifter:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._inputs = {c.symbol.element_hash() for group in statement.inputs.values() for c in group}

    def lifted(self, expression: ca.SX) -> ca.SX:
        if len(ca.symvar(expression)) < _LONG:
            return expression
        # For each node: about how many unknowns are in it.
        counts: dict[int, int] = {}
        sums: dict[int, ca.SX] = {}

        def rule(node: ca.SX, parts: list[ca.SX]) -> ca.SX | None:
            keys = [part.element_hash() for part in calls.operands(node)]
            own = [counts[key] for key in keys]
            counts[node.element_hash()] = (
                sum(own) if parts else node.is_symbolic() and node.element_hash() not in self._inputs
            )
            is_scaling = (node.is_op(ca.OP_MUL) and not all(own)) or (node.is_op(ca.OP_DIV) and not own[1])
            if max(own, default=0) < _LONG or node.op() in _LINEAR or is_scaling or node.is_output():
                return None
            for k, key in enumerate(keys):
                if own[k] >= _LONG and key not in sums:
                    own[k] = counts[key] = len(ca.symvar(parts[k]))
                    if own[k] >= _LONG:
                        sums[key] = self._unknown(parts[k], node.op() in (ca.OP_SQRT, ca.OP_LOG))
            counts[node.element_hash()] = sum(1 if key in sums else n for key, n in zip(keys, own, strict=True))
            return graph.rebuilt(node, [sums.get(key, part) for key, part in zip(keys, parts, strict=True)])

        return graph.rewritten(expression, rule)

    def _unknown(self, total: ca.SX, is_positive: bool) -> ca.SX:
        statement = self._statement
        label = f"sum {len(statement.parameters[SUMS]) + 1}"
        constant = Constant(label, ca.SX.sym(label), 0.0 if is_positive else -math.inf)
        statement.adopt(constant.symbol)
        statement.parameters[SUMS].append(constant)
        statement.constraints.append(Constraint(label, total, constant.symbol, True, None, is_helper=True))
        return constant.symbol
