"""How bounds and path constraints enter the NLP: guarded, pinned, or as conditions at edges."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.mesh import polynomials
from gise.mesh.mesh import Condition
from gise.transcription.layout import Block, Layout
from gise.transcription.operators import Shape
from gise.transcription.settled_ends import SettledEnds
from gise.transcription.terms import NO_ROW, Stencil, Term

# Beyond this degree, the Bernstein coefficients of a curved limit swell with each ripple of the states. The NLP is
# then far from convex, and crawls. Controls ripple at any degree.
_TAME_DEGREE = 4


@dataclass(frozen=True)
class InequalityRows:
    """Inequalities on some elements. `indices` (elements, sites) numbers rows, or else bounded unknowns."""

    limit: int
    elements: Array
    sites: Array
    indices: Array
    on_rows: bool
    # The share of an element for which each site stands, unless they are all alike.
    weights: Array | None = None

    @property
    def borders(self) -> Array:
        """Of the sites' cells, as shares of an element."""
        count = len(self.sites)
        return np.arange(count + 1) / count if self.weights is None else np.append(0, self.weights.cumsum())


@dataclass(frozen=True)
class Density:
    """A term whose multipliers sample the multiplier function of a limit."""

    limit: int
    derivative: int
    block: Block
    term: Term


@dataclass(frozen=True)
class PointRow:
    limit: int
    derivative: int
    edge: int
    row: int


class _Sparing(NamedTuple):
    """The sites of a guard that get no inequality, because something else settles them."""

    # For each element: how many, counted from its start and from its end.
    counts: Array
    # At the phase's start and at its end, from the outside in: whether those that fixed values settle get one.
    settled: tuple[list[bool], ...]


def _parts(blocks: list[Block], mode: Array) -> list[list[Block]]:
    """For each limit, the parts of the blocks on whose elements it has that mode."""
    parts: list[list[Block]] = [[] for _ in range(mode.shape[1])]
    for block in blocks:
        own = mode[block.elements]
        for index, count in enumerate(own.sum(axis=0).tolist()):
            if count:
                parts[index].append(block if count == len(own) else block.part(own[:, index]))
    return parts


