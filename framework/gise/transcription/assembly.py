"""Evaluates the rows of a draft, and their sparse derivatives in some of its unknowns.

The terms of one kernel share one evaluation of it. Each matrix product writes into its own stretch of one long
array, which is then summed into the nonzeros. All arrays run over (inputs or outputs, elements, ...).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from gise.arrays import Array
from gise.model.kernel import HESSIAN, JACOBIAN, VALUE, Evaluator, Kernel
from gise.transcription.draft import Draft
from gise.transcription.terms import SCALARS, Product, Term


@dataclass(frozen=True)
class _Run:
    """Nonzeros of a kernel's derivative that share a product, and their outputs or inputs within each class."""

    product: tuple[int | None, int, bool, bool]
    places: slice
    firsts: Array
    seconds: Array


class _Plan:
    """The nonzeros of a kernel's derivatives in the inputs that move, ordered so that each product has one run."""

    def __init__(self, kernel: Kernel, widths: tuple[int, ...], moving: tuple[bool, ...], second_order: bool) -> None:
        self._inputs = [(kind, place) for kind, width in enumerate(widths) for place in range(width)]
        self.held = sum(1 << k for k in range(kernel.width) if k >= len(moving) or not moving[k])
        self.chosen = [np.arange(kernel.size)]
        self.runs: list[list[_Run]] = [[]]
        scalars = sum(1 << k for k, (kind, _) in enumerate(self._inputs) if kind == SCALARS)
        # Without scalars there is one point, at which no slope is more uniform than another.
        depends = kernel.slope_inputs() if len(widths) > SCALARS else None
        slopes = defaultdict(list)
        for k, (output, given) in enumerate(kernel.jacobian_pattern.T.tolist()):
            if moving[given]:
                kind, place = self._inputs[given]
                slopes[None, kind, False, depends is not None and not depends[k] & ~scalars].append((k, output, place))
        self._add_stage(slopes)
        bends = defaultdict(list)
        for k, (first, second) in enumerate(kernel.hessian_pattern.T.tolist() if second_order else []):
            if moving[first] and moving[second]:
                (left, one), (right, other) = self._inputs[first], self._inputs[second]
                bends[left, right, first == second, False].append((k, one, other))
        if bends:
            self._add_stage(bends)

    def _add_stage(self, members: dict) -> None:  # type: ignore[type-arg]
        chosen: list[int] = []
        self.runs.append([])
        for product, entries in members.items():
            numbers, firsts, seconds = np.array(entries).T
            self.runs[-1].append(_Run(product, slice(len(chosen), len(chosen) + len(numbers)), firsts, seconds))
            chosen += numbers.tolist()
        self.chosen.append(np.array(chosen, int))


_plans: WeakKeyDictionary[Kernel, dict[object, _Plan]] = WeakKeyDictionary()


class Scatter:
    """Sums contributions into the nonzeros of a sparse matrix, ordered by column and then row."""

    def __init__(self, rows: Array, columns: Array, height: int) -> None:
        keys = np.where((rows < 0) | (columns < 0), -1, columns * height + rows)
        # What is not wanted goes to the first slot.
        keys, slots = np.unique(np.append(keys, -1), return_inverse=True)
        self._slots = slots[:-1]
        self.columns, self.rows = np.divmod(keys[1:], height)

    def __call__(self, contributions: Array) -> Array:
        return np.bincount(self._slots, contributions, len(self.rows) + 1)[1:].astype(float, copy=False)


class _Stage:
    """The products that give the values, the Jacobian or the Hessian, each with the rows and columns of its results."""

    def __init__(self, number: int, rows: Array, columns: Array) -> None:
        self._number, self._rows, self._columns = number, [rows], [columns]
        self.evaluators: list[Evaluator] = []
        self._parts: list[tuple[Callable[[Array, Array], object], Array, Array | None, tuple[int, ...]]] = []

    def add(
        self,
        product: Callable[[Array, Array], object],
        source: Array,
        factors: Array | None,
        rows: Array,
        columns: Array,
    ) -> None:
        if rows.size:
            self._parts.append((product, source, factors, rows.shape))
            self._rows.append(rows.ravel())
            self._columns.append(columns.ravel())

    def finish(self) -> tuple[Array, Array]:
        """Returns the row and the column of every contribution. Those before the first product's are the caller's."""
        first, rows = len(self._rows[0]), np.concatenate(self._rows)
        self.found, self.factors = np.zeros(len(rows)), np.ones(len(rows))
        self._steps = []
        for product, source, factors, shape in self._parts:
            stretch = slice(first, first + shape[0] * shape[1] * shape[2])
            self._steps.append((product, source, self.found[stretch].reshape(-1, shape[2])))
            if factors is not None:
                self.factors[stretch].reshape(shape)[...] = factors[:, None]
            first = stretch.stop
        columns = np.concatenate(self._columns)
        del self._rows, self._columns
        return rows, columns

    def __call__(self) -> Array:
        for evaluator in self.evaluators:
            evaluator.run(self._number)
        for product, source, target in self._steps:
            product(source, target)
        return np.asarray(self.found * self.factors)


def _times(matrix: Array, source: Array, target: Array) -> None:
    np.dot(source.reshape(len(target), -1), matrix, target)


