"""Everything along a path that can become active: bounds, constraints, kinks and the rims of tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import graph
from gise.model.breaks.stretches import Curve
from gise.model.breaks.switches import AT_WHOLE_NUMBERS, SWITCHES
from gise.model.calls import operands
from gise.model.evaluation.kernel import Kernel
from gise.model.tables.table import is_coefficient, table_read

Kind = Literal["bound", "inequality", "equality", "step", "kink", "table", "overlap"]
# An equality holds for an instant only, and an angle is smooth at most of its switch's crossings.
_NO_CROSSING = {ca.OP_EQ, ca.OP_NE, ca.OP_ATAN2}


@dataclass(frozen=True)
class Limit:
    """A scalar function c of a phase's variables. The problem asks for c <= 0, or c == 0.

    A kink asks for nothing: the model is not smooth where its c changes sign. The rim of a table,
    and the overlap of a control that was split at a kink, are checked but never imposed. A bound or
    an inequality on held controls alone has the kind "step": it is imposed once in each step, whatever the mesh says.

    Attributes:
        name: As messages and solutions show it.
        kind: Such as "bound", "inequality" or "kink".
        order: The number of time derivatives of c until a control appears. None if none ever does.
        controls: The controls that appear then. For an overlap, the two parts.
        variable: For a bound, the variable's place among the states and then the controls.
        sign: +1 for an upper bound, and -1 for a lower one.
        bound: The bound itself.
        stated: False for what the user did not write as a bound or a constraint.
        is_helper: True for a bound or a constraint that gise has added, as for a slack. No solution shows it.
    """

    name: str
    kind: Kind
    order: int | None
    controls: tuple[int, ...]
    variable: int | None = None
    sign: int = 1
    bound: float = 0.0
    stated: bool = True
    is_helper: bool = False

    @property
    def is_inequality(self) -> bool:
        """Whether it is a bound or an inequality along the path."""
        return self.kind in ("bound", "inequality")

    @property
    def is_control_bound(self) -> bool:
        """Whether it is a bound on a control."""
        return self.kind == "bound" and self.order == 0


def hidden_limits(inputs: ca.SX, expressions: ca.SX) -> list[tuple[str, Kind, ca.SX]]:
    """The kinks, jumps and tables inside expressions, each with its function c."""
    function = ca.Function("search", [inputs], [expressions])
    wanted = (*SWITCHES.keys() - _NO_CROSSING, ca.OP_CALL)
    indices = [k for k in range(function.n_instructions()) if function.instruction_id(k) in wanted]
    nodes = function.instructions_sx() if indices else []
    found: list[tuple[str, Kind, ca.SX]] = []
    for node in (nodes[index] for index in indices):
        if not node.is_call():
            switches = [] if is_coefficient(node) else [_crossing(node)]
        elif read := table_read(node):
            found.append((read.label, "table", read.excursion))
            switches = [read.crossing(axis) for axis in range(len(read.grids)) if read.kind != "cubic"]
        else:
            continue
        for switch in switches:
            if not switch.is_constant():
                found.append((f"kink {len(found) + 1}", "kink", switch))
    return found


def _crossing(node: ca.SX) -> ca.SX:
    """What changes its sign each time that the node switches."""
    argument = SWITCHES[node.op()](*operands(node))
    return ca.sin(ca.pi * argument) if node.op() in AT_WHOLE_NUMBERS else argument


def table_axes(inputs: ca.SX, expressions: ca.SX, variables: ca.SX) -> list[tuple[Kernel, Array]]:
    """Each argument of a table that moves with the variables, and the values between which the table is smooth."""
    found = []
    for read in filter(None, map(table_read, graph.nodes_with(expressions, {ca.OP_CALL}))):
        for axis, argument in enumerate(read.arguments):
            if ca.depends_on(argument, variables):
                if read.kind == "cubic":
                    own = ca.SX.sym("argument")
                    curve = Curve(partial(read.along, axis), own, own, ca.SX(0, 1))
                    marks = curve.stretches(read.grids[axis], np.zeros(0))[1]
                else:
                    marks = read.corners(axis)
                found += [(Kernel(inputs, argument), marks)] * (len(marks) > 1)
    return found
