"""Evaluation by CasADi's virtual machine, which needs no preparation and can make any call."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from gise.arrays import Array

# Preparing a batch costs more than running it, so these sizes serve any number of points.
_SMALL, _LARGE = 6, 48


class _Batch:
    """Evaluates a mapped function in place, one point to a row. Spare inputs are ignored."""

    def __init__(self, mapped: ca.Function, inputs: Sequence[Array]) -> None:
        self.inputs = inputs[: mapped.n_in()]
        self.output = np.zeros((len(inputs[0]), mapped.nnz_out(0) // len(inputs[0])))
        self._mapped, (self._buffer, self.run) = mapped, mapped.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.reshape(-1).data)
        self._buffer.set_res(0, self.output.reshape(-1).data)


class Mapped:
    """A function of one point, for any number of points, one to a row."""

    def __init__(self, function: ca.Function) -> None:
        self._function, self._size = function, function.nnz_out(0)
        self.operations: int = function.n_instructions()
        self._maps, self._batches = {1: function}, dict[int, _Batch]()

    def __call__(self, points: Array) -> Array:
        count = len(points)
        results, size = np.empty((self._size, count)).T, _LARGE if count >= _LARGE else _SMALL if count >= _SMALL else 1
        if not results.size:
            return results
        if size not in self._batches:
            self._batches[size] = self.batch([np.zeros((size, points.shape[1]))])
        batch = self._batches[size]
        (inputs,), run, output = batch.inputs, batch.run, batch.output
        # The last batch overlaps the one before it.
        for first in (*range(0, count - size, size), count - size):
            inputs[...] = points[first : first + size]
            run()
            results[first : first + size] = output
        return results

    def batch(self, inputs: Sequence[Array]) -> _Batch:
        """For the points that those arrays hold when it runs."""
        count = len(inputs[0])
        if count not in self._maps:
            self._maps[count] = self._function.map(count)
        return _Batch(self._maps[count], inputs)


class Pointwise:
    """The same interface as `Columnwise`. Stage k gives the chosen results of function k, if any are."""

    def __init__(self, stages: Sequence[tuple[Mapped | None, Array]], widths: Sequence[int], count: int) -> None:
        arguments = [np.zeros((count, width)) for width in widths]
        self.inputs, self.weights = (array.T for array in arguments)
        self.outputs = [np.zeros((len(chosen), count)) for _, chosen in stages]
        self._stages = [(function and function.batch(arguments), chosen) for function, chosen in stages]

    def hold(self) -> None:
        pass

    def move(self) -> None:
        pass

    def run(self, stage: int) -> None:
        batch, chosen = self._stages[stage]
        if batch:
            batch.run()
            self.outputs[stage][...] = batch.output.T[chosen]
