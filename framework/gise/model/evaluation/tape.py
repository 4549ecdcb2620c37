"""The operations of several functions of the same inputs, with each operation listed once."""

from __future__ import annotations

from typing import Any

import casadi as ca

from gise.model import calls
from gise.model.tables.table import WHOLE, Lookup

# Beside CasADi's own operations: the call that fetches a table's cell, and one of the numbers that it fetches.
LOOKUP, COEFFICIENT = -1, -2

# An operation, the numbers of its operands, and what else defines it, such as the value of a constant.
Node = tuple[int, tuple[int, ...], Any]


class Tape:
    """Nodes come after their operands, and the first are the inputs: `width` coordinates and then the weights."""

    def __init__(self, width: int, weights: int) -> None:
        self.width, self.input_count, self._starts = width, width + weights, (0, width)
        self.nodes: list[Node] = [(ca.OP_INPUT, (), k) for k in range(self.input_count)]
        # For each node, a bit for each input that it depends on.
        self.inputs_of = [1 << k for k in range(self.input_count)]
        self._numbers: dict[Node, int] = {}
        # The coefficient behind each node that holds one times WHOLE, which only CasADi needs.
        self._enlarged: dict[int, int] = {}

    def record(self, function: ca.Function) -> list[int]:
        """The node of each of the function's results."""
        kind, reads, writes = function.instruction_id, function.instruction_input, function.instruction_output
        registers, results = [0] * function.sz_w(), [0] * function.nnz_out(0)
        expressions = None
        for k in range(function.n_instructions()):
            operation, indices, targets = kind(k), reads(k), writes(k)
            if operation == ca.OP_INPUT:
                registers[targets[0]] = self._starts[indices[0]] + indices[1]
            elif operation == ca.OP_OUTPUT:
                results[targets[1]] = registers[indices[0]]
            elif operation == ca.OP_CONST:
                registers[targets[0]] = self._constant(function.instruction_constant(k))
            elif operation == ca.OP_CALL:
                expressions = function.instructions_sx() if expressions is None else expressions
                outputs = self._call(expressions[k], tuple(registers[index] for index in indices), len(targets))
                for target, output in zip(targets, outputs, strict=True):
                    if target >= 0:
                        registers[target] = output
            else:
                registers[targets[0]] = self._operation(operation, tuple([registers[index] for index in indices]))
        return results

    def _add(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            inputs = 0
            for operand in node[1]:
                inputs |= self.inputs_of[operand]
            self.nodes.append(node)
            self.inputs_of.append(inputs)
        return number

    def _constant(self, value: float) -> int:
        # As text, so that 0 and -0 differ.
        return self._add((ca.OP_CONST, (), value.hex()))

    def _operation(self, operation: int, operands: tuple[int, ...]) -> int:
        if operation in (ca.OP_ADD, ca.OP_MUL) and operands[0] > operands[1]:
            operands = operands[::-1]
        if operation == ca.OP_FLOOR and operands[0] in self._enlarged:
            return operands[0]
        if operation == ca.OP_MUL and self._enlarged:
            for enlarged, factor in (operands, operands[::-1]):
                if enlarged in self._enlarged and factor == self._constant(1 / WHOLE):
                    return self._enlarged[enlarged]
        return self._add((operation, operands, None))

    def _call(self, expression: ca.SX, operands: tuple[int, ...], count: int) -> list[int]:
        source = calls.source_of(expression)
        if not isinstance(source, Lookup):
            name = expression.which_function().name()
            return [self._add((ca.OP_CALL, operands, (name, k))) for k in range(count)]
        call, whole = self._add((LOOKUP, operands, source.spline)), self._constant(WHOLE)
        coefficients = [self._add((COEFFICIENT, (call,), k)) for k in range(count)]
        outputs = [self._add((ca.OP_MUL, (whole, coefficient), None)) for coefficient in coefficients]
        self._enlarged.update(zip(outputs, coefficients, strict=True))
        return outputs