class Assembly:
    """Derivatives have a column for each of `moving`, scaled by its size. The other unknowns are held."""

    def __init__(self, draft: Draft, moving: Array, sizes: Array, second_order: bool = True) -> None:
        self._height, self._second_order = draft.rows.count, second_order
        numbers, scales = np.full(draft.unknowns.count, -1), np.ones(draft.unknowns.count)
        numbers[moving], scales[moving] = np.arange(len(moving)), sizes
        self._moves = numbers >= 0
        nothing = np.zeros(0, int)
        rows, self._linear, coefficients = (
            np.concatenate([nothing, *part]) for part in zip(*draft.linear, strict=True)
        )
        self._stages = values, slopes, bends = (
            _Stage(VALUE, rows, nothing),
            _Stage(JACOBIAN, rows, self._linear),
            _Stage(HESSIAN, nothing, nothing),
        )
        self._terms: list[Term] = []
        # The indices, the transposed S and the place among a kernel's inputs, for what is held and for what moves.
        self._samples: tuple[list[tuple[Array, Array, Array]], ...] = ([], [])
        self._weights: list[tuple[Array, Array, Array]] = []
        self._own_diagonals: list[Array] = [np.zeros(0, bool)]
        groups = defaultdict(list)
        for term in draft.terms:
            if term.rows.size:
                groups[term.kernel, tuple(indices.shape[1] for indices in term.unknowns)].append(term)
        for (kernel, widths), terms in groups.items():
            self._add_group(kernel, widths, terms)

        self._targets = values.finish()[0] + 1
        values.factors[: len(coefficients)] = coefficients
        rows, columns = slopes.finish()
        slopes.found[: len(coefficients)] = coefficients
        slopes.factors *= scales[columns]
        self.jacobian = Scatter(rows, numbers[columns], self._height)
        first, second = bends.finish()
        # Where two inputs are one unknown, their mixed derivative falls on the diagonal from both triangles.
        bends.factors *= (
            scales[first] * scales[second] * (1 + ((first == second) & ~np.concatenate(self._own_diagonals)))
        )
        first, second = numbers[first], numbers[second]
        self.hessian = Scatter(np.minimum(first, second), np.maximum(first, second), max(len(moving), 1))

    def hold(self, z: Array) -> None:
        """Take the values of the held unknowns. `move` must follow."""
        for indices, sampler, target in self._samples[False]:
            np.matmul(z[indices], sampler, target)
        for evaluator in self._stages[VALUE].evaluators:
            evaluator.hold()

    def move(self, z: Array) -> None:
        """Move to the point at which the other methods evaluate."""
        for indices, sampler, target in self._samples[True]:
            np.matmul(z[indices], sampler, target)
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

    def slopes(self) -> Array:
        """The nonzeros of `jacobian`."""
        return self.jacobian(self._stages[JACOBIAN]())

    def curvatures(self, multipliers: Array) -> Array:
        """The nonzeros of `hessian`, an upper triangle. The last multiplier, for NO_ROW, must be 0."""
        for rows, matrix, target in self._weights:
            np.matmul(multipliers[rows], matrix, target)
        return self.hessian(self._stages[HESSIAN]())

    def _add_group(self, kernel: Kernel, widths: tuple[int, ...], terms: Sequence[Term]) -> None:
        classes = [
            np.logical_or.reduce([self._moves[term.unknowns[kind]].any(axis=(0, 2)) for term in terms])
            for kind in range(len(widths))
        ]
        key = (widths, tuple(np.concatenate(classes).tolist()), self._second_order)
        plans = _plans.setdefault(kernel, {})
        plan = plans[key] = plans.get(key) or _Plan(kernel, *key)
        counts = [len(term.rows) * len(term.stencil.points) for term in terms]
        evaluator = kernel.evaluator(sum(counts), plan.chosen, plan.held)
        for stage, chosen in zip(self._stages, plan.chosen, strict=False):
            if len(chosen):
                stage.evaluators.append(evaluator)
        moving, first = [bool(moves.any()) for moves in classes], 0
        for term, count in zip(terms, counts, strict=True):
            grid = (len(term.rows), len(term.stencil.points))
            views = [a[:, first : first + count].reshape(len(a), *grid) for a in (evaluator.inputs, *evaluator.outputs)]
            self._add_term(term, plan, moving, views[0], views[1:])
            first += count

    def _add_term(self, term: Term, plan: _Plan, moving: list[bool], inputs: Array, outputs: list[Array]) -> None:
        stencil, factors, first = term.stencil, term.factors, 0
        rows, unknowns = term.rows.swapaxes(0, 1), [indices.swapaxes(0, 1) for indices in term.unknowns]
        for indices, sampler, moves in zip(unknowns, stencil.samplers, moving, strict=False):
            if len(indices):
                self._samples[moves].append((indices.copy(), sampler.T, inputs[first : first + len(indices)]))
            first += len(indices)
        if term.givens is not None:
            inputs[first : term.kernel.width] = term.givens.reshape(*inputs.shape[1:], -1).transpose(2, 0, 1)
        self._terms.append(term)
        self._stages[VALUE].add(partial(_times, stencil.matrix.T), outputs[VALUE], factors, rows, rows[:0])
        for number, runs in enumerate(plan.runs):
            for run in runs:
                left, right, triangle, uniform = run.product
                product: Product = stencil.product(*run.product)
                source = outputs[number][run.places, :, : 1 if uniform else None]
                firsts = (rows if left is None else unknowns[left])[run.firsts].take(product.firsts, axis=2)
                seconds = unknowns[right][run.seconds].take(product.seconds, axis=2)
                self._stages[number].add(product, source, factors, firsts, seconds)
                if number == HESSIAN:
                    self._own_diagonals.append(np.full(firsts.size, triangle))
        if len(plan.runs) > HESSIAN:
            self._weights.append((rows.copy(), stencil.matrix, inputs[term.kernel.width :]))
