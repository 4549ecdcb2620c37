"""Functions of one point, differentiated once and then evaluated on arrays of points."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array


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


def evaluate(function: ca.Function, *inputs: Array) -> Array:
    """A function's nonzeros at points whose coordinates run along the last axis."""
    shape = inputs[0].shape[:-1]
    count = int(np.prod(shape))
    batch = Batch(function, count)
    values = batch(*(array.reshape(count, array.shape[-1]) for array in inputs))
    return values.reshape(*shape, function.nnz_out(0))


class Kernel:
    """A vector function with sparse first and second derivatives in its first `unknowns` inputs."""

    def __init__(self, inputs: ca.SX, outputs: ca.SX, unknowns: int | None = None) -> None:
        self._inputs, self._outputs = inputs, ca.densify(outputs)
        self._unknowns = inputs if unknowns is None else inputs[:unknowns]
        self.size: int = outputs.numel()

    @cached_property
    def value(self) -> ca.Function:
        return ca.Function("value", [self._inputs], [self._outputs])

    @cached_property
    def jacobian(self) -> ca.Function:
        return ca.Function("jacobian", [self._inputs], [ca.cse(ca.jacobian(self._outputs, self._unknowns))])

    @cached_property
    def hessian(self) -> ca.Function:
        """The upper triangle of the Hessian of a weighted sum of the outputs."""
        weights = ca.SX.sym("weights", self.size)
        full = ca.hessian(ca.dot(weights, self._outputs), self._unknowns)[0]
        return ca.Function("hessian", [self._inputs, weights], [ca.cse(ca.triu(full))])

    @cached_property
    def jacobian_pattern(self) -> Array:
        """The output and the input of each nonzero, as two rows."""
        return np.array(self.jacobian.sparsity_out(0).get_triplet(), dtype=int)

    @cached_property
    def hessian_pattern(self) -> Array:
        return np.array(self.hessian.sparsity_out(0).get_triplet(), dtype=int)

    def values(self, points: Array) -> Array:
        return evaluate(self.value, points)

    def gradients(self, points: Array) -> Array:
        """Dense, with the shape (points..., outputs, unknowns)."""
        dense = np.zeros((*points.shape[:-1], self.size, self._unknowns.numel()))
        outputs, inputs = self.jacobian_pattern
        dense[..., outputs, inputs] = evaluate(self.jacobian, points)
        return dense

    def curvatures(self, points: Array, weights: Array, block: slice) -> Array:
        """One dense diagonal block of the weighted Hessian."""
        size = block.stop - block.start
        dense = np.zeros((*points.shape[:-1], size, size))
        inside = ((self.hessian_pattern >= block.start) & (self.hessian_pattern < block.stop)).all(axis=0)
        if inside.any():
            rows, columns = self.hessian_pattern[:, inside] - block.start
            values = evaluate(self.hessian, points, weights)[..., inside]
            dense[..., rows, columns] = dense[..., columns, rows] = values
        return dense
