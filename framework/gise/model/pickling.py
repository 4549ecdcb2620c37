"""Pickles what holds symbols, such as a problem on its way to a process pool.

CasADi's own way knows neither tables' sources nor black boxes, and pickle's knows no lambdas. So the object goes
through cloudpickle with a blank for each expression, and the expressions go as one list of operations.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from typing import Any, ClassVar, SupportsIndex, TypeAlias
from weakref import WeakValueDictionary

import casadi as ca
import numpy as np

from gise.model import calls

# CasADi's operation, a detail such as a constant's value, and the places of the operands in the list.
_Step: TypeAlias = tuple[int, Any, list[int]]
_OUTPUT_OF_CALL = -1


class HoldsSymbols:
    """A subclass needs `__copy__` and `__deepcopy__`, since a copy keeps the same symbols."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        import cloudpickle

        graph, file = _Graph(), io.BytesIO()

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: object) -> object:
                return graph.blank(value) if isinstance(value, ca.SX) else None

            def reducer_override(self, value: object) -> Any:
                if isinstance(value, HoldsSymbols):
                    return object.__reduce_ex__(value, pickle.HIGHEST_PROTOCOL)
                return super().reducer_override(value)

        pickler = Pickler(file)
        pickler.dump(self)
        # A source may hold expressions in its turn, and so lengthen this list.
        for source in graph.sources:
            pickler.dump(source)
        return _unpickled, (file.getvalue(), len(graph.sources), graph.steps, graph.blanks)

    def _has_new_symbols(self) -> None:
        """Called once it is unpickled."""


class _Symbol:
    """There is one for each symbol while a pickler remembers it, so a problem and its expressions stay joined."""

    known: ClassVar[WeakValueDictionary[int, _Symbol]] = WeakValueDictionary()

    def __init__(self, symbol: ca.SX) -> None:
        self._symbol = symbol

    def __reduce__(self) -> tuple[Any, ...]:
        return _new_symbol, (self._symbol.name(),)


def _new_symbol(name: str) -> ca.SX:
    return ca.SX.sym(name)


class _Graph:
    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self.sources: list[object] = []
        # For each expression, the steps that give its nonzeros.
        self.blanks: list[list[int]] = []
        # With each node, because a hash is unique only while its node lives.
        self._places: dict[int, tuple[int, ca.SX]] = {}

    def blank(self, expression: ca.SX) -> tuple[int, ca.Sparsity | None]:
        entries = [expression.nz[k] for k in range(expression.nnz())]
        self.blanks.append([self._place(entry) for entry in entries])
        return len(self.blanks) - 1, None if expression.is_scalar(True) else expression.sparsity()

    def _place(self, root: ca.SX) -> int:
        """Without recursion, since a sum of many terms is as deep as it is long."""
        waiting: list[tuple[ca.SX, list[ca.SX] | None]] = [(root, None)]
        while waiting:
            node, operands = waiting.pop()
            if node.element_hash() in self._places:
                continue
            if operands is None:
                operands = [] if node.is_leaf() else calls.operands(node)
                waiting += [(node, operands), *((operand, None) for operand in operands)]
            else:
                self.steps.append((*self._described(node), [self._places[o.element_hash()][0] for o in operands]))
                self._places[node.element_hash()] = len(self.steps) - 1, node
        return self._places[root.element_hash()][0]

    def _described(self, node: ca.SX) -> tuple[int, Any]:
        if node.is_output():
            return _OUTPUT_OF_CALL, node.which_output()
        if node.is_symbolic():
            return ca.OP_PARAMETER, _Symbol.known.setdefault(node.element_hash(), _Symbol(node))
        if not node.is_call():
            return node.op(), float(node) if node.is_constant() else None
        source = calls.source_of(node)
        if source is None:
            return ca.OP_CALL, node.which_function()
        if source not in self.sources:
            self.sources.append(source)
        return ca.OP_CALL, self.sources.index(source)


def _unpickled(content: bytes, source_count: int, steps: list[_Step], blanks: list[list[int]]) -> HoldsSymbols:
    expressions: dict[int, ca.SX] = {}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, blank: tuple[int, ca.Sparsity | None]) -> ca.SX:
            return expressions.setdefault(blank[0], ca.SX(ca.Sparsity.scalar() if blank[1] is None else blank[1]))

    unpickler = Unpickler(io.BytesIO(content))
    holder: HoldsSymbols = unpickler.load()
    functions = [unpickler.load().function() for _ in range(source_count)]
    nodes: list[Any] = []
    for operation, detail, indices in steps:
        nodes.append(_node(operation, detail, [nodes[index] for index in indices], functions))
    for number, expression in expressions.items():
        for k, index in enumerate(blanks[number]):
            expression.nz[k] = nodes[index]
    holder._has_new_symbols()
    return holder


def _node(operation: int, detail: Any, operands: list[Any], functions: list[ca.Function]) -> Any:
    """A call gives the list of its outputs."""
    if operation == _OUTPUT_OF_CALL:
        return operands[0][detail]
    if operation == ca.OP_CALL:
        function = functions[detail] if isinstance(detail, int) else detail
        ends = np.cumsum([0, *(function.nnz_in(k) for k in range(function.n_in()))])
        parts = ca.vertsplit(ca.vertcat(*operands), ends.tolist())
        results = function.call([ca.SX(function.sparsity_in(k), part) for k, part in enumerate(parts)], False, True)
        return [result.nz[k] for result in results for k in range(result.nnz())]
    build: Callable[..., ca.SX] = ca.SX.binary if len(operands) == 2 else ca.SX.unary
    return build(operation, *operands) if operands else ca.SX(detail)
