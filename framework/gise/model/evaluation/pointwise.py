"""Evaluation by CasADi's virtual machine, which needs no preparation and can make any call."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from gise.arrays import Array

# Preparing a batch costs more than running it, so one of this size serves any larger number of points.
_BATCH = 48


class _Batch:
    """Evaluates a function at a fixed number of points through reused buffers, one point to a row."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self.inputs = [np.zeros((count, function.nnz_in(i))) for i in range(function.n_in())]
        self.output = np.zeros((count, function.nnz_out(0)))
        self._mapped = function.map(count)
        self._buffer, self.run = self._mapped.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.reshape(-1).data)
        self._buffer.set_res(0, self.output.reshape(-1).data)


class Mapped:
    """A function of one point, for any number of points, one to a row. Spare arguments are ignored."""

    def __init__(self, function: ca.Function) -> None:
        self._function, self._size = function, function.nnz_out(0)
        self._batches: dict[int, _Batch] = {}

    def __call__(self, *inputs: Array) -> Array:
        count = len(inputs[0])
        results, size = np.empty((count, self._size)), min(count, _BATCH)
        if not results.size:
            return results
        batch = self._batches.get(size) or self._batches.setdefault(size, _Batch(self._function, size))
        # The last batch overlaps the one before it.
        for first in (*range(0, count - size, size), count - size):
            for target, source in zip(batch.inputs, inputs, strict=False):
                target[...] = source[first : first + size]
            batch.run()
            results[first : first + size] = batch.output
        return results


class Pointwise:
    """The same interface as `Columnwise`. Stage k gives the chosen results of function k."""

    def __init__(self, stages: Sequence[tuple[Mapped, Array]], widths: Sequence[int], count: int) -> None:
        self.inputs = np.zeros((sum(widths), count))
        self.outputs = [np.zeros((len(chosen), count)) for _, chosen in stages]
        self._arguments = self.inputs[: widths[0]].T, self.inputs[widths[0] :].T
        self._stages = stages

    def hold(self) -> None:
        pass

    def move(self) -> None:
        pass

    def run(self, stage: int) -> None:
        function, chosen = self._stages[stage]
        if len(chosen):
            self.outputs[stage][...] = function(*self._arguments).T[chosen]
