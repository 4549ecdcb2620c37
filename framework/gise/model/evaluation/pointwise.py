"""Evaluation by CasADi's virtual machine, which needs no preparation and can make any call."""

from __future__ import annotations

from collections.abc import Sequence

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
            for target, source in zip(self.inputs, inputs, strict=False):
                target[...] = source
            self._run()
        return self.output


class Pointwise:
    """The same interface as `Columnwise`. Stage k gives the chosen results of function k."""

    def __init__(self, stages: Sequence[tuple[ca.Function, Array]], widths: Sequence[int], count: int) -> None:
        self.inputs = np.zeros((sum(widths), count))
        self.outputs = [np.zeros((len(chosen), count)) for _, chosen in stages]
        self._arguments = self.inputs[: widths[0]].T, self.inputs[widths[0] :].T
        self._stages = [(Batch(function, count) if len(chosen) else None, chosen) for function, chosen in stages]

    def hold(self) -> None:
        pass

    def move(self) -> None:
        pass

    def run(self, stage: int) -> None:
        batch, chosen = self._stages[stage]
        if batch is not None:
            self.outputs[stage][...] = batch(*self._arguments).T[chosen]
