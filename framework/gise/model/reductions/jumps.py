"""Tells whether an expression jumps, by looking at both sides of each of its switches."""

from __future__ import annotations

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import calls, graph
from gise.model.breaks.switches import AT_WHOLE_NUMBERS, SWITCHES
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.statement import column
from gise.model.tables.table import is_coefficient, table_read

# These bend an expression, or hold for an instant only.
_CONTINUOUS = {ca.OP_FMAX, ca.OP_FMIN, ca.OP_FABS, ca.OP_ATAN2, ca.OP_EQ, ca.OP_NE}
_PROBES, _NEWTON_STEPS = 4, 40
# The two distances from a switch, relative to the point. A jump does not shrink with them.
_NEAR, _NEARER = 1e-8, 1e-11


def jumps(expression: ca.SX, fixed: ca.SX, values: Array) -> bool:
    """Whether it does as any symbol moves but the `fixed` ones, which have those values."""
    if not graph.operations(expression) & {*SWITCHES.keys() - _CONTINUOUS, ca.OP_CALL}:
        return False
    expression = ca.substitute(expression, fixed, ca.SX(values)) if len(values) else expression
    symbols = column(ca.symvar(expression))
    for node in graph.nodes_with(expression, {*SWITCHES.keys() - _CONTINUOUS, ca.OP_CALL}):
        if node.is_call():
            read = table_read(node)
            if read and read.kind == "step":
                for axis, argument in enumerate(read.arguments):
                    if any(_jumps_at(argument - at, expression, symbols) for at in read.corners(axis)[:_PROBES]):
                        return True
        elif not is_coefficient(node):
            argument = SWITCHES[node.op()](*calls.operands(node)) - (node.op() in AT_WHOLE_NUMBERS)
            if _jumps_at(argument, expression, symbols):
                return True
    return False


def _jumps_at(switch: ca.SX, expression: ca.SX, symbols: ca.SX) -> bool:
    """Newton's method takes random points to where the switch is zero."""
    zero, value = Kernel(symbols, switch), Kernel(symbols, expression)
    points = np.random.default_rng(0).uniform(0.3, 0.9, (_PROBES, symbols.numel()))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            normals = zero.gradients(points)[:, 0]
            points = points - normals * zero.values(points) / (normals**2).sum(axis=1, keepdims=True)
        across = np.sign(normals) * (np.abs(points) + 1e-3)
        near, nearer = (
            np.abs(value.values(points + share * across) - value.values(points - share * across))
            for share in (_NEAR, _NEARER)
        )
        return bool(((nearer > near / 2) & (nearer > 1e-9 * np.abs(value.values(points)))).any())
