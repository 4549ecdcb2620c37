"""How bounds and path constraints enter the NLP: guarded, pinned, or as conditions at edges."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.mesh import polynomials
from gise.mesh.mesh import Condition
from gise.transcription.layout import Block, Layout
from gise.transcription.operators import Shape
from gise.transcription.terms import NO_ROW, Term

# How far from zero rounding alone can put a limit, relative to its size.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Guard:
    """Inequalities on some elements. `indices` (elements, sites) numbers rows, or else bounded unknowns."""

    limit: int
    elements: Array
    sites: Array
    indices: Array
    on_rows: bool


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


class PathLimits:
    """Writes one phase's limits into its draft. With `sampled`, state constraints hold at points only."""

    def __init__(self, layout: Layout, sampled: bool, leeway: float) -> None:
        self._leeway, self._sizes = max(leeway, _ROUNDING), dict[tuple[int, int], float]()
        self._layout, self._draft, self._phase = layout, layout.draft, layout.phase
        self._strict, self._sampled = layout.method.strict, sampled
        self._bound_rows: dict[tuple[int, Shape], Array] = {}
        self.guards: list[Guard] = []
        self.densities: list[Density] = []
        self.point_rows: list[PointRow] = []
        conditions = [(k, c) for k, element in enumerate(layout.elements) for c in element.conditions]
        for index, limit in enumerate(self._phase.limits):
            for block in layout.blocks:
                pinned, guarded = layout.pinned[block.elements, index], layout.guarded[block.elements, index]
                if pinned.any():
                    self._pin(index, block.part(pinned))
                if guarded.any():
                    (self._guard_bound if limit.kind == "bound" else self._guard_path)(index, block.part(guarded))
            if limit.order != 0 and self._strict:
                conditions += self._anchors(index) + self._released_ends(index)
            if limit.kind == "step":
                self._guard_steps(index)
        self._add_conditions(conditions)
        if self._phase.lapses.has_levels.any():
            self._add_instants()

    def _pin(self, index: int, block: Block) -> None:
        """A state constraint is held through the derivative in which a control appears, at Lu + 1 points."""
        limit, shape = self._phase.limits[index], block.shape
        if limit.is_control_bound and limit.variable is not None:
            degree = shape.control_degree
            level = limit.bound * polynomials.from_legendre(shape.control_form, degree)[:, 0].round()
            indices = block.of(limit.variable)
            self._draft.unknowns.lower[indices] = self._draft.unknowns.upper[indices] = level
            return
        if not self._strict:
            points, order = self._layout.method.collocation_points(shape.nodes), 0
        elif limit.order is not None:
            points, order = polynomials.gauss(shape.control_degree + 1)[0], limit.order
        elif limit.kind == "equality":
            return
        else:
            raise SettingsError(f"The mesh pins '{limit.name}', which no control can hold.")
        rows = self._draft.rows.add((len(block.elements), len(points)), np.nan, 0, 0)
        matrix = np.eye(len(points))
        if order:
            # What is held is the derivative's projection, or the optimiser could make the state drift by aliasing.
            samples, weights = polynomials.gauss(shape.state_degree + len(points) // 2 + 2)
            moments = polynomials.projection(samples, len(points) - 1).T * weights
            points, matrix = samples, polynomials.vandermonde(points, len(points) - 1) @ moments
        self._add_density(index, order, block, points, matrix, rows)

    def _guard_bound(self, index: int, block: Block) -> None:
        limit, shape, draft = self._phase.limits[index], block.shape, self._draft
        assert limit.variable is not None
        is_state = not limit.is_control_bound
        unknowns = block.of(limit.variable)
        degree = unknowns.shape[1] - 1
        sites, checks = self._layout.method.guard_rows(shape.nodes, degree)
        direct = (shape.state_form if is_state else shape.control_form) == "bernstein"
        if self._sampled and is_state:
            sites = polynomials.chebyshev_extrema(degree + 1)
            checks, direct = polynomials.vandermonde(sites, degree), False
        wanted = self._wanted(index, block, len(sites))
        ends = (-np.inf, limit.bound) if limit.sign > 0 else (limit.bound, np.inf)
        if direct:
            indices = np.where(wanted, unknowns, NO_ROW)
            draft.unknowns.restrict(unknowns[wanted], *ends)
        else:
            # A variable's two bounds share their rows.
            nowhere = np.full((len(self._layout.elements), len(sites)), NO_ROW)
            rows = self._bound_rows.setdefault((limit.variable, shape), nowhere)
            missing = wanted & (rows[block.elements] == NO_ROW)
            added = draft.rows.add_where(missing, self._layout.sizes[limit.variable], -np.inf, np.inf)
            rows[block.elements] = np.maximum(rows[block.elements], added)
            matrix = checks @ shape.legendre(is_state)
            draft.add_linear(added[..., None], unknowns[:, None], np.where(np.abs(matrix) > 1e-14, matrix, 0))
            indices = np.where(wanted, rows[block.elements], NO_ROW)
            draft.rows.restrict(indices[wanted], *ends)
        self.guards.append(Guard(index, block.elements, sites, indices, not direct))

    def _guard_steps(self, index: int) -> None:
        """One inequality for each step, which its elements share. The layout has set those that are bounds."""
        layout, variable = self._layout, self._phase.limits[index].variable
        elements = np.arange(len(layout.elements))
        if variable is None:
            is_first = layout.jumps[:-1, index] | (elements == 0)
            firsts = np.flatnonzero(is_first)
            rows = self._draft.rows.add_where(~layout.lapsed[firsts, index], np.nan, -np.inf, 0)
            layout.point_term(self._phase.derivative(index, 0), firsts, 0 * firsts, rows)
            indices = rows[np.cumsum(is_first) - 1]
        else:
            indices = layout.ends[:, 1, variable]
        self.guards.append(Guard(index, elements, np.ones(1), indices[:, None], variable is None))

    def _guard_path(self, index: int, block: Block) -> None:
        """A path inequality is bounded through its interpolant."""
        degree = block.shape.state_degree
        sites, checks = self._layout.method.guard_rows(block.shape.nodes, degree)
        points = polynomials.chebyshev_extrema(degree + 1)
        if self._sampled and self._phase.limits[index].order != 0:
            sites, matrix = points, np.eye(len(points))
        elif self._strict and len(sites) == len(points):
            matrix = checks @ polynomials.interpolation(points)
        else:
            points, matrix = sites, np.eye(len(sites))
        rows = self._draft.rows.add_where(self._wanted(index, block, len(sites)), np.nan, -np.inf, 0)
        self._add_density(index, 0, block, points, matrix, rows)
        self.guards.append(Guard(index, block.elements, sites, rows, True))

    def _add_density(self, index: int, order: int, block: Block, points: Array, matrix: Array, rows: Array) -> None:
        stencil = block.shape.stencil(points, matrix)
        term = self._layout.term(self._phase.derivative(index, order), stencil, block, rows[:, None])
        self._draft.families.append(rows)
        self.densities.append(Density(index, order, block, term))

    def _wanted(self, index: int, block: Block, count: int) -> Array:
        """Which sites get an inequality, without repeating one that something else already settles."""
        wanted = np.ones((len(block.elements), count), bool)
        order = self._phase.limits[index].order
        for row, element in zip(wanted, block.elements, strict=True):
            for condition in self._layout.elements[element].conditions:
                if condition.limit == index and not condition.inequality:
                    row[:: -1 if condition.at_end else 1][: condition.derivative + 1] = False
        if order == 0 or not self._strict:
            return wanted
        first, last = block.elements == 0, block.elements == len(self._layout.elements) - 1
        jumps, inner = self._layout.jumps[:, index], block.elements[~last] + 1
        wanted[~first, 0] &= jumps[block.elements[~first]]
        wanted[~last, -1] &= self._layout.guarded[inner, index] | jumps[inner]
        for side, at_end, view in ((0, first, wanted), (1, last, wanted[:, ::-1])):
            if at_end.any():
                settled = self.settled_guards(index, side)[: count // 2]
                view[at_end, : len(settled)] = settled
        return wanted

    def settled_guards(self, index: int, side: int) -> list[bool]:
        """For each coefficient that fixed end values settle, whether it gets an inequality.

        One could only make the NLP infeasible, so it does only if the path itself must break the limit. A coefficient
        can lie beyond a limit that the path turns short of, and on a tangent the discretisation's error would decide.
        """
        guards, is_on_it = list[bool](), True
        for k in range(self._phase.limits[index].order or 2):
            if not self._phase.is_settled(index, k, side):
                break
            outward, size = self._settled_value(index, k, side) * (-1) ** (k * side), self._size(index, k)
            guards.append(is_on_it and outward > self._leeway * size)
            is_on_it &= abs(outward) <= _ROUNDING * size
        return guards

    def _settled_value(self, index: int, derivative: int, side: int) -> float:
        return self._phase.settled_value(index, derivative, side, self._layout.timing.levels[-side])

    def _size(self, index: int, derivative: int) -> float:
        """How much that derivative changes when each variable does by its size."""
        if (index, derivative) not in self._sizes:
            phase, layout, start = self._phase, self._layout, self._draft.unknowns.start
            point = phase.points(start[layout.ends[0, 0]], start, start[0])
            slopes = np.abs(phase.derivative(index, derivative).gradients(point)[0, : len(layout.sizes)])
            self._sizes[index, derivative] = float(np.nan_to_num(slopes) @ layout.sizes)
        return self._sizes[index, derivative]

    def _anchors(self, index: int) -> list[tuple[int, Condition]]:
        """On each pinned arc the lower derivatives vanish once, unless the phase's end values see to it."""
        pinned, order = self._layout.pinned[:, index], self._phase.limits[index].order
        before, after, jumps = np.append(False, pinned), np.append(pinned, False), self._layout.jumps[:, index]
        firsts, beyonds = np.flatnonzero(after & (jumps | ~before)), np.flatnonzero(before & (jumps | ~after))
        anchors = []
        for first, beyond in zip(firsts.tolist(), beyonds.tolist(), strict=True):
            sides = [side for side, there in enumerate((first == 0, beyond == len(pinned))) if there]
            for k in range(order or 1):
                settled = [side for side in sides if self._phase.is_settled(index, k, side)]
                if not any(abs(self._settled_value(index, k, s)) <= _ROUNDING * self._size(index, k) for s in settled):
                    anchors.append((first, Condition(index, k)))
        return anchors

    def _released_ends(self, index: int) -> list[tuple[int, Condition]]:
        """A released state constraint still holds at the phase's ends and where it jumps: it can bind there alone."""
        layout = self._layout
        if not self._phase.limits[index].is_inequality:
            return []
        released = ~(layout.guarded | layout.pinned | layout.lapsed)[:, index]
        ends = [
            (-side % len(released), side)
            for side in (0, 1)
            if released[-side] and not self._phase.is_settled(index, 0, side)
        ]
        ends += [(edge - side, side) for edge in np.flatnonzero(layout.jumps[:, index]).tolist() for side in (0, 1)]
        return [(k, Condition(index, at_end=bool(side), inequality=True)) for k, side in ends if released[k]]

    def _add_instants(self) -> None:
        """A limit can differ from both its sides at a break itself, as with `time == 0.5`."""
        layout, phase, schedule = self._layout, self._phase, self._layout.timing.schedule
        stops = layout.timing.stops
        instants = layout.start_points(stops, schedule.instants)
        special = ~phase.lapses.lapsed(instants)
        for levels in (
            np.vstack([schedule.levels[:1], schedule.levels]),
            np.vstack([schedule.levels, schedule.levels[-1:]]),
        ):
            special &= phase.lapses.differ(instants, layout.start_points(stops, levels))
        for index in np.flatnonzero(special.any(axis=0)).tolist():
            limit = phase.limits[index]
            # A control that may jump can meet it for that instant at no cost.
            if limit.order == 0 and not all(phase.controls[k].continuous for k in limit.controls):
                continue
            edges = stops[special[:, index]]
            sides = (edges == len(layout.elements)).astype(int)
            rows = self._draft.rows.add(edges.shape, np.nan, 0 if limit.kind == "equality" else -np.inf, 0)
            layout.point_term(
                phase.derivative(index, 0), edges - sides, sides, rows, schedule.instants[special[:, index]]
            )
            self.point_rows += [PointRow(index, 0, *pair) for pair in zip(edges, rows, strict=True)]

    def _add_conditions(self, conditions: list[tuple[int, Condition]]) -> None:
        layout, draft, phase = self._layout, self._draft, self._phase
        groups = defaultdict(list)
        for element, condition in dict.fromkeys(conditions):
            limit, side = phase.limits[condition.limit], int(condition.at_end)
            if layout.lapsed[element, condition.limit]:
                continue
            if limit.variable is not None and condition.derivative == 0 and (condition.inequality or not limit.order):
                unknown = layout.ends[element, side, limit.variable : limit.variable + 1]
                below, above = limit.sign < 0 or not condition.inequality, limit.sign > 0 or not condition.inequality
                draft.unknowns.restrict(unknown, limit.bound if below else -np.inf, limit.bound if above else np.inf)
                if limit.order != 0:
                    site = np.array([2.0 * side - 1])
                    self.guards.append(Guard(condition.limit, np.array([element]), site, unknown[None], False))
            else:
                groups[condition.limit, condition.derivative].append((element, side, condition.inequality))
        for (index, derivative), members in groups.items():
            elements, sides, loose = np.array(members).T
            rows = draft.rows.add(elements.shape, np.nan, np.where(loose, -np.inf, 0), 0)
            layout.point_term(phase.derivative(index, derivative), elements, sides, rows)
            self.point_rows += [PointRow(index, derivative, *pair) for pair in zip(elements + sides, rows, strict=True)]
