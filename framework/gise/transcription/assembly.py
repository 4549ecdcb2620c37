"""Evaluates the rows of a draft, and their sparse derivatives in some of its unknowns.

The terms of one kernel share one evaluation of it. Each matrix product writes into its own stretch of one long
array, which is then summed into the nonzeros. All arrays run over (inputs or outputs, elements, ...).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import or_
from weakref import WeakKeyDictionary

import numpy as np

from gise.arrays import Array
from gise.model.evaluation.kernel import HESSIAN, JACOBIAN, VALUE, Kernel
from gise.model.evaluation.taylor import Evaluator
from gise.transcription.nlp_builder import COST, NlpBuilder
from gise.transcription.terms import NO_ROW, SCALARS, Product, Step, Term, multiplying

# Given a source and a target, it makes the step that writes their product.
_Multiplier = Callable[[Array, Array], Step]
# Larger than the key of any nonzero.
_BEYOND = 1 << 60


@dataclass(frozen=True)
class _Run:
    """Nonzeros of a kernel's derivative that share a product, and their outputs or inputs within each class."""

    product: tuple[int | None, int, bool, bool]
    places: slice
    firsts: Array
    seconds: Array


class _Pattern:
    """The nonzeros of a kernel's derivatives in the inputs that move, ordered so that each product has one run."""

    def __init__(self, kernel: Kernel, widths: tuple[int, ...], moving: tuple[bool, ...], second_order: bool) -> None:
        self._inputs = [(kind, index) for kind, width in enumerate(widths) for index in range(width)]
        self.held = sum(1 << k for k in range(kernel.width) if k >= len(moving) or not moving[k])
        self.chosen = [np.arange(kernel.size)]
        self.runs: list[list[_Run]] = [[]]
        scalars = sum(1 << k for k, (kind, _) in enumerate(self._inputs) if kind == SCALARS)
        # Without scalars there is one point, at which no slope is more uniform than another.
        depends = kernel.slope_inputs() if len(widths) > SCALARS else None
        jacobian = defaultdict(list)
        for k, (output, given) in enumerate(kernel.jacobian_pattern.T.tolist()):
            if moving[given]:
                kind, index = self._inputs[given]
                jacobian[None, kind, False, depends is not None and not depends[k] & ~scalars].append(
                    (k, output, index)
                )
        self._add_stage(jacobian)
        hessian = defaultdict(list)
        for k, (first, second) in enumerate(kernel.hessian_pattern.T.tolist() if second_order else []):
            if moving[first] and moving[second]:
                (left, one), (right, other) = self._inputs[first], self._inputs[second]
                hessian[left, right, first == second, False].append((k, one, other))
        if hessian:
            self._add_stage(hessian)

    def _add_stage(self, members: dict) -> None:  # type: ignore[type-arg]
        chosen: list[int] = []
        self.runs.append([])
        for product, entries in members.items():
            numbers, firsts, seconds = np.array(entries).T
            self.runs[-1].append(_Run(product, slice(len(chosen), len(chosen) + len(numbers)), firsts, seconds))
            chosen += numbers.tolist()
        self.chosen.append(np.array(chosen, int))


_patterns: WeakKeyDictionary[Kernel, dict[object, _Pattern]] = WeakKeyDictionary()


class Scatter:
    """Sums contributions into the nonzeros of a sparse matrix, ordered by their keys. Negative keys are left out."""

    def __init__(self, rows: Array, columns: Array, keys: Array) -> None:
        wanted = (keys >= 0).nonzero()[0]
        keys, order = _sorted(keys.take(wanted), wanted)
        is_first = np.ones(len(keys), bool)
        np.not_equal(keys[1:], keys[:-1], is_first[1:])
        # What is not wanted goes to the first slot.
        self._slots = np.zeros(len(rows), int)
        self._slots[order] = is_first.cumsum()
        firsts = order[is_first]
        self.rows, self.columns = rows.take(firsts), columns.take(firsts)

    def __call__(self, contributions: Array) -> Array:
        return np.bincount(self._slots, contributions, len(self.rows) + 1)[1:].astype(float, copy=False)


def _sorted(keys: Array, indices: Array) -> tuple[Array, Array]:
    """The keys in order, each with its place. Neither is negative, and the places rise."""
    bits = int(indices[-1]).bit_length() if len(indices) else 0
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = keys.argsort()
        return keys[order], indices[order]
    # Sorting numbers is several times as quick as finding their order.
    both = keys << bits | indices
    both.sort()
    return both >> bits, both & (1 << bits) - 1


