"""Walks and rebuilds the graph of an expression."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.calls import operands


def operations(expressions: ca.SX) -> set[int]:
    """The codes of all operations in it. This is far quicker than a walk."""
    function = _compiled(expressions)
    return {function.instruction_id(k) for k in range(function.n_instructions())}


def numbers(expressions: ca.SX) -> Array:
    """All that stand in it."""
    function = _compiled(expressions)
    indices = (k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_CONST)
    return np.array([function.instruction_constant(k) for k in indices])


def nodes_with(expressions: ca.SX, wanted: Container[int]) -> list[ca.SX]:
    """Those with one of the wanted operations. This too is far quicker than a walk."""
    function = _compiled(expressions)
    indices = [k for k in range(function.n_instructions()) if function.instruction_id(k) in wanted]
    nodes = function.instructions_sx() if indices else []
    return [nodes[index] for index in indices]


def _compiled(expressions: ca.SX) -> ca.Function:
    return ca.Function("search", [ca.vertcat(ca.SX(0, 1), *ca.symvar(expressions))], [expressions])


def walk(expressions: ca.SX) -> Iterator[tuple[ca.SX, list[ca.SX]]]:
    """Each node once, with its operands, and after them."""
    seen: dict[int, ca.SX] = {}
    pending: list[tuple[ca.SX, list[ca.SX] | None]] = [(entry, None) for entry in ca.vertsplit(expressions)[::-1]]
    while pending:
        node, parts = pending.pop()
        if parts is not None:
            yield node, parts
        elif node.element_hash() not in seen:
            seen[node.element_hash()], parts = node, operands(node)
            pending += [(node, parts), *((part, None) for part in parts)]


def rebuilt(node: ca.SX, parts: list[ca.SX]) -> ca.SX:
    """The node's operation on other operands."""
    if node.is_output():
        return parts[0].get_output(node.which_output())
    if not node.is_call():
        return (ca.SX.binary if len(parts) == 2 else ca.SX.unary)(node.op(), *parts)
    function, remaining = node.which_function(), iter(parts)
    arguments = [
        ca.SX(function.sparsity_in(k), ca.vertcat(ca.SX(0, 1), *(next(remaining) for _ in range(function.nnz_in(k)))))
        for k in range(function.n_in())
    ]
    results = function.call(arguments, False, True)
    return next(entry.dep(0) for result in results for entry in result.nonzeros() if entry.is_output())


def rewritten(expressions: ca.SX, rule: Callable[[ca.SX, list[ca.SX]], ca.SX | None]) -> ca.SX:
    """With each node replaced by what the rule makes of it and of its rewritten operands. None keeps the operation."""
    changed: dict[int, ca.SX] = {}
    for node, parts in walk(expressions):
        new_parts = [changed.get(part.element_hash(), part) for part in parts]
        if (new := rule(node, new_parts)) is not None:
            changed[node.element_hash()] = new
        elif any(part.element_hash() in changed for part in parts):
            changed[node.element_hash()] = rebuilt(node, new_parts)
    return ca.vertcat(ca.SX(0, 1), *(changed.get(entry.element_hash(), entry) for entry in ca.vertsplit(expressions)))
