"""Evaluation in NumPy, one operation at a time for all points.

From a few hundred points up this is several times as fast as CasADi's virtual machine. A table costs one search
for all points, derivatives reuse what the values found, and what depends on held inputs alone is found once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.evaluation.pointwise import Mapped
from gise.model.evaluation.tape import COEFFICIENT, LOOKUP, Tape

# With more points at a time, intermediate results would fall out of the cache.
_CHUNK = 4096
# The stage of what depends on held inputs alone.
_HELD = -1
# An operation, and what picks its operands and its result from the rows of memory.
_Step = tuple[Callable[..., Any], Callable[[list[Array]], tuple[Array, ...]]]


def _if_else_zero(condition: Array, value: Array, out: Array) -> None:
    out[...] = np.where(condition, value, 0.0)


def _in_casadi(operation: int, *arrays: Array) -> None:
    """For the few operations that NumPy lacks, such as erf."""
    *operands, out = arrays
    symbols = ca.SX.sym("operands", len(operands))
    result = (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(operation, *symbols.nonzeros())
    points = np.column_stack([np.broadcast_to(operand, out.shape) for operand in operands])
    out[...] = Mapped(ca.Function("operation", [symbols], [result]))(points)[:, 0]


_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh floor ceil fmod fabs sign copysign fmin fmax log1p expm1 hypot"
_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in _SAME_NAME.split()},
    **{
        getattr(ca, f"OP_A{name.upper()}"): getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    ca.OP_ASSIGN: np.positive,
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: partial(np.multiply, np.array(2.0)),
    ca.OP_INV: np.reciprocal,
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_EQ: np.equal,
    ca.OP_NE: np.not_equal,
    ca.OP_NOT: np.logical_not,
    ca.OP_AND: np.logical_and,
    ca.OP_OR: np.logical_or,
    ca.OP_IF_ELSE_ZERO: _if_else_zero,
}


class Program:
    """The steps that give some nodes of a tape, in stages, and the rows of memory that each reads and writes.

    `held` has a bit for each input that seldom changes. A stage may use what the earlier ones found. The rows are
    the inputs, the results, what outlasts its stage, and from `lasting` on what does not.
    """

    def __init__(self, tape: Tape, results: Sequence[Sequence[int]], held: int) -> None:
        self.input_count, self.result_counts = tape.input_count, [len(nodes) for nodes in results]
        self.width, self._nodes = tape.width, tape.nodes
        self.stages = self._stages(tape, results, held)
        self.steps: dict[int, list[_Step]] = {k: [] for k in range(_HELD, len(results))}
        # Numbers, and the blocks of rows that lookups fill. Steps name them by negative indices.
        self.extras: list[Array | slice] = []
        self._rows = {node: node for node in range(tape.input_count)}
        self.lasting = self.input_count + sum(self.result_counts)
        copies = self._place_lasting(results)
        self.size = self.lasting
        self._write_steps()
        for stage, node, row in copies:
            copy = np.positive, itemgetter(self._rows[node], row)
            self.steps[_HELD if self.stages[node] == _HELD else stage].append(copy)

    def _stages(self, tape: Tape, results: Sequence[Sequence[int]], held: int) -> dict[int, int]:
        """The first stage that needs each node, in the tape's order."""
        stages: dict[int, int] = {}
        for stage, nodes in enumerate(results):
            pending = list(nodes)
            while pending:
                if (node := pending.pop()) not in stages:
                    stages[node] = stage if tape.inputs_of[node] & ~held else _HELD
                    pending += tape.nodes[node][1]
        return dict(sorted(stages.items()))

    def _extra(self, extra: Array | slice) -> int:
        self.extras.insert(0, extra)
        return -len(self.extras)

    def _reserve(self, count: int) -> int:
        self.lasting += count
        return self.lasting - count

    def _place_lasting(self, results: Sequence[Sequence[int]]) -> list[tuple[int, int, int]]:
        """Returns the stage, the node and the row of each result that has its place elsewhere."""
        rows, stages, firsts = self._rows, self.stages, {}
        for node in stages:
            operation, operands, detail = self._nodes[node]
            if operation == ca.OP_CONST:
                rows[node] = self._extra(np.array(float.fromhex(detail)))
            elif operation == LOOKUP:
                firsts[node] = self._reserve(detail.cell_size)
                rows[node] = self._extra(slice(firsts[node], self.lasting))
            elif operation == COEFFICIENT:
                rows[node] = firsts[operands[0]] + detail
        indices = enumerate(((k, node) for k, nodes in enumerate(results) for node in nodes), self.input_count)
        copies = [(stage, node, row) for row, (stage, node) in indices if rows.setdefault(node, row) != row]
        for node, stage in stages.items():
            for operand in self._nodes[node][1]:
                if stages[operand] != stage and operand not in rows:
                    rows[operand] = self._reserve(1)
        return copies

    def _write_steps(self) -> None:
        rows, nodes = self._rows, self._nodes
        last_use = {operand: node for node in self.stages for operand in nodes[node][1]}
        # Stages run one after another, so that all may use the same rows.
        spare: dict[int, list[int]] = {stage: [] for stage in self.steps}
        used = dict.fromkeys(self.steps, self.lasting)
        for node, stage in self.stages.items():
            operation, operands, detail = nodes[node]
            if not operands or operation == COEFFICIENT:
                continue
            for operand in set(operands):
                if last_use[operand] == node and rows[operand] >= self.lasting:
                    spare[stage].append(rows[operand])
            if node not in rows:
                if not spare[stage]:
                    spare[stage].append(used[stage])
                    used[stage] += 1
                rows[node] = spare[stage].pop()
            function = detail.fetch_cells if operation == LOOKUP else _OPERATIONS.get(operation)
            indices = itemgetter(*[rows[each] for each in operands], rows[node])
            self.steps[stage].append((function or partial(_in_casadi, operation), indices))
        self.size = max(used.values())


class Columnwise:
    """A program with memory for `count` points. `inputs`, `weights` and `outputs` have a column for each point."""

    def __init__(self, program: Program, count: int) -> None:
        memory = np.zeros((program.lasting, count))
        scratch = np.empty((program.size - program.lasting, min(count, _CHUNK)))
        self.inputs, self.weights = memory[: program.width], memory[program.width : program.input_count]
        self.outputs, first = [], program.input_count
        for size in program.result_counts:
            self.outputs.append(memory[first : first + size])
            first += size
        self._steps, self._chunks = program.steps, []
        for first in range(0, count, _CHUNK):
            chunk = memory[:, first : first + _CHUNK]
            extras = (chunk[extra] if isinstance(extra, slice) else extra for extra in program.extras)
            self._chunks.append([*chunk, *scratch[:, : chunk.shape[1]], *extras])
        self._next = _HELD

    def hold(self) -> None:
        """The held inputs have changed."""
        self._next = _HELD

    def move(self) -> None:
        """The other inputs have changed. Those that only the last stage reads need no notice."""
        self._next = min(self._next, 0)

    def run(self, stage: int) -> None:
        for each in range(min(self._next, stage), stage + 1):
            for rows in self._chunks:
                for function, arrays in self._steps[each]:
                    function(*arrays(rows))
        self._next = max(self._next, stage + 1)
