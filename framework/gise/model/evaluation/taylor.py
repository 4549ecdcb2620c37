"""Replaces each call of a numerical function by its Taylor polynomial of degree 2, whose coefficients are inputs.

At its centre the polynomial has the call's value and its first two derivatives. So the function is asked for all
points at once, and the rest of the expression is evaluated like any formula.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import calls, graph


class Evaluator(Protocol):
    """`inputs`, `weights` and each stage's `outputs` have a column for each point."""

    inputs: Array
    weights: Array
    outputs: list[Array]

    def hold(self) -> None: ...

    def move(self) -> None: ...

    def run(self, stage: int) -> None: ...


class _Call(NamedTuple):
    source: calls.Numerical
    arguments: ca.SX
    # The centre, and then the derivatives of each order.
    symbols: ca.SX


class Taylor:
    """`compiled` makes a function of arrays of points from inputs and outputs."""

    def __init__(
        self, inputs: ca.SX, outputs: ca.SX, compiled: Callable[[ca.SX, ca.SX], Callable[[Array], Array]]
    ) -> None:
        self._calls: list[_Call] = []
        self._polynomials: dict[int, ca.SX] = {}
        self.outputs = graph.rewritten(outputs, self._replaced)
        self.inputs = ca.vertcat(inputs, *(call.symbols for call in self._calls))
        self._given, self._width = inputs.numel(), self.inputs.numel()
        self._arguments = [compiled(self.inputs, call.arguments) for call in self._calls]

    def _replaced(self, node: ca.SX, parts: list[ca.SX]) -> ca.SX | None:
        if node.is_output() and (polynomial := self._polynomials.get(node.dep(0).element_hash())) is not None:
            return polynomial[node.which_output()]
        if not node.is_call() or not isinstance(source := calls.source_of(node), calls.Numerical):
            return None
        (width, size), arguments = source.shape, ca.vertcat(*parts)
        centre, values, slopes, bends = (ca.SX.sym("c", n) for n in (width, size, width * size, width**2 * size))
        step = arguments - centre
        steeper = ca.reshape(bends, width * size, width) @ step / 2
        self._polynomials[node.element_hash()] = values + ca.reshape(slopes + steeper, size, width) @ step
        self._calls.append(_Call(source, arguments, ca.vertcat(centre, values, slopes, bends)))
        return node

    def extended(self, points: Array, order: int, is_rough: bool = False) -> Array:
        """The points, with the coefficients up to that order. A call's arguments may hold earlier calls."""
        flat = np.zeros((points[..., 0].size, self._width))
        flat[:, : self._given], first = points.reshape(len(flat), self._given), self._given
        known = flat.copy()
        for call, arguments in zip(self._calls, self._arguments, strict=True) if len(flat) else ():
            centres = np.ascontiguousarray(arguments(known))
            parts = [
                centres,
                *(each.reshape(len(flat), -1) for each in call.source.derivatives(centres, order, is_rough)),
            ]
            own, plain = np.hstack(parts), sum(call.source.shape)
            flat[:, first : first + own.shape[1]], known[:, first : first + plain] = own, own[:, :plain]
            first += call.symbols.numel()
        return flat.reshape(*points.shape[:-1], self._width)


class TaylorEvaluator:
    """For a backend, whose steps need only rough second derivatives."""

    def __init__(self, taylor: Taylor, inner: Evaluator, width: int) -> None:
        self._taylor, self._inner, self._order = taylor, inner, -1
        self.inputs, self.weights, self.outputs = inner.inputs[:width], inner.weights, inner.outputs

    def hold(self) -> None:
        self._order = -1
        self._inner.hold()

    def move(self) -> None:
        self._order = -1

    def run(self, stage: int) -> None:
        if stage != self._order and self.outputs[stage].size:
            self._inner.inputs[...], self._order = self._taylor.extended(self.inputs.T, stage, is_rough=True).T, stage
            self._inner.move()
        self._inner.run(stage)
