"""Reads polynomials and multipliers off a solved NLP, phase by phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from gise.arrays import Array, over_points, widths, zero_samples
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise, on_elements
from gise.model.compiled.local_scales import LocalScales
from gise.transcription.delay_links import Link
from gise.transcription.layout import Layout
from gise.transcription.path_limits import InequalityRows, PathLimits
from gise.transcription.sparse_nlp import Unscaled
from gise.transcription.terms import NO_ROW
from gise.transcription.transcribe import Transcription

# A size never falls below this share of the first estimate, so a variable that is zero still has one.
SIZE_FLOOR = 1e-4


@dataclass(frozen=True)
class GuardValues:
    """The inequalities of a guard, shaped (elements, sites), in the user's units."""

    guard: InequalityRows
    slack: Array
    multipliers: Array


@lru_cache(maxsize=64)
def _grid(count: int) -> tuple[Array, Array]:
    """Points and weights. The points stay just inside the ends, since a model may jump there."""
    points = polynomials.chebyshev_extrema(count) * (1 - 1e-10)
    return points, np.diff(np.concatenate([[-1], (points[1:] + points[:-1]) / 2, [1]]))


class Reading:
    """Arrays run over (elements, points, components), and series over (elements, components, degree)."""

    def __init__(
        self, layout: Layout, limits: PathLimits, point: Unscaled, first_sizes: Array, links: Sequence[Link] = ()
    ) -> None:
        phase, z = layout.phase, point.unknowns
        self.phase, self.pinned, self.guarded = phase, layout.pinned, layout.guarded
        self.constants, self.edge_states = z, z[layout.edge_states]
        self.edges, self.exempt = layout.timing.edges(z), layout.exempt
        # The edges at the phase's ends and at its breaks, and each element's levels.
        self.schedule, self.stops, self.levels = layout.timing.schedule, layout.timing.stops, layout.timing.levels
        self.lengths = widths(self.edges)
        self.duration = float(self.edges[-1] - self.edges[0])
        slides = len(self.stops) > 2 and (self.edges[self.stops] != self.schedule.stops).any()
        moved = (slides or any(element.free_start for element in layout.elements)) and self.duration > 0
        self.shares = (self.edges - self.edges[0]) / self.duration if moved else layout.shares
        self.elements = tuple(layout.elements)
        if moved:
            pairs = zip(layout.elements, pairwise(self.shares.tolist()), strict=True)
            self.elements = tuple(element.moved(*ends) for element, ends in pairs)
        self.degree = max(max(b.shape.state_degree, b.shape.control_degree) for b in layout.blocks)
        count, states = len(self.elements), len(phase.states)

        self.series = np.zeros((count, len(phase.variables), self.degree + 1))
        # The costate as far as the multipliers' moments tell it.
        self.rough_costate = np.zeros((count, states, self.degree + 1))
        self.integrand_weights = np.concatenate([[1.0], point.multipliers[layout.integral_rows]])
        self.nlp_integrals = np.zeros((count, len(self.integrand_weights)))
        self._inverse_halves = (2 / np.where(self.lengths > 0, self.lengths, np.inf))[:, None, None]
        for block, term in zip(layout.blocks, layout.dynamics, strict=True):
            shape, chosen = block.shape, block.elements
            self.series[chosen, :states, : shape.state_degree + 1] = z[block.states] @ shape.legendre(True).T
            self.series[chosen, states:, : shape.control_degree + 1] = z[block.controls] @ shape.legendre(False).T
            degree = min(shape.nodes + 1, shape.order, self.degree, len(term.stencil.points) - 1)
            multipliers = point.multipliers[term.rows[:, :states]]
            self.rough_costate[chosen, :, : degree + 1] = multipliers @ term.stencil.moments(degree)
            self.nlp_integrals[chosen] = point.values_of(term)[:, states:, -1]

        # By limit: the series of the multiplier of the derivative in which a control appears.
        self.densities: dict[int, Array] = {}
        self.held_at_nodes = np.zeros(count, bool)
        for density in limits.densities:
            chosen, degree = density.block.elements, density.block.shape.control_degree
            if density.derivative == phase.limits[density.limit].order:
                moments = point.multipliers[density.term.rows] @ density.term.stencil.moments(degree)
                series = self.densities.setdefault(density.limit, np.zeros((count, 1, self.degree + 1)))
                series[chosen, :, : degree + 1] = moments * self._inverse_halves[chosen]
            else:
                self.held_at_nodes[chosen] |= self.pinned[chosen, density.limit]
        self.sites = [self._read_guard(guard, point) for guard in limits.guards]
        self.point_multipliers = [(row, float(point.multipliers[row.row])) for row in limits.point_rows]

        # By a variable's place: for a delayed one its true values, and for one that is read later its effect then.
        self.links, self.advanced_terms = links, list[tuple[int, Piecewise]]()
        self._lags = [(link.place, link.delay(z), link.source(z)) for link in links]
        # Edges that a delay maps onto each other meet only to rounding, and to how far the times have strayed.
        self._blur = 4 * self.schedule.margin + 2 * self.duration * max((k.strayed(z)[0] for k in links), default=0)

        self.nodes, self.weights = polynomials.gauss(self.degree + 6)
        self.at_nodes = self.points(self.nodes)
        self.flow = phase.flow.values(self.at_nodes)
        self.grid, self.grid_weights = _grid(3 * self.degree + 9)
        self.at_grid = self.points(self.grid)
        largest = np.abs(self.at_grid[..., : len(phase.variables)]).max(axis=(0, 1))
        self.sizes, self.first_sizes = np.fmax(largest, SIZE_FLOOR * first_sizes), first_sizes

    @cached_property
    def scales(self) -> LocalScales:
        return LocalScales(self.phase, self.at_nodes, self.sizes, self.lengths)

    @cached_property
    def grid_shares(self) -> Array:
        """The grid of each element, as shares of the phase."""
        return np.asarray(self.shares[:-1, None] + widths(self.shares)[:, None] * (self.grid + 1) / 2)

    def times(self, points: Array, elements: Array | slice = slice(None)) -> Array:
        return np.asarray(self.edges[:-1][elements, None] + self.lengths[elements, None] * ((points + 1) / 2))

    def points(self, points: Array, elements: Array | slice = slice(None)) -> Array:
        """The kernels' inputs at the same points of every element, or of those given."""
        return self._inputs(elements, on_elements(self.series[elements], points), self.times(points, elements))

    def scattered_points(self, elements: Array | slice, points: Array) -> Array:
        """The kernels' inputs at points of their own, shaped (elements, points), in the given elements."""
        values = polynomials.legendre(points, self.degree) @ self.series[elements].swapaxes(1, 2)
        return self._inputs(elements, values, self.times(points, elements))

    def weights_with(self, costate: Array) -> Array:
        """The factors of the flow's outputs in the Hamiltonian, for samples of the costate."""
        weights = zero_samples(costate.shape[:-1], self.phase.flow.size)
        weights[..., : costate.shape[-1]], weights[..., costate.shape[-1] :] = costate, self.integrand_weights
        return weights

    def with_lags(self, values: Array, times: Array, sides: Array | None = None) -> Array:
        """Values of the variables, with the delayed ones true. At a jump, they are those on the side of `sides`."""
        values = values.copy()
        for index, delay, source in self._lags:
            values[..., index] = source(times - delay, None if sides is None else sides - delay)[..., 0]
        return values

    def advanced_gradient(self, points: Array) -> Array:
        """What delays add to the Hamiltonian's slope in each variable, shaped (elements, points, variables)."""
        times = self.times(points)
        effects = np.zeros((*times.shape, len(self.phase.variables)))
        sides = self.times(np.clip(points, -1 + 1e-5, 1 - 1e-5))
        for index, term in self.advanced_terms:
            effects[..., index] += np.where(
                (sides > term.edges[0]) & (sides < term.edges[-1]), term(times, sides)[..., 0], 0
            )
        return effects

    def _inputs(self, elements: Array | slice, values: Array, times: Array) -> Array:
        if self._lags:
            inset = np.minimum(self._blur, self.lengths[elements, None] / 4)
            sides = np.clip(times, self.edges[:-1][elements, None] + inset, self.edges[1:][elements, None] - inset)
            values = self.with_lags(values, times, sides)
        if self.levels.size:
            inset = np.minimum(self.schedule.margin, self.lengths[elements, None] / 4)
            times = times.clip(self.edges[:-1][elements, None] + inset, self.edges[1:][elements, None] - inset)
        return self.phase.points(values, self.constants, times, self.levels[elements, None])

    def integrate(self, values: Array) -> Array:
        """Each element's integral of values at the nodes, which run along the second axis."""
        return np.asarray((values.swapaxes(1, -1) @ self.weights).T * (self.lengths / 2)).T

    def fit(self, values: Array) -> Array:
        """The series through values at the nodes."""
        return over_points(polynomials.gauss_fit(len(self.nodes), len(self.nodes) - 1), values).swapaxes(1, 2)

    def derivative(self, series: Array) -> Array:
        """With respect to time."""
        return np.asarray(series @ polynomials.differentiation(series.shape[2] - 1) * self._inverse_halves)

    def _read_guard(self, guard: InequalityRows, point: Unscaled) -> GuardValues:
        limit = self.phase.limits[guard.limit]
        values = (point.rows if guard.on_rows else point.unknowns)[guard.indices]
        multipliers = (point.multipliers if guard.on_rows else point.bound_multipliers)[guard.indices]
        if limit.kind == "step":
            # The elements of one step share its multiplier.
            step = (guard.indices - guard.indices.min()).ravel()
            multipliers = (
                multipliers * (self.lengths / np.maximum(np.bincount(step, self.lengths)[step], 1e-300))[:, None]
            )
        slack = np.where(guard.indices == NO_ROW, np.nan, limit.sign * (limit.bound - values))
        return GuardValues(guard, slack, np.maximum(limit.sign * multipliers, 0))


def readings_of(transcription: Transcription, point: Unscaled, first_sizes: Sequence[Array]) -> list[Reading]:
    parts = zip(transcription.layouts, transcription.limits, first_sizes, transcription.links, strict=True)
    return [Reading(layout, limits, point, sizes, links) for layout, limits, sizes, links in parts]