class _Stage:
    """The products that give the values, the Jacobian or the Hessian, each with the rows and columns of its results."""

    def __init__(self, number: int, rows: Array, columns: Array) -> None:
        self._number, self._rows, self._columns = number, [rows], [columns]
        self.evaluators: list[Evaluator] = []
        self._parts: list[tuple[_Multiplier, Array, Array | None, tuple[int, ...]]] = []

    def add(self, product: _Multiplier, source: Array, factors: Array | None, rows: Array, columns: Array) -> None:
        if rows.size:
            self._parts.append((product, source, factors, rows.shape))
            self._rows.append(rows)
            self._columns.append(columns)

    def finish(self) -> tuple[Array, Array]:
        """Returns the row and the column of every contribution. Those before the first product's are the caller's."""
        first, rows = len(self._rows[0]), np.concatenate(self._rows, axis=None)
        self.found, self.factors = np.zeros(len(rows)), np.ones(len(rows))
        self._steps: list[Step] = [partial(evaluator.run, self._number) for evaluator in self.evaluators]
        for product, source, factors, shape in self._parts:
            stretch = slice(first, first + shape[0] * shape[1] * shape[2])
            self._steps.append(product(source, self.found[stretch].reshape(-1, shape[2])))
            if factors is not None:
                self.factors[stretch].reshape(shape)[...] = factors[:, None]
            first = stretch.stop
        columns = np.concatenate(self._columns, axis=None)
        del self._rows, self._columns
        return rows, columns

    def __call__(self) -> Array:
        for step in self._steps:
            step()
        contributions: Array = self.found * self.factors
        return contributions