class PathLimits:
    """Writes one phase's limits into its draft. With `sampled`, state constraints hold at points only."""

    def __init__(self, layout: Layout, sampled: bool, leeway: float) -> None:
        self.ends = SettledEnds(layout, leeway)
        self._layout, self._builder, self._phase = layout, layout.builder, layout.phase
        self._everywhere, self._sampled = layout.method.guards, sampled
        self._bound_rows: dict[tuple[int, Shape], Array] = {}
        self.guards: list[InequalityRows] = []
        self.densities: list[Density] = []
        self.point_rows: list[PointRow] = []
        conditions = [(k, c) for k, element in enumerate(layout.elements) for c in element.conditions]
        implied: list[tuple[int, Condition]] = []
        pinned, guarded = (_parts(layout.blocks, mode) for mode in (layout.pinned, layout.guarded))
        for index, limit in enumerate(self._phase.limits):
            for block in pinned[index]:
                self._pin(index, block)
            if guarded[index]:
                sparing = self._sparing(index, conditions)
                for block in guarded[index]:
                    (self._guard_bound if limit.kind == "bound" else self._guard_path)(index, block, sparing)
            if limit.order != 0 and self._everywhere:
                implied += (self._anchors(index) if pinned[index] else []) + self._released_ends(index)
                self._add_departures(index)
            elif limit.order != 0 and limit.is_inequality:
                implied += self._unsampled_ends(index)
            if limit.kind == "step":
                self._guard_steps(index)
        self._add_conditions(conditions + implied)
        if self._phase.windows.has_levels.any():
            self._add_instants()

    def _pin(self, index: int, block: Block) -> None:
        """A state constraint is held through the derivative in which a control appears, at Lu + 1 points."""
        limit, shape = self._phase.limits[index], block.shape
        if limit.is_control_bound and limit.variable is not None:
            degree = shape.control_degree
            level = limit.bound * polynomials.from_legendre(shape.control_form, degree)[:, 0].round()
            indices = block.of(limit.variable)
            self._builder.unknowns.lower[indices] = self._builder.unknowns.upper[indices] = level
            return
        if self._everywhere and limit.order is None:
            if limit.kind == "equality":
                return
            raise SettingsError(f"The mesh pins '{limit.name}', which no control can hold.")
        order = (limit.order or 0) if self._everywhere else 0
        stencil = self._layout.method.stencil(shape, ("pin", order > 0), partial(self._pin_rule, shape, order))
        wanted = np.ones((len(block.elements), len(stencil.matrix)), bool)
        # Where all is shared at an edge, the element before has stated the equation there.
        wanted[:, 0] = ~(self._layout.joined[block.elements] & (stencil.points[0] == -1) & (stencil.points[-1] == 1))
        rows = self._builder.rows.add_where(wanted, np.nan, 0, 0)
        self._add_density(index, order, block, stencil, rows)

    def _pin_rule(self, shape: Shape, order: int) -> tuple[Array, Array]:
        degree = shape.control_degree
        points = polynomials.gauss(degree + 1)[0] if self._everywhere else self._layout.method.limit_points(shape)
        if not order:
            return points, np.eye(len(points))
        # What is held is the derivative's projection, or the optimiser could make the state drift by aliasing.
        count = shape.state_degree + len(points) // 2 + 2
        return polynomials.gauss(count)[0], polynomials.vandermonde(points, degree) @ polynomials.gauss_fit(
            count, degree
        )

    def _guard_bound(self, index: int, block: Block, sparing: _Sparing) -> None:
        limit, shape, builder = self._phase.limits[index], block.shape, self._builder
        assert limit.variable is not None
        is_state = not limit.is_control_bound
        unknowns = block.of(limit.variable)
        degree = unknowns.shape[1] - 1
        sites, checks = self._layout.method.guard_rows(shape, degree)
        direct = (shape.state_form if is_state else shape.control_form) == "bernstein"
        if self._sampled and is_state:
            sites = polynomials.chebyshev_extrema(degree + 1)
            checks, direct = polynomials.vandermonde(sites, degree), False
        wanted = self._wanted(block, len(sites), sparing)
        ends = (-np.inf, limit.bound) if limit.sign > 0 else (limit.bound, np.inf)
        if direct:
            indices = np.where(wanted, unknowns, NO_ROW)
            builder.unknowns.restrict(unknowns[wanted], *ends)
        else:
            # A variable's two bounds share their rows.
            nowhere = np.full((len(self._layout.elements), len(sites)), NO_ROW)
            rows = self._bound_rows.setdefault((limit.variable, shape), nowhere)
            missing = wanted & (rows[block.elements] == NO_ROW)
            added = builder.rows.add_where(missing, self._layout.sizes[limit.variable], -np.inf, np.inf)
            rows[block.elements] = np.maximum(rows[block.elements], added)
            matrix = checks @ shape.legendre(is_state)
            builder.add_linear(added[..., None], unknowns[:, None], np.where(np.abs(matrix) > 1e-14, matrix, 0))
            indices = np.where(wanted, rows[block.elements], NO_ROW)
            builder.rows.restrict(indices[wanted], *ends)
        self.guards.append(InequalityRows(index, block.elements, sites, indices, not direct))

    def _guard_steps(self, index: int) -> None:
        """One inequality for each step, which its elements share. The layout has set those that are bounds."""
        layout, variable = self._layout, self._phase.limits[index].variable
        elements = np.arange(len(layout.elements))
        if variable is None:
            is_first = layout.jumps[:-1, index] | (elements == 0)
            firsts = np.flatnonzero(is_first)
            rows = self._builder.rows.add_where(~layout.exempt[firsts, index], np.nan, -np.inf, 0)
            layout.point_term(self._phase.derivative(index, 0), firsts, 0 * firsts, rows)
            indices = rows[np.cumsum(is_first) - 1]
        else:
            indices = layout.ends[:, 1, variable]
        self.guards.append(InequalityRows(index, elements, np.ones(1), indices[:, None], variable is None))

    def _guard_path(self, index: int, block: Block, sparing: _Sparing) -> None:
        """A path inequality is bounded through a polynomial with its end values and its moments.

        An interpolant would pay the optimiser for ripples that break a curved limit between the points.
        """
        degree, method, phase = block.shape.state_degree, self._layout.method, self._phase
        sites, checks = method.guard_rows(block.shape, degree)
        is_of_states, weights = phase.limits[index].order != 0, None
        is_lowered = self._everywhere and len(sites) == degree + 1
        if self._sampled and is_of_states:
            kind, sites = "sampled", polynomials.chebyshev_extrema(degree + 1)
        elif not is_lowered:
            kind = "sites"
        elif not self._is_tame(index, degree):
            kind, sites = "values", polynomials.lobatto(degree + 1)
            checks, weights = polynomials.vandermonde(sites, degree), polynomials.interpolation(sites)[0]
        else:
            kind = "coefficients"

        def rule() -> tuple[Array, Array]:
            if kind in ("sampled", "sites"):
                return sites, np.eye(len(sites))
            fine = polynomials.chebyshev_extrema(2 * degree + 1)
            return fine, checks @ polynomials.lowering(2 * degree, degree) @ polynomials.interpolation(fine)

        rows = self._builder.rows.add_where(self._wanted(block, len(sites), sparing), np.nan, -np.inf, 0)
        self._add_density(index, 0, block, method.stencil(block.shape, ("guard", kind), rule), rows)
        self.guards.append(InequalityRows(index, block.elements, sites, rows, True, weights))

    def _is_tame(self, index: int, degree: int) -> bool:
        """Whether a limit's Bernstein coefficients leave the NLP about as convex as the problem is."""
        phase, kernel = self._phase, self._phase.derivative(index, 0)
        if phase.limits[index].order == 0:
            return not kernel.is_nonlinear_in(phase.control_slice)
        return degree <= _TAME_DEGREE or not kernel.is_nonlinear_in(phase.state_slice)

    def _add_density(self, index: int, order: int, block: Block, stencil: Stencil, rows: Array) -> None:
        term = self._layout.term(self._phase.derivative(index, order), stencil, block, rows[:, None])
        self._builder.families += list(rows) if self._layout.has_local_controls else [rows]
        self.densities.append(Density(index, order, block, term))

    def _sparing(self, index: int, conditions: list[tuple[int, Condition]]) -> _Sparing:
        layout = self._layout
        counts, guarded = np.zeros((len(layout.elements), 2), int), layout.guarded[:, index]
        is_of_states = self._phase.limits[index].order != 0 and self._everywhere
        if is_of_states:
            # Neighbours share the site at their edge, unless the limit jumps there.
            shared = ~layout.jumps[1:-1, index]
            counts[1:, 0], counts[:-1, 1] = shared, shared & ~guarded[1:]
        for element, condition in conditions:
            if condition.limit == index and not condition.inequality:
                place = element, int(condition.at_end)
                counts[place] = max(counts[place], condition.derivative + 1)
        return _Sparing(
            counts, tuple(self.ends.guards(index, s) if is_of_states and guarded[-s] else [] for s in (0, 1))
        )

    def _wanted(self, block: Block, count: int, sparing: _Sparing) -> Array:
        """Which of that many sites on each element get an inequality."""
        sites, spared = np.arange(count), sparing.counts[block.elements]
        wanted: Array = (sites >= spared[:, :1]) & (sites[::-1] >= spared[:, 1:])
        for side, outermost, view in ((0, 0, wanted), (1, len(sparing.counts) - 1, wanted[:, ::-1])):
            if (settled := sparing.settled[side][: count // 2]) and block.elements[-side] == outermost:
                view[-side, : len(settled)] = settled
        return wanted

    def _add_departures(self, index: int) -> None:
        """A path that starts or ends on its limit must point inwards there.

        A guard would say the same, but with a multiplier that grows as its element shrinks, and spoils the costates.
        """
        for side in (0, 1) if self._phase.limits[index].order != 1 else ():
            if k := self.ends.departure(index, side):
                rows = self._builder.rows.add((1,), np.nan, *((0, np.inf) if k * side % 2 else (-np.inf, 0)))
                element = -side % len(self._layout.elements)
                self._layout.point_term(self._phase.derivative(index, k), np.array([element]), np.array([side]), rows)

    def _anchors(self, index: int) -> list[tuple[int, Condition]]:
        """On each pinned arc the lower derivatives vanish once, unless the phase's end values see to it."""
        pinned, order = self._layout.pinned[:, index], self._phase.limits[index].order
        before, after, jumps = np.append(False, pinned), np.append(pinned, False), self._layout.jumps[:, index]
        firsts, beyonds = np.flatnonzero(after & (jumps | ~before)), np.flatnonzero(before & (jumps | ~after))
        anchors = []
        for first, beyond in zip(firsts.tolist(), beyonds.tolist(), strict=True):
            sides = [side for side, there in enumerate((first == 0, beyond == len(pinned))) if there]
            for k in range(order or 1):
                if not any(self.ends.vanishes(index, k, side) for side in sides):
                    anchors.append((first, Condition(index, k)))
        return anchors

    def _released_ends(self, index: int) -> list[tuple[int, Condition]]:
        """A released state constraint still holds at the phase's ends and where it jumps: it can bind there alone."""
        layout = self._layout
        if not self._phase.limits[index].is_inequality:
            return []
        released = ~(layout.guarded | layout.pinned | layout.exempt)[:, index]
        ends = [
            (-side % len(released), side)
            for side in (0, 1)
            if released[-side] and not self._phase.is_settled(index, 0, side)
        ]
        ends += [(edge - side, side) for edge in layout.jumps[:, index].nonzero()[0].tolist() for side in (0, 1)]
        return [(k, Condition(index, at_end=bool(side), inequality=True)) for k, side in ends if released[k]]

    def _unsampled_ends(self, index: int) -> list[tuple[int, Condition]]:
        """A state constraint also holds at a phase's end that is none of the scheme's points."""
        layout, ends = self._layout, []
        for side, element in ((0, 0), (1, len(layout.elements) - 1)):
            shape = next(block.shape for block in layout.blocks if element in block.elements)
            is_open = not (layout.method.overdetermined or self._phase.is_settled(index, 0, side))
            if is_open and 2 * side - 1 not in layout.method.limit_points(shape):
                ends.append((element, Condition(index, at_end=bool(side), inequality=True)))
        return ends

    def _add_instants(self) -> None:
        """A limit can differ from both its sides at a break itself, as with `time == 0.5`."""
        layout, phase, schedule = self._layout, self._phase, self._layout.timing.schedule
        stops = layout.timing.stops
        instants = layout.start_points(stops, schedule.instants)
        special = ~phase.windows.exempt(instants)
        for levels in (
            np.vstack([schedule.levels[:1], schedule.levels]),
            np.vstack([schedule.levels, schedule.levels[-1:]]),
        ):
            special &= phase.windows.differ(instants, layout.start_points(stops, levels))
        for index in np.flatnonzero(special.any(axis=0)).tolist():
            limit = phase.limits[index]
            # A control that may jump can meet it for that instant at no cost.
            if limit.order == 0 and not all(phase.controls[k].continuous for k in limit.controls):
                continue
            edges = stops[special[:, index]]
            sides = (edges == len(layout.elements)).astype(int)
            rows = self._builder.rows.add(edges.shape, np.nan, 0 if limit.kind == "equality" else -np.inf, 0)
            layout.point_term(
                phase.derivative(index, 0), edges - sides, sides, rows, schedule.instants[special[:, index]]
            )
            self.point_rows += [PointRow(index, 0, *pair) for pair in zip(edges, rows, strict=True)]

    def _add_conditions(self, conditions: list[tuple[int, Condition]]) -> None:
        layout, builder, phase = self._layout, self._builder, self._phase
        groups = defaultdict(list)
        for element, condition in dict.fromkeys(conditions):
            limit, side = phase.limits[condition.limit], int(condition.at_end)
            if layout.exempt[element, condition.limit]:
                continue
            if limit.variable is not None and condition.derivative == 0 and (condition.inequality or not limit.order):
                unknown = layout.ends[element, side, limit.variable : limit.variable + 1]
                below, above = limit.sign < 0 or not condition.inequality, limit.sign > 0 or not condition.inequality
                builder.unknowns.restrict(unknown, limit.bound if below else -np.inf, limit.bound if above else np.inf)
                if limit.order != 0:
                    site = np.array([2.0 * side - 1])
                    self.guards.append(InequalityRows(condition.limit, np.array([element]), site, unknown[None], False))
            else:
                groups[condition.limit, condition.derivative].append((element, side, condition.inequality))
        for (index, derivative), members in groups.items():
            elements, sides, loose = np.array(members).T
            rows = builder.rows.add(elements.shape, np.nan, np.where(loose, -np.inf, 0), 0)
            layout.point_term(phase.derivative(index, derivative), elements, sides, rows)
            self.point_rows += [PointRow(index, derivative, *pair) for pair in zip(elements + sides, rows, strict=True)]
