"""Takes the switches of time out of a model, so that what is left is smooth from one break to the next.

Whatever is constant between two breaks, such as a comparison or a step price, becomes a symbol: a level. An
element is given the levels of its inside, so the model is read on the proper side even at the element's ends.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import graph
from gise.model.tables.table import TableRead, is_coefficient, table_read

# For each operation that switches: from its operands to what passes a threshold then.
SWITCHES: dict[int, Callable[..., ca.SX]] = {
    **dict.fromkeys((ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FMAX, ca.OP_FMIN), operator.sub),
    **dict.fromkeys((ca.OP_FABS, ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL), ca.SX),
    ca.OP_FMOD: lambda a, b: a / b,
    ca.OP_REMAINDER: lambda a, b: a / b + 0.5,
    ca.OP_COPYSIGN: lambda a, b: b,
    ca.OP_ATAN2: lambda a, b: a,
}
# The others switch at zero.
AT_WHOLE_NUMBERS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER)
_ZERO = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Switch:
    """The model breaks where `argument` passes one of `thresholds`, or with None a whole number."""

    argument: ca.SX
    thresholds: Array | None
    # The argument with levels in the place of the switches inside it, and how deeply those are nested.
    smooth: ca.SX
    depth: int = 0
    # Whether its breaks are edges even if no level changes there.
    kept: bool = False
    # For the grid of a cubic table, whose points are no breaks but are all looked at: the table's values along it.
    curve: Callable[[Array], Array] | None = None


class _Varies(IntEnum):
    NEVER = 0
    IN_STEPS = 1
    WITH_TIME = 2
    WITH_PATH = 3


@dataclass
class _Node:
    written: ca.SX
    varies: _Varies
    # None for a level that has no symbol yet.
    smooth: ca.SX | None
    depth: int = 0
    is_timed: bool = False
    has_free: bool = False


class Freezer:
    """`free` tells, by each constant's hash, whether the optimiser chooses it."""

    def __init__(self, time: ca.SX, free: Mapping[int, bool]) -> None:
        self._time, self._free = time, free
        self._nodes: dict[int, _Node] = {}
        self.switches: list[Switch] = []
        # Each level's symbol, and what it stands for.
        self.levels: list[tuple[ca.SX, ca.SX]] = []
        # The reads of tables that became levels.
        self.tables: list[TableRead] = []

    def freeze(self, expressions: ca.SX) -> ca.SX:
        """The expressions in terms of levels."""
        if not _has_symbol(expressions, self._time):
            return expressions
        if not graph.operations(expressions) & {*SWITCHES, ca.OP_CALL}:
            return expressions
        for node, parts in graph.walk(expressions):
            self._nodes[node.element_hash()] = self._visit(node, [self._nodes[p.element_hash()] for p in parts])
        return ca.vertcat(*(self._smooth(self._nodes[entry.element_hash()]) for entry in ca.vertsplit(expressions)))

    def _visit(self, node: ca.SX, parts: list[_Node]) -> _Node:
        if not parts:
            return self._leaf(node)
        depth, has_free = max(part.depth for part in parts), any(part.has_free for part in parts)
        made = _Node(node, max(part.varies for part in parts), None, depth, any(p.is_timed for p in parts), has_free)
        if not made.is_timed:
            return replace(made, smooth=node)
        if node.is_call() and (read := table_read(node)):
            return self._read_table(made, read, parts)
        if made.varies == _Varies.IN_STEPS:
            return made
        operands = [self._smooth(part) for part in parts]
        if node.op() in SWITCHES and not is_coefficient(node):
            written, smooth = (SWITCHES[node.op()](*each) for each in ([p.written for p in parts], operands))
            if self._is_of_time(made, smooth):
                whole = node.op() in AT_WHOLE_NUMBERS
                self.switches.append(Switch(written, None if whole else _ZERO, smooth, depth, node.op() == ca.OP_ATAN2))
                return self._branch(replace(made, depth=depth + 1), written, operands)
            made.varies = _Varies.WITH_PATH
        unchanged = all(operand is part.written for operand, part in zip(operands, parts, strict=True))
        return replace(made, smooth=node if unchanged else graph.rebuilt(node, operands))

    def _leaf(self, node: ca.SX) -> _Node:
        key = node.element_hash()
        if not node.is_symbolic():
            return _Node(node, _Varies.NEVER, node)
        if key == self._time.element_hash():
            return _Node(node, _Varies.WITH_TIME, node, is_timed=True)
        if key in self._free:
            return _Node(node, _Varies.WITH_TIME, node, has_free=self._free[key])
        return _Node(node, _Varies.WITH_PATH, node)

    def _is_of_time(self, node: _Node, argument: ca.SX) -> bool:
        """With free constants only a straight argument will do, whose crossings never appear or vanish in pairs."""
        if node.varies == _Varies.WITH_PATH or not node.has_free:
            return node.varies != _Varies.WITH_PATH
        slope = ca.jacobian(argument, self._time)
        return not slope.is_zero() and not _has_symbol(slope, self._time)

    def _branch(self, node: _Node, argument: ca.SX, operands: list[ca.SX]) -> _Node:
        """A switch, with its choice as a level."""
        operation, first = node.written.op(), operands[0]
        if operation == ca.OP_FABS:
            return replace(node, smooth=self._level(ca.sign(argument)) * first)
        if operation in (ca.OP_FMAX, ca.OP_FMIN):
            wins = self._level(argument > 0 if operation == ca.OP_FMAX else argument < 0)
            return replace(node, smooth=ca.if_else(wins, first, operands[1]))
        if operation in (ca.OP_FMOD, ca.OP_REMAINDER):
            turns = ca.floor((node.written.dep(0) - node.written) / node.written.dep(1) + 0.5)
            return replace(node, smooth=first - self._level(turns) * operands[1])
        if operation == ca.OP_COPYSIGN:
            self.switches.append(replace(self.switches[-1], argument=node.written.dep(0), smooth=first))
            return replace(node, smooth=self._level(ca.sign(node.written) * ca.sign(node.written.dep(0))) * first)
        if operation == ca.OP_ATAN2:
            return replace(node, smooth=ca.atan2(*operands))
        return replace(node, varies=_Varies.IN_STEPS)

    def _read_table(self, node: _Node, read: TableRead, parts: list[_Node]) -> _Node:
        """The call only fetches a cell, so an argument of time is replaced by its value inside the element."""
        smooth = [self._smooth(part) for part in parts]
        chosen, timed = list(smooth), []
        for k, part in enumerate(parts):
            if part.is_timed and self._is_of_time(part, smooth[k]):
                timed.append(k)
                curve = partial(read.along, k) if read.kind == "cubic" else None
                grid = read.grids[k] if read.kind == "cubic" else read.corners(k)
                self.switches.append(Switch(part.written, grid, smooth[k], part.depth, curve=curve))
        node = replace(node, depth=node.depth + bool(timed))
        if read.kind != "cubic" and timed:
            self.tables.append(replace(read, arguments=smooth))
            if len(timed) == len(parts):
                return replace(node, varies=_Varies.IN_STEPS)
            for k in timed:
                chosen[k] = self._level(read.cell_middle(k))
        untimed = any(part.has_free for k, part in enumerate(parts) if k not in timed)
        varies = _Varies.WITH_PATH if untimed or (node.has_free and read.kind == "cubic") else _Varies.WITH_TIME
        return replace(node, varies=max(varies, node.varies), smooth=graph.rebuilt(node.written, chosen))

    def _smooth(self, node: _Node) -> ca.SX:
        if node.smooth is None:
            node.smooth = self._level(node.written)
        return node.smooth

    def _level(self, meaning: ca.SX) -> ca.SX:
        self.levels.append((ca.SX.sym(f"level {len(self.levels) + 1}"), meaning))
        return self.levels[-1][0]


def _has_symbol(expressions: ca.SX, symbol: ca.SX) -> bool:
    return symbol.element_hash() in {each.element_hash() for each in ca.symvar(expressions)}