class _Sampling:
    """Writes products of some entries of a vector with small matrices. One look-up fetches the entries for all."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, Array, Array]] = []

    def add(self, indices: Array, matrix: Array, target: Array) -> None:
        self._parts.append((indices, matrix, target))

    def finish(self) -> None:
        self._indices = np.concatenate([np.zeros(0, int), *(indices for indices, _, _ in self._parts)], axis=None)
        self._entries, first = np.zeros(len(self._indices)), 0
        self._steps: list[Step] = []
        for indices, matrix, target in self._parts:
            entries = self._entries[first : first + indices.size].reshape(indices.shape)
            # A matrix product with one column is slow.
            self._steps.append(partial(np.matmul if len(matrix) > 1 else np.multiply, entries, matrix, target))
            first += indices.size

    def __call__(self, vector: Array) -> None:
        vector.take(self._indices, out=self._entries, mode="wrap")
        for step in self._steps:
            step()


class Assembly:
    """Derivatives have a column for each of `moving`, scaled by its size. The other unknowns are held."""

    def __init__(self, builder: NlpBuilder, moving: Array, sizes: Array, second_order: bool = True) -> None:
        self._height, self._second_order = builder.rows.count, second_order
        numbers, scales = np.full(builder.unknowns.count, -1), np.ones(builder.unknowns.count)
        numbers[moving], scales[moving] = np.arange(len(moving)), sizes
        self._moves = numbers >= 0
        nothing = np.zeros(0, int)
        rows, self._linear, coefficients = map(np.concatenate, zip(*builder.linear, strict=True))
        self._stages = values, jacobian, hessian = (
            _Stage(VALUE, rows, nothing),
            _Stage(JACOBIAN, rows, self._linear),
            _Stage(HESSIAN, nothing, nothing),
        )
        self._terms: list[Term] = []
        # The kernels' inputs that are held and those that move, and the weights of their Hessians.
        self._samples, self._weights = (_Sampling(), _Sampling()), _Sampling()
        self._own_diagonals: list[tuple[bool, int]] = [(False, 0)]
        groups = defaultdict(list)
        for term in builder.terms:
            if term.rows.size:
                groups[term.kernel, tuple(indices.shape[1] for indices in term.unknowns)].append(term)
        for (kernel, widths), terms in groups.items():
            self._add_group(kernel, widths, terms)

        for sampling in (*self._samples, self._weights):
            sampling.finish()
        self._targets = values.finish()[0] + 1
        values.factors[: len(coefficients)] = coefficients
        rows, columns = jacobian.finish()
        jacobian.found[: len(coefficients)] = coefficients
        jacobian.factors *= scales.take(columns)
        # By column and then row, except that the cost's come last. NO_ROW and held unknowns make a key negative.
        by_row = np.arange(self._height + 1)
        by_row[COST], by_row[NO_ROW] = self._height * len(moving), -_BEYOND
        keys = by_row.take(rows) + np.where(self._moves, numbers * self._height, -_BEYOND).take(columns)
        self.jacobian = Scatter(rows, numbers.take(columns), keys)
        first, second = hessian.finish()
        # Where two inputs are one unknown, their mixed derivative falls on the diagonal from both triangles.
        are_own, counts = zip(*self._own_diagonals, strict=True)
        is_doubled = (first == second) & ~np.repeat(are_own, counts)
        hessian.factors *= scales.take(first) * scales.take(second)
        hessian.factors[is_doubled] *= 2
        first, second = numbers.take(first), numbers.take(second)
        rows, columns = np.minimum(first, second), np.maximum(first, second)
        self.hessian = Scatter(rows, columns, np.where(rows < 0, -1, columns * len(moving) + rows))

    def hold(self, z: Array) -> None:
        """Take the values of the held unknowns. `move` must follow."""
        self._samples[False](z)
        for evaluator in self._stages[VALUE].evaluators:
            evaluator.hold()

    def move(self, z: Array) -> None:
        """Move to the point at which the other methods evaluate."""
        self._samples[True](z)
        for evaluator in self._stages[VALUE].evaluators:
            evaluator.move()

    def values(self, z: Array) -> Array:
        self._stages[VALUE].found[: len(self._linear)] = z[self._linear]
        self._added = self._stages[VALUE]()
        return np.bincount(self._targets, self._added, self._height + 1)[1:]

    def term_values(self) -> dict[Term, Array]:
        """What each term added to its rows in the last call of `values`."""
        found, first = {}, len(self._linear)
        for term in self._terms:
            elements, outputs, _ = term.rows.shape
            found[term] = self._added[first : first + term.rows.size].reshape(outputs, elements, -1).swapaxes(0, 1)
            first += term.rows.size
        return found

    def jacobian_values(self) -> Array:
        """The nonzeros of `jacobian`."""
        return self.jacobian(self._stages[JACOBIAN]())

    def hessian_values(self, multipliers: Array) -> Array:
        """The nonzeros of `hessian`, an upper triangle. The last multiplier, for NO_ROW, must be 0."""
        self._weights(multipliers)
        return self.hessian(self._stages[HESSIAN]())

    def _add_group(self, kernel: Kernel, widths: tuple[int, ...], terms: Sequence[Term]) -> None:
        classes = [self._which_move([term.unknowns[kind] for term in terms]) for kind in range(len(widths))]
        key = (widths, tuple(chain(*classes)), self._second_order)
        patterns = _patterns.setdefault(kernel, {})
        pattern = patterns[key] = patterns.get(key) or _Pattern(kernel, *key)
        counts = [len(term.rows) * len(term.stencil.points) for term in terms]
        evaluator = kernel.evaluator(sum(counts), pattern.chosen, pattern.held)
        for stage, chosen in zip(self._stages, pattern.chosen, strict=False):
            if len(chosen):
                stage.evaluators.append(evaluator)
        moving, first = list(map(any, classes)), 0
        for term, count in zip(terms, counts, strict=True):
            grid = (len(term.rows), len(term.stencil.points))
            arrays = (evaluator.inputs, evaluator.weights, *evaluator.outputs)
            inputs, weights, *outputs = (a[:, first : first + count].reshape(len(a), *grid) for a in arrays)
            self._add_term(term, pattern, moving, inputs, outputs)
            if len(pattern.runs) > HESSIAN:
                self._weights.add(term.rows.swapaxes(0, 1), term.stencil.matrix, weights)
            first += count

    def _which_move(self, unknowns: Sequence[Array]) -> list[bool]:
        """For each input of a class, whether it moves in any of the terms that have those unknowns."""
        found = [False] * unknowns[0].shape[1]
        for indices in unknowns:
            if not all(found):
                found = list(map(or_, found, np.asarray(self._moves[indices].any(axis=(0, 2))).tolist()))
        return found

    def _add_term(self, term: Term, pattern: _Pattern, moving: list[bool], inputs: Array, outputs: list[Array]) -> None:
        stencil, factors, first = term.stencil, term.factors, 0
        rows, *unknowns = (indices.swapaxes(0, 1).copy() for indices in (term.rows, *term.unknowns))
        for indices, sampler, moves in zip(unknowns, stencil.samplers, moving, strict=False):
            if len(indices):
                self._samples[moves].add(indices, sampler.T, inputs[first : first + len(indices)])
            first += len(indices)
        if term.givens is not None:
            inputs[first:] = term.givens.reshape(*inputs.shape[1:], -1).transpose(2, 0, 1)
        self._terms.append(term)
        self._stages[VALUE].add(partial(multiplying, stencil.matrix.T), outputs[VALUE], factors, rows, rows[:0])
        for number, runs in enumerate(pattern.runs):
            for run in runs:
                left, right, triangle, uniform = run.product
                product: Product = stencil.product(*run.product)
                source = outputs[number][run.places, :, : 1 if uniform else None]
                firsts = (rows if left is None else unknowns[left]).take(run.firsts, 0).take(product.firsts, 2)
                seconds = unknowns[right].take(run.seconds, 0).take(product.seconds, 2)
                self._stages[number].add(product.step, source, factors, firsts, seconds)
                if number == HESSIAN:
                    self._own_diagonals.append((triangle, firsts.size))
