"""Functions of one point, differentiated once and then evaluated on arrays of points."""

from __future__ import annotations

import math
from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array

# Setting up a small batch costs more than running it.
_LARGEST_KEPT = 2000


class Batch:
    """Evaluates a function at a fixed number of points through reused buffers, one point to a row."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self.inputs = [np.zeros((count, function.nnz_in(i))) for i in range(function.n_in())]
        self.output = np.zeros((count, function.nnz_out(0)))
        if self.output.size:
            self._mapped = function.map(count)
            self._buffer, self._run = self._mapped.buffer()
            for index, array in enumerate(self.inputs):
                self._buffer.set_arg(index, array.reshape(-1).data)
            self._buffer.set_res(0, self.output.reshape(-1).data)

    def __call__(self, *inputs: Array) -> Array:
        if self.output.size:
            for target, source in zip(self.inputs, inputs, strict=True):
                target[...] = source
            self._run()
        return self.output


class Kernel:
    """A vector function with sparse first and second derivatives in its first `unknowns` inputs."""

    def __init__(self, inputs: ca.SX, outputs: ca.SX, unknowns: int | None = None) -> None:
        self._inputs, self._outputs = inputs, ca.densify(outputs)
        self._unknowns = inputs if unknowns is None else inputs[:unknowns]
        self.size: int = outputs.numel()
        self._batches: dict[tuple[str, int], Batch] = {}

    @cached_property
    def value(self) -> ca.Function:
        return ca.Function("value", [self._inputs], [self._outputs])

    @cached_property
    def jacobian(self) -> ca.Function:
        """Like `hessian`, it returns the nonzeros alone."""
        return ca.Function("jacobian", [self._inputs], [_nonzeros(self._slopes)])

    @cached_property
    def hessian(self) -> ca.Function:
        """The upper triangle of the Hessian of a weighted sum of the outputs."""
        weights, triangle = self._bends
        return ca.Function("hessian", [self._inputs, weights], [_nonzeros(triangle)])

    @cached_property
    def jacobian_pattern(self) -> Array:
        """The output and the input of each nonzero, as two rows."""
        return np.array(self._slopes.sparsity().get_triplet(), dtype=int)

    @cached_property
    def hessian_pattern(self) -> Array:
        return np.array(self._bends[1].sparsity().get_triplet(), dtype=int)

    def values(self, points: Array) -> Array:
        return self._evaluate(self.value, points)

    def gradients(self, points: Array) -> Array:
        """Dense, with the shape (points..., outputs, unknowns)."""
        dense = np.zeros((*points.shape[:-1], self.size, self._unknowns.numel()))
        outputs, inputs = self.jacobian_pattern
        dense[..., outputs, inputs] = self._evaluate(self.jacobian, points)
        return dense

    def curvatures(self, points: Array, weights: Array, block: slice) -> Array:
        """One dense diagonal block of the weighted Hessian."""
        size = block.stop - block.start
        dense = np.zeros((*points.shape[:-1], size, size))
        inside = ((self.hessian_pattern >= block.start) & (self.hessian_pattern < block.stop)).all(axis=0)
        if inside.any():
            rows, columns = self.hessian_pattern[:, inside] - block.start
            values = self._evaluate(self.hessian, points, weights)[..., inside]
            dense[..., rows, columns] = dense[..., columns, rows] = values
        return dense

    @cached_property
    def _slopes(self) -> ca.SX:
        return ca.jacobian(self._outputs, self._unknowns)

    @cached_property
    def _bends(self) -> tuple[ca.SX, ca.SX]:
        weights = ca.SX.sym("weights", self.size)
        return weights, ca.triu(ca.hessian(ca.dot(weights, self._outputs), self._unknowns)[0])

    def _evaluate(self, function: ca.Function, *inputs: Array) -> Array:
        """A function at points whose coordinates run along the last axis."""
        shape = inputs[0].shape[:-1]
        key = (function.name(), math.prod(shape))
        batch = self._batches.get(key) or Batch(function, key[1])
        if key[1] <= _LARGEST_KEPT:
            self._batches[key] = batch
        values = batch(*(array.reshape(key[1], array.shape[-1]) for array in inputs))
        return values.reshape(*shape, values.shape[1]).copy()


def _nonzeros(matrix: ca.SX) -> ca.SX:
    column = ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))
    # Looking for shared terms takes longer than it saves in a few entries.
    return ca.cse(column) if matrix.nnz() > 6 else column
