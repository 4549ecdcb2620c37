"""Reads a phase again between the knots of its tables, so that nothing in them goes unseen."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.integration import integral_residuals
from gise.assessment.reading import Reading
from gise.mesh import polynomials
from gise.model.evaluation.kernel import Kernel

# Beyond this many cells each is so short that a few samples do.
_MANY_CELLS = 2000
_FEW_SAMPLES = 6
# They find a cell as narrow as a millionth of the samples' spacing.
_HALVINGS = 22


class CellReading(Reading):
    """The same polynomials, on elements that are cut at the knots. `parents` tells whose part each one is."""

    def __init__(self, whole: Reading, knots: Array) -> None:
        vars(self).update(vars(whole))
        vars(self).pop("scales", None)
        self.edges = np.sort(np.append(whole.edges, knots))
        self._firsts = np.arange(len(whole.lengths)) + knots.searchsorted(whole.edges[:-1])
        self.parents = parents = np.repeat(np.arange(len(whole.lengths)), np.diff([*self._firsts, len(self.edges) - 1]))
        self.lengths, self.stops = np.diff(self.edges), np.append(self._firsts, len(parents))[whole.stops]
        self._inverse_halves = (2 / np.where(self.lengths > 0, self.lengths, np.inf))[:, None, None]
        widths = np.where(whole.lengths > 0, whole.lengths, np.inf)[parents]
        self._starts, self._spans = 2 * (self.edges[:-1] - whole.edges[parents]) / widths - 1, self.lengths / widths
        self.elements = tuple(whole.elements[parent] for parent in parents.tolist())
        self.pinned, self.guarded = whole.pinned[parents], whole.guarded[parents]
        self.exempt, self.levels = whole.exempt[parents], whole.levels[parents]
        self.series = self.parts_of(whole.series)
        self.densities = {limit: self.parts_of(series) for limit, series in whole.densities.items()}
        states = (self.series[:, whole.phase.state_slice] @ polynomials.vandermonde(-np.ones(1), whole.degree).T)[
            ..., 0
        ]
        states[self._firsts] = whole.edge_states[:-1]
        self.edge_states = np.vstack([states, whole.edge_states[-1:]])

        if len(parents) > max(_MANY_CELLS, 10 * len(whole.lengths)):
            self.nodes, self.weights = polynomials.gauss(_FEW_SAMPLES)
            self.grid, self.grid_weights = self.nodes, self.weights
        self.at_nodes, self.at_grid = self.points(self.nodes), self.points(self.grid)
        self.flow = whole.phase.flow.values(self.at_nodes)

    def in_parents(self, points: Array) -> Array:
        """Where points of [-1, 1] in each cell lie in its element."""
        return np.asarray(self._starts[:, None] + self._spans[:, None] * (points + 1))

    def parts_of(self, series: Array) -> Array:
        """Series on the elements, as series on the cells."""
        degree = series.shape[2] - 1
        nodes, weights = polynomials.gauss(degree + 1)
        values = series[self.parents] @ polynomials.vandermonde(self.in_parents(nodes), degree).swapaxes(1, 2)
        return np.asarray((values * weights) @ polynomials.projection(nodes, degree))

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self._firsts)

    def maxima(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self._firsts)

    def residuals(self) -> Array:
        """The largest of `integral_residuals` in each element and state, with the integrals taken cell by cell."""
        residuals = integral_residuals(self)
        before = np.cumsum(residuals[:, -1], axis=0) - residuals[:, -1]
        return self.maxima(np.abs(residuals + (before - before[self._firsts][self.parents])[:, None]).max(axis=1))


def by_cells(reading: Reading) -> CellReading | None:
    """None if the elements' own samples see all there is."""
    knots = reading.phase.breaks.knots(reading.constants)
    for argument, marks in reading.phase.table_axes:
        knots = np.union1d(knots, _skipped_cells(reading, argument, marks))
    if knots.size:
        knots = knots[(knots > reading.edges[0]) & (knots < reading.edges[-1]) & ~np.isin(knots, reading.edges)]
    return CellReading(reading, knots) if knots.size else None


def _skipped_cells(reading: Reading, argument: Kernel, marks: Array) -> Array:
    """The times at which a table's argument passes its marks, where a whole cell lies between two samples."""
    cells = marks.searchsorted(argument.values(reading.at_grid)[..., 0])
    elements, points = np.nonzero(np.abs(np.diff(cells, axis=1)) > 1)
    if not elements.size:
        return np.zeros(0)
    before, after = cells[elements, points], cells[elements, points + 1]
    passed = np.concatenate([np.arange(*sorted(pair)) for pair in zip(before, after, strict=True)])
    counts = np.abs(after - before)
    elements, points, rises = np.repeat(elements, counts), np.repeat(points, counts), np.repeat(after > before, counts)
    left, right = reading.grid[points], reading.grid[points + 1]
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        is_past = (
            argument.values(reading.scattered_points(elements, middle[:, None]))[:, 0, 0] > marks[passed]
        ) == rises
        left, right = np.where(is_past, left, middle), np.where(is_past, middle, right)
    return np.asarray(reading.times(left[:, None], elements)[:, 0])
