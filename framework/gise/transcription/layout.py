"""The unknowns of one phase, and its dynamics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.mesh import polynomials
from gise.mesh.alignment import nearest_places
from gise.mesh.mesh import Element
from gise.model.compiled import PhaseModel
from gise.model.kernel import Kernel
from gise.transcription.draft import COST, Draft
from gise.transcription.operators import Discretisation, Shape
from gise.transcription.start import Start
from gise.transcription.terms import NO_ROW, Stencil, Term, point_stencil
from gise.transcription.timing import Timing

# A state's size on an element is at most this many times the largest value that it has had by then.
_AHEAD = 100


@dataclass(frozen=True)
class Block:
    """The elements of a phase that have one shape. Indices are shaped (elements, variables, coefficients)."""

    shape: Shape
    elements: Array
    states: Array
    controls: Array

    def part(self, chosen: Array) -> Block:
        return Block(self.shape, self.elements[chosen], self.states[chosen], self.controls[chosen])

    def of(self, variable: int) -> Array:
        """The indices of one state or control, shaped (elements, coefficients)."""
        count = self.states.shape[1]
        return self.states[:, variable] if variable < count else self.controls[:, variable - count]


def limit_modes(phase: PhaseModel, elements: Sequence[Element]) -> tuple[Array, Array]:
    """Which limits are pinned and which are guarded, shaped (elements, limits)."""
    inequalities = np.array([limit.is_inequality for limit in phase.limits], bool)
    pinned, released = np.zeros((2, len(elements), len(phase.limits)), bool)
    for k, element in enumerate(elements):
        named = element.pinned | element.released | {condition.limit for condition in element.conditions}
        if named and not 0 <= min(named) <= max(named) < len(phase.limits):
            raise SettingsError(f"The phase has {len(phase.limits)} limits, but the mesh names {sorted(named)}.")
        if named:
            pinned[k, list(element.pinned)] = released[k, list(element.released)] = True
    for k, limit in enumerate(phase.limits):
        variable = None if limit.variable is None else phase.variables[limit.variable]
        fixed = limit.is_control_bound and variable is not None and variable.lower == variable.upper
        pinned[:, k] |= limit.kind == "equality" or fixed
    return pinned, inequalities & ~pinned & ~released


def element_shapes(phase: PhaseModel, elements: Sequence[Element], method: Discretisation) -> list[Shape]:
    _, guarded = limit_modes(phase, elements)
    controls = np.array([limit.is_control_bound for limit in phase.limits], bool)
    states = np.array([limit.kind == "bound" for limit in phase.limits], bool) & ~controls
    flags = (np.asarray(guarded[:, chosen].any(axis=1)).tolist() for chosen in (states, controls))
    return list(map(method.shape, elements, *flags))


class Layout:
    """Writes a phase's times, polynomials and integral equations into a draft."""

    def __init__(
        self, draft: Draft, phase: PhaseModel, elements: Sequence[Element], method: Discretisation, start: Start
    ) -> None:
        self.draft, self.phase, self.elements, self.method = draft, phase, elements, method
        self.sizes = start.sizes[phase.index]
        self._start, self.timing = start, Timing(draft, phase, elements, start.constants)
        self.shares = self.timing.shares
        self.held = self._add_steps()
        self.lapsed, self.jumps = self._find_lapses()
        self.pinned, self.guarded = (mode & ~self.lapsed for mode in limit_modes(phase, elements))

        by_shape = defaultdict(list)
        for k, shape in enumerate(element_shapes(phase, elements, method)):
            by_shape[shape].append(k)
        self._state_sizes = self._sizes_so_far()
        inner = draft.unknowns.add((len(elements) - 1, len(phase.states)), self._state_sizes[:-1])
        # The states at each edge. Sharing these unknowns is what makes the states continuous.
        self.edge_states = np.vstack([phase.end_places[:1], inner, phase.end_places[1:]])
        self.blocks = [self._add_block(shape, np.array(chosen), start) for shape, chosen in by_shape.items()]
        # The states and controls just inside each element, shaped (elements, 2 ends, variables).
        self.ends = np.zeros((len(elements), 2, len(phase.variables)), int)
        for block in self.blocks:
            both = [indices[..., [0, -1]] for indices in (block.states, block.controls)]
            self.ends[block.elements] = np.concatenate(both, axis=1).swapaxes(1, 2)

        places = phase.integral_places
        self.integral_rows = draft.rows.add(places.shape, start.constant_sizes[places], 0, 0)
        draft.add_linear(self.integral_rows, places, -1.0)
        self.dynamics = [self._add_dynamics(block) for block in self.blocks]
        self._join_controls()
        self.timing.tie_breaks(self.ends)
        if phase.sampled.size:
            self._add_samples()

    def term(self, kernel: Kernel, stencil: Stencil, block: Block, rows: Array, integrate: bool = False) -> Term:
        chosen = block.elements
        unknowns = (block.states, block.controls, self.timing.scalars[chosen, :, None])
        factors = self.timing.widths[chosen] / 2 if integrate else None
        givens = self.timing.givens(chosen, stencil.points)
        return self.draft.add_term(Term(kernel, stencil, unknowns, rows, givens, factors))

    def point_term(
        self, kernel: Kernel, elements: Array, sides: Array, rows: Array, levels: Array | None = None
    ) -> None:
        """A kernel at the start (0) or the end (1) of elements, by default with their own levels."""
        ends, phase = self.ends[elements, sides, :, None], self.phase
        unknowns = (ends[:, phase.state_slice], ends[:, phase.control_slice], self.timing.scalars[elements, :, None])
        givens = self.timing.givens(elements, 2.0 * sides[:, None] - 1)
        if levels is not None:
            givens[:, 0, 1:] = levels
        self.draft.add_term(Term(kernel, point_stencil(), unknowns, rows[:, None, None], givens))
        self.draft.families.append(rows)

    def start_points(self, edges: Array, levels: Array) -> Array:
        """The kernels' inputs at those edges of the start."""
        shares, (first, last) = self.shares[edges], self._start.constants[self.phase.time_places]
        values = self._start.paths[self.phase.index](shares)
        return self.phase.points(values, self._start.constants, first + (last - first) * shares, levels)

    def _find_lapses(self) -> tuple[Array, Array]:
        """Where limits do not apply, shaped (elements, limits), and where they jump, shaped (edges, limits)."""
        lapses, stops, levels = self.phase.lapses, self.timing.stops, self.timing.schedule.levels
        jumps = np.zeros((len(self.shares), len(self.phase.limits)), bool)
        for number, limits in self.phase.stepping.items():
            edges = np.flatnonzero(np.diff(self.held[number])) + 1 if number in self.held else stops[1:-1]
            jumps[edges] |= limits
        if not lapses.has_levels.any():
            return np.zeros_like(jumps[1:]), jumps
        after = self.start_points(stops[:-1], levels)
        jumps[stops[1:-1]] |= (
            lapses.differ(self.start_points(stops[1:-1], levels[:-1]), after[1:]) if len(levels) > 1 else False
        )
        return np.repeat(lapses.lapsed(after), np.diff(stops), axis=0), jumps

    def _add_steps(self) -> dict[int, Array]:
        """By the number of each held control: the unknown that it has on each element."""
        phase, unknowns, constants = self.phase, self.draft.unknowns, self._start.constants
        (first, last), held = constants[phase.time_places], {}
        middles = (self.shares[:-1] + self.shares[1:]) / 2
        for number, control in enumerate(phase.controls):
            if control.steps:
                place = len(phase.states) + number
                parts = phase.step_times(control.steps, constants).searchsorted(first + (last - first) * middles)
                present, parts = np.unique(parts, return_inverse=True)
                given = np.array(control.steps.values)
                bounds = (given[present], given[present]) if given.size else (control.lower, control.upper)
                values = unknowns.add(present.shape, self.sizes[place], *bounds)
                unknowns.start[values[parts]] = self._start.paths[phase.index](middles)[:, place]
                held[number] = values[parts]
        return held

    def _add_samples(self) -> None:
        """An algebraic variable's sample follows from its equation instead."""
        phase, timing = self.phase, self.timing
        tied = np.array([k < len(phase.states) or bool(v.steps) for k, v in enumerate(phase.variables)])[phase.sampled]
        edges = timing.stops[nearest_places(timing.schedule.stops, phase.sample_times(self._start.constants))][tied]
        values = np.vstack([self.ends[:, 0], self.ends[-1:, 1]])
        values[:, phase.state_slice] = self.edge_states
        places = phase.sampled[tied]
        rows = self.draft.rows.add((len(places), 1), self.sizes[places, None], 0, 0)
        self.draft.add_linear(rows, np.column_stack([values[edges, places], phase.sample_places[tied]]), [1.0, -1.0])

    def _sizes_so_far(self) -> Array:
        """Each element's sizes of the states. One that grows by many decades must be resolved while it is small."""
        sizes = self.sizes[self.phase.state_slice]
        values = np.abs(self._start.paths[self.phase.index](self.shares)[:, self.phase.state_slice])
        so_far = _AHEAD * np.maximum.accumulate(values)[1:]
        is_seeded = np.array([state.ends[0].fixed and state.ends[0].lower != 0 for state in self.phase.states], bool)
        return np.asarray(np.where(is_seeded & (so_far > 0), np.minimum(so_far, sizes), sizes))

    def _add_block(self, shape: Shape, chosen: Array, start: Start) -> Block:
        phase, unknowns = self.phase, self.draft.unknowns
        state_sizes, control_sizes = self._state_sizes[chosen], self.sizes[phase.control_slice]
        left, right = self.edge_states[chosen], self.edge_states[chosen + 1]
        if not self.method.strict:
            left[chosen > 0] = unknowns.add(left[chosen > 0].shape, state_sizes[chosen > 0])
        inner = unknowns.add((*left.shape, shape.state_degree - 1), state_sizes[..., None])
        states = np.concatenate([left[..., None], inner, right[..., None]], axis=2)
        controls = np.zeros((len(chosen), len(phase.controls), shape.control_degree + 1), int)
        loose = [number for number in range(len(phase.controls)) if number not in self.held]
        controls[:, loose] = unknowns.add(controls[:, loose].shape, control_sizes[loose, None])
        # The coefficients of a constant are its value or zero. Until the start is set, a zero stands for them all.
        controls[:, list(self.held)] = unknowns.add((1,), 1.0, 0, 0) if self.held else 0

        # Controls are sampled away from the edges, where they may jump.
        widths = np.diff(self.shares)[chosen, None]
        for indices, part, points, form in (
            (states, phase.state_slice, polynomials.chebyshev_extrema(states.shape[2]), shape.state_form),
            (controls, phase.control_slice, polynomials.gauss(controls.shape[2])[0], shape.control_form),
        ):
            values = start.paths[phase.index](self.shares[chosen, None] + widths * (points + 1) / 2)[..., part]
            fit = polynomials.from_legendre(form, len(points) - 1) @ polynomials.interpolation(points)
            unknowns.start[indices] = (fit @ values).swapaxes(1, 2)
        carries = polynomials.from_legendre(shape.control_form, shape.control_degree)[:, 0].round() == 1
        for number, values in self.held.items():
            controls[:, number, carries] = values[chosen, None]
        return Block(shape, chosen, states, controls)

    def _add_dynamics(self, block: Block) -> Term:
        operator, draft, count = self.method.dynamics(block.shape), self.draft, len(self.phase.states)
        sizes = self._state_sizes[block.elements, :, None]
        equations = draft.rows.add((len(block.elements), count, len(operator.left)), sizes, 0, 0)
        own_rows, own_columns = np.nonzero(operator.own)
        draft.add_linear(equations[..., own_rows], block.states[..., own_columns], operator.own[own_rows, own_columns])
        draft.add_linear(equations, self.edge_states[block.elements][..., None], operator.left)
        rows = np.full((len(block.elements), self.phase.integrands.size, len(operator.left) + 1), NO_ROW)
        rows[:, :count, :-1], rows[:, count:, -1] = equations, [COST, *self.integral_rows]
        return self.term(self.phase.integrands, operator.stencil, block, rows, integrate=True)

    def _join_controls(self) -> None:
        for place, variable in enumerate(self.phase.variables):
            if variable.continuous:
                pairs = np.column_stack([self.ends[:-1, 1, place], self.ends[1:, 0, place]])
                rows = self.draft.rows.add((len(pairs), 1), self.sizes[place], 0, 0)
                self.draft.add_linear(rows, pairs, [1.0, -1.0])
        for place, constants in zip(self.phase.ended, self.phase.all_end_places.T, strict=True):
            if self.phase.variables[place].continuous or self.phase.variables[place].steps:
                rows = self.draft.rows.add((2, 1), self.sizes[place], 0, 0)
                self.draft.add_linear(
                    rows, np.column_stack([self.ends[[0, -1], [0, 1], place], constants]), [1.0, -1.0]
                )
