"""Functions of one point, differentiated once and then evaluated on arrays of points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import calls
from gise.model.evaluation.columnwise import Columnwise, Program
from gise.model.evaluation.pointwise import Mapped, Pointwise
from gise.model.evaluation.sparse_hessian import SparseHessian
from gise.model.evaluation.sparse_jacobian import SparseJacobian
from gise.model.evaluation.tape import Tape
from gise.model.evaluation.taylor import Evaluator, Taylor, TaylorEvaluator
from gise.model.tables.table import Lookup

# NumPy takes as long to start an operation as CasADi takes to do it at the first number of points. A function with
# tables pays at once, as CasADi reads them slowly.
_MANY_POINTS, _MANY_WITH_TABLES = 150, 12
# One that runs only a few times must also repay its recording, with more points for each operation, up to a limit.
_POINTS_FOR_RECORDING, _MOST_FOR_RECORDING = 8, 1000

VALUE, JACOBIAN, HESSIAN = range(3)
# A call with more second derivatives would make its Taylor polynomial too large to compile.
_MOST_COEFFICIENTS = 4000


class _Expansion(NamedTuple):
    # It takes the weights after the point. It gives the gradient, and then the Hessian's upper triangle.
    kernel: Kernel
    pattern: Array
    is_quadratic: bool


class Kernel:
    """A vector function with sparse first and second derivatives in its first `unknowns` inputs."""

    def __init__(self, inputs: ca.SX, outputs: ca.SX, unknowns: int | None = None) -> None:
        self._inputs, self._outputs = inputs, outputs if outputs.is_dense() else ca.densify(outputs)
        self._unknowns = inputs if unknowns is None else inputs[:unknowns]
        self.size: int = outputs.numel()
        self.width: int = inputs.numel()
        self._depth: int = self._unknowns.numel()
        self._maps: dict[int, Mapped] = {}
        self._recorded: dict[int, list[int]] = {}
        self._programs: dict[object, Program] = {}
        self._parts: dict[tuple[range, range], tuple[Array, Array, Array]] = {}
        self._expansions: dict[range, _Expansion] = {}

    @cached_property
    def value(self) -> ca.Function:
        return ca.Function("value", [self._inputs], [self._outputs])

    @cached_property
    def jacobian(self) -> ca.Function:
        """Like `hessian`, it returns the nonzeros alone."""
        return ca.Function("jacobian", [self._inputs], [_nonzeros(self._symbolic_jacobian)])

    @cached_property
    def hessian(self) -> ca.Function:
        """The upper triangle of the Hessian of a weighted sum of the outputs."""
        weights, triangle = self._symbolic_hessian
        return ca.Function("hessian", [self._inputs, weights], [_nonzeros(triangle)])

    @cached_property
    def jacobian_pattern(self) -> Array:
        """The output and the input of each nonzero, as two rows."""
        return np.array(self._symbolic_jacobian.sparsity().get_triplet(), dtype=int)

    @cached_property
    def hessian_pattern(self) -> Array:
        return np.array(self._symbolic_hessian[1].sparsity().get_triplet(), dtype=int)

    def signature(self) -> object:
        """The same for kernels that do the same operations, whatever their symbols are called."""
        function = self.value
        kind, nodes = function.instruction_id, function.instructions_sx() if self.has_calls else []

        def described(k: int) -> object:
            if kind(k) == ca.OP_CONST:
                return function.instruction_constant(k).hex()
            return kind(k), *function.instruction_input(k), kind(k) == ca.OP_CALL and hash(nodes[k].which_function())

        steps = ((described(k), *function.instruction_output(k)) for k in range(function.n_instructions()))
        return self.width, self._depth, *steps

    def values(self, points: Array) -> Array:
        return self._evaluate(VALUE, points)

    def gradients(self, points: Array) -> Array:
        """Dense, with the shape (points..., outputs, unknowns)."""
        dense = np.zeros((*points.shape[:-1], self.size, self._depth))
        outputs, inputs = self.jacobian_pattern
        dense[..., outputs, inputs] = self._evaluate(JACOBIAN, points)
        return dense

    def sparse_jacobian(
        self, points: Array, inputs: slice = slice(None), outputs: slice = slice(None)
    ) -> SparseJacobian:
        """The gradients of some outputs in some of the unknowns, sparse."""
        key = wanted, kept = range(self.size)[outputs], range(self._depth)[inputs]
        if key not in self._parts:
            rows, columns = self.jacobian_pattern - [[wanted.start], [kept.start]]
            inside = ((rows >= 0) & (rows < len(wanted)) & (columns >= 0) & (columns < len(kept))).nonzero()[0]
            self._parts[key] = rows[inside], columns[inside], inside
        rows, columns, inside = self._parts[key]
        return SparseJacobian(rows, columns, self._evaluate(JACOBIAN, points)[..., inside], (len(wanted), len(kept)))

    def expansion(self, points: Array, weights: Array, inputs: slice) -> tuple[Array, SparseHessian | None]:
        """The gradient and the Hessian of a weighted sum of the outputs, in some of the unknowns.

        The Hessian is None if the outputs are linear in those.
        """
        if self._without_calls:
            taylor, inner = self._without_calls
            return inner.expansion(taylor.extended(points, HESSIAN), weights, inputs)
        kernel, (rows, columns), _ = self._expansion(inputs)
        values, size = kernel.values(np.concatenate([points, weights], axis=-1)), kernel.size - len(rows)
        if not len(rows):
            return values, None
        return values[..., :size], SparseHessian(rows, columns, values[..., size:], size)

    def is_nonlinear_in(self, inputs: slice) -> bool:
        """Whether any output is not linear in those unknowns."""
        return bool(self._expansion(inputs).pattern.size)

    def is_quadratic_in(self, inputs: slice) -> bool:
        """Whether the Hessian in those unknowns is the same for all their values. Kinks do not show in it."""
        return self._expansion(inputs).is_quadratic

    def slope_inputs(self) -> list[int]:
        """For each nonzero of the Jacobian, a bit for each input that it depends on."""
        if self._called:
            return [self._tape.inputs_of[node] for node in self._nodes(JACOBIAN)]
        bits = [0] * self.jacobian_pattern.shape[1]
        for entry, given in zip(*self.jacobian.jac_sparsity(0, 0).get_triplet(), strict=True) if bits else ():
            bits[entry] |= 1 << given
        return bits

    def evaluator(self, count: int, chosen: Sequence[Array], held: int) -> Evaluator:
        """For repeated use at `count` points.

        `chosen` lists the wanted results of the value, the Jacobian and perhaps the Hessian, which are its stages.
        `held` has a bit for each input that seldom changes.
        """
        if self._without_calls:
            taylor, inner = self._without_calls
            return TaylorEvaluator(taylor, inner.evaluator(count, chosen, held & ((1 << self.width) - 1)), self.width)
        if not self._in_numpy(count, _MANY_POINTS):
            stages = [(self._mapped(stage) if len(wanted) else None, wanted) for stage, wanted in enumerate(chosen)]
            return Pointwise(stages, (self.width, self.size), count)
        key = (held, *(wanted.tobytes() for wanted in chosen))
        if key not in self._programs:
            results = [[self._nodes(stage)[k] for k in wanted.tolist()] for stage, wanted in enumerate(chosen)]
            self._programs[key] = Program(self._tape, results, held)
        return Columnwise(self._programs[key], count)

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.width, self.size)

    @cached_property
    def _called(self) -> list[object]:
        return [calls.source_of_function(function) for function in self.value.find_functions(0)]

    @cached_property
    def _without_calls(self) -> tuple[Taylor, Kernel] | None:
        """If it calls numerical functions, and none of their derivatives: the same kernel with Taylor polynomials."""
        shapes = [source.shape for source in self._called if isinstance(source, calls.Numerical)]
        if not shapes or None in self._called or max(width**2 * size for width, size in shapes) > _MOST_COEFFICIENTS:
            return None
        taylor = Taylor(self._inputs, self._outputs, lambda inputs, outputs: Kernel(inputs, outputs).values)
        return taylor, _WithPatternsOf(self, taylor.inputs, taylor.outputs)

    @property
    def calls_numerical_functions(self) -> bool:
        return any(isinstance(source, calls.Numerical) for source in self._called)

    @property
    def has_calls(self) -> bool:
        return bool(self._called)

    def _in_numpy(self, count: int, many: int) -> bool:
        """Only CasADi can call anything but a table."""
        enough = count >= (_MANY_WITH_TABLES if self._called else many)
        return enough and all(isinstance(source, Lookup) for source in self._called)

    def _function(self, stage: int) -> ca.Function:
        return getattr(self, ("value", "jacobian", "hessian")[stage])

    def _nodes(self, stage: int) -> list[int]:
        if stage not in self._recorded:
            self._recorded[stage] = self._tape.record(self._function(stage))
        return self._recorded[stage]

    @cached_property
    def _symbolic_jacobian(self) -> ca.SX:
        return ca.jacobian(self._outputs, self._unknowns)

    @cached_property
    def _symbolic_hessian(self) -> tuple[ca.SX, ca.SX]:
        weights = ca.SX.sym("weights", self.size)
        return weights, ca.triu(ca.hessian(ca.dot(weights, self._outputs), self._unknowns)[0])

    def _expansion(self, inputs: slice) -> _Expansion:
        key = range(self._depth)[inputs]
        if key not in self._expansions:
            weights, unknowns = ca.SX.sym("weights", self.size), self._unknowns[inputs]
            hessian, gradient = ca.hessian(ca.dot(weights, self._outputs), unknowns)
            triangle = ca.triu(hessian) if len(key) > 1 else hessian
            outputs = _shared_terms(ca.vertcat(gradient, _column_of(triangle))) if triangle.nnz() else gradient
            self._expansions[key] = _Expansion(
                Kernel(ca.vertcat(self._inputs, weights), outputs),
                np.array(triangle.sparsity().get_triplet(), int),
                not (triangle.nnz() and ca.depends_on(triangle, unknowns)),
            )
        return self._expansions[key]

    def _evaluate(self, stage: int, points: Array) -> Array:
        """A function at points whose coordinates run along the last axis."""
        if self._without_calls:
            taylor, inner = self._without_calls
            return inner._evaluate(stage, taylor.extended(points, stage))
        shape = points.shape[:-1]
        count = math.prod(shape)
        points, mapped = points.reshape(count, points.shape[-1]), self._mapped(stage)
        many = _MANY_POINTS + min(_POINTS_FOR_RECORDING * mapped.operations, _MOST_FOR_RECORDING)
        values = self._by_columns(stage, points) if self._in_numpy(count, many) else mapped(points)
        return values.reshape(*shape, values.shape[1])

    def _mapped(self, stage: int) -> Mapped:
        if stage not in self._maps:
            self._maps[stage] = Mapped(self._function(stage))
        return self._maps[stage]

    def _by_columns(self, stage: int, points: Array) -> Array:
        if stage not in self._programs:
            self._programs[stage] = Program(self._tape, [self._nodes(stage)], 0)
        evaluator = Columnwise(self._programs[stage], len(points))
        evaluator.inputs[...] = points.T
        with np.errstate(all="ignore"):
            evaluator.run(0)
        return evaluator.outputs[0].copy().T


class _WithPatternsOf(Kernel):
    """It orders its derivatives like another kernel, which it stands in for."""

    def __init__(self, model: Kernel, inputs: ca.SX, outputs: ca.SX) -> None:
        super().__init__(inputs, outputs, model._depth)
        self._model = model

    @cached_property
    def _symbolic_jacobian(self) -> ca.SX:
        return ca.project(ca.jacobian(self._outputs, self._unknowns), self._model._symbolic_jacobian.sparsity())

    @cached_property
    def _symbolic_hessian(self) -> tuple[ca.SX, ca.SX]:
        weights, triangle = super()._symbolic_hessian
        return weights, ca.project(triangle, self._model._symbolic_hessian[1].sparsity())


def _nonzeros(matrix: ca.SX) -> ca.SX:
    return _shared_terms(_column_of(matrix))


def _column_of(matrix: ca.SX) -> ca.SX:
    """Its nonzeros."""
    return ca.SX(ca.Sparsity.dense(matrix.nnz(), 1), matrix.get_nz(False, ca.Slice())) if matrix.nnz() else ca.SX(0, 1)


def _shared_terms(column: ca.SX) -> ca.SX:
    # Looking for them takes longer than it saves in a few entries.
    return ca.cse(column) if column.nnz() > 6 else column
