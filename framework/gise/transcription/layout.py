"""The unknowns of one phase, and its dynamics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from gise.arrays import Array, widths
from gise.errors import SettingsError
from gise.mesh import polynomials
from gise.mesh.alignment import nearest_indices
from gise.mesh.mesh import Element
from gise.model.compiled.limits import Limit
from gise.model.compiled.local_scales import LocalScales
from gise.model.compiled.model import PhaseModel
from gise.model.evaluation.kernel import Kernel
from gise.transcription.nlp_builder import COST, NlpBuilder
from gise.transcription.operators import Discretisation, Shape
from gise.transcription.start import Start
from gise.transcription.terms import NO_ROW, Stencil, Term, point_stencil
from gise.transcription.timing import Timing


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
    count, modes = len(phase.limits), dict[tuple[frozenset[int], frozenset[int]], int]()
    # Neighbours mostly share their modes.
    kinds = [modes.setdefault((element.pinned, element.released), len(modes)) for element in elements]
    named = {condition.limit for element in elements for condition in element.conditions}.union(*chain(*modes))
    if named and not 0 <= min(named) <= max(named) < count:
        raise SettingsError(f"The phase has {count} limits, but the mesh names {sorted(named)}.")
    always = [limit.kind == "equality" or _is_fixed_control(phase, limit) for limit in phase.limits]
    loose = [limit.is_inequality and not held for limit, held in zip(phase.limits, always, strict=True)]
    pinned = [[always[k] or k in pins for k in range(count)] for pins, _ in modes]
    guarded = [[loose[k] and k not in pins and k not in released for k in range(count)] for pins, released in modes]
    both = np.array([pinned, guarded], bool).take(kinds, axis=1)
    return both[0], both[1]


def _is_fixed_control(phase: PhaseModel, limit: Limit) -> bool:
    variable = None if limit.variable is None else phase.variables[limit.variable]
    return limit.is_control_bound and variable is not None and variable.lower == variable.upper


def element_shapes(
    phase: PhaseModel,
    elements: Sequence[Element],
    guarded: Array,
    method: Discretisation,
    are_stiff: Array | None = None,
) -> dict[Shape, list[int]]:
    """The numbers of the elements that have each shape."""
    bounds = [(limit.kind == "bound" and not limit.is_control_bound, limit.is_control_bound) for limit in phase.limits]
    alike, shapes = defaultdict(list), defaultdict[Shape, list[int]](list)
    are_stiff = np.zeros(len(elements), bool) if are_stiff is None else are_stiff
    flags = np.column_stack([guarded @ np.array(bounds, bool).reshape(-1, 2), are_stiff]).tolist()
    for k, (element, guards) in enumerate(zip(elements, flags, strict=True)):
        alike[element.nodes, element.state_degree, element.control_degree, element.order, *guards].append(k)
    for members in alike.values():
        shapes[method.shape(elements[members[0]], *flags[members[0]])] += members
    return {shape: sorted(members) for shape, members in shapes.items()}


@lru_cache(maxsize=256)
def _fit(shape: Shape) -> tuple[Array, Array, Array]:
    """The shares of an element at which states and then controls are sampled, and the maps to their unknowns."""
    # Controls are sampled away from the edges, where they may jump.
    points = polynomials.chebyshev_extrema(shape.state_degree + 1), polynomials.gauss(shape.control_degree + 1)[0]
    of_states, of_controls = (
        (polynomials.from_legendre(form, len(each) - 1) @ polynomials.interpolation(each)).T
        for form, each in zip((shape.state_form, shape.control_form), points, strict=True)
    )
    return (np.concatenate(points) + 1) / 2, of_states, of_controls


class Layout:
    """Writes a phase's times, polynomials and integral equations into an NLP."""

    def __init__(
        self, builder: NlpBuilder, phase: PhaseModel, elements: Sequence[Element], method: Discretisation, start: Start
    ) -> None:
        self.builder, self.phase, self.elements, self.method = builder, phase, elements, method
        self.sizes = start.sizes[phase.index]
        self._start, self.timing = start, Timing(builder, phase, elements, start.constants)
        self.shares = self.timing.shares
        self.held = self._add_steps()
        self.exempt, self.jumps = self._find_exemptions()
        pinned, guarded = limit_modes(phase, elements)
        self.pinned, self.guarded = pinned & ~self.exempt, guarded & ~self.exempt

        scales = self._local_scales()
        self._state_sizes, self._stiffness = scales.sizes, scales.stiffness
        self.control_sizes = scales.control_sizes
        self._size_end_values()
        inner = builder.unknowns.add((len(elements) - 1, len(phase.states)), self._state_sizes[:-1])
        # The states at each edge. Sharing these unknowns is what makes the states continuous.
        self.edge_states = np.concatenate([phase.end_indices[:1], inner, phase.end_indices[1:]])
        # Radau collocation also asks a black box for a fifth as many points.
        are_damped = (self._stiffness.max(axis=1, initial=1) > 1) | phase.integrands.calls_numerical_functions
        shapes = element_shapes(phase, elements, guarded, method, are_damped)
        self.blocks = [self._add_block(shape, np.array(chosen)) for shape, chosen in shapes.items()]
        self._start_blocks()
        # The states and controls just inside each element, shaped (elements, 2 ends, variables).
        self.ends = np.zeros((len(elements), 2, len(phase.variables)), int)
        for block in self.blocks:
            for indices, part in ((block.states, phase.state_slice), (block.controls, phase.control_slice)):
                self.ends[block.elements, :, part] = indices.take((0, -1), axis=2).swapaxes(1, 2)

        places = phase.integral_indices
        self.integral_rows = builder.rows.add(places.shape, start.constant_sizes[places], 0, 0)
        builder.add_linear(self.integral_rows, places, -1.0)
        self.dynamics = [self._add_dynamics(block) for block in self.blocks]
        self.joined = self._find_joined()
        self._join_controls()
        self.timing.tie_breaks(self.ends)
        if phase.sampled.size:
            self._add_samples()

    def term(self, kernel: Kernel, stencil: Stencil, block: Block, rows: Array, integrate: bool = False) -> Term:
        chosen = block.elements
        unknowns = (block.states, block.controls, self.timing.scalars[chosen, :, None])
        factors = self.timing.widths[chosen] / 2 if integrate else None
        givens = self.timing.givens(chosen, stencil.points)
        return self.builder.add_term(Term(kernel, stencil, unknowns, rows, givens, factors))

    def point_term(
        self, kernel: Kernel, elements: Array, sides: Array, rows: Array, levels: Array | None = None
    ) -> None:
        """A kernel at the start (0) or the end (1) of elements, by default with their own levels."""
        ends, phase = self.ends[elements, sides, :, None], self.phase
        unknowns = (ends[:, phase.state_slice], ends[:, phase.control_slice], self.timing.scalars[elements, :, None])
        givens = self.timing.givens(elements, 2.0 * sides[:, None] - 1)
        if levels is not None:
            givens[:, 0, 1:] = levels
        self.builder.add_term(Term(kernel, point_stencil(), unknowns, rows[:, None, None], givens))
        self.builder.families.append(rows)

    def start_points(self, edges: Array, levels: Array) -> Array:
        """The kernels' inputs at those edges of the start."""
        shares, (first, last) = self.shares[edges], self._start.constants[self.phase.time_indices]
        values = self._start.paths[self.phase.index](shares)
        return self.phase.points(values, self._start.constants, first + (last - first) * shares, levels)

    def _find_exemptions(self) -> tuple[Array, Array]:
        """Where limits do not apply, shaped (elements, limits), and where they jump, shaped (edges, limits)."""
        windows, stops, levels = self.phase.windows, self.timing.stops, self.timing.schedule.levels
        jumps = np.zeros((len(self.shares), len(self.phase.limits)), bool)
        for number, limits in self.phase.stepping.items():
            edges = np.flatnonzero(np.diff(self.held[number])) + 1 if number in self.held else stops[1:-1]
            jumps[edges] |= limits
        if not windows.has_levels.any():
            return np.zeros_like(jumps[1:]), jumps
        after = self.start_points(stops[:-1], levels)
        jumps[stops[1:-1]] |= (
            windows.differ(self.start_points(stops[1:-1], levels[:-1]), after[1:]) if len(levels) > 1 else False
        )
        return np.repeat(windows.exempt(after), np.diff(stops), axis=0), jumps

    def _add_steps(self) -> dict[int, Array]:
        """By the number of each held control: the unknown that it has on each element."""
        phase, unknowns, constants = self.phase, self.builder.unknowns, self._start.constants
        (first, last), held = constants[phase.time_indices], {}
        middles = (self.shares[:-1] + self.shares[1:]) / 2
        for number, control in enumerate(phase.controls):
            if control.steps:
                index = len(phase.states) + number
                parts = phase.step_times(control.steps, constants).searchsorted(first + (last - first) * middles)
                present, parts = np.unique(parts, return_inverse=True)
                given = np.array(control.steps.values)
                bounds = (given[present], given[present]) if given.size else (control.lower, control.upper)
                values = unknowns.add(present.shape, self.sizes[index], *bounds)
                unknowns.start[values[parts]] = self._start.paths[phase.index](middles)[:, index]
                held[number] = values[parts]
        return held

    def _add_samples(self) -> None:
        """An algebraic variable's sample follows from its equation instead."""
        phase, timing = self.phase, self.timing
        tied = np.array([k < len(phase.states) or bool(v.steps) for k, v in enumerate(phase.variables)])[phase.sampled]
        edges = timing.stops[nearest_indices(timing.schedule.stops, phase.sample_times(self._start.constants))][tied]
        values = np.vstack([self.ends[:, 0], self.ends[-1:, 1]])
        values[:, phase.state_slice] = self.edge_states
        indices = phase.sampled[tied]
        rows = self.builder.rows.add((len(indices), 1), self.sizes[indices, None], 0, 0)
        self.builder.add_linear(
            rows, np.column_stack([values[edges, indices], phase.sample_indices[tied]]), [1.0, -1.0]
        )

    @property
    def has_local_controls(self) -> bool:
        return bool((self.control_sizes < self.sizes[self.phase.control_slice]).any())

    def _size_end_values(self) -> None:
        if self.has_local_controls:
            sizes, indices = self.builder.unknowns.size, self.phase.all_end_indices
            sizes[indices] = np.hstack([self._state_sizes, self.control_sizes])[[0, -1]][:, self.phase.ended]

    def _local_scales(self) -> LocalScales:
        phase, start, (first, last) = self.phase, self._start, self._start.constants[self.phase.time_indices]
        shares = self.shares[:-1, None] + widths(self.shares)[:, None] * np.array([1e-9, 0.5, 1 - 1e-9])
        times, levels = first + (last - first) * shares, self.timing.levels[:, None]
        points = phase.points(start.paths[phase.index](shares), start.constants, times, levels)
        return LocalScales(phase, points, self.sizes, (last - first) * widths(self.shares))

    def _add_block(self, shape: Shape, chosen: Array) -> Block:
        phase, unknowns = self.phase, self.builder.unknowns
        state_sizes, control_sizes = self._state_sizes[chosen], self.control_sizes[chosen, :, None]
        left, right = self.edge_states[chosen], self.edge_states[chosen + 1]
        if self.method.overdetermined:
            left[chosen > 0] = unknowns.add(left[chosen > 0].shape, state_sizes[chosen > 0])
        inner = unknowns.add((*left.shape, shape.state_degree - 1), state_sizes[..., None])
        states = np.concatenate([left[..., None], inner, right[..., None]], axis=2)
        count = shape.control_degree + 1
        if not self.held:
            controls = unknowns.add((len(chosen), len(phase.controls), count), control_sizes)
            return Block(shape, chosen, states, controls)
        loose = [number for number in range(len(phase.controls)) if number not in self.held]
        controls = np.zeros((len(chosen), len(phase.controls), count), int)
        controls[:, loose] = unknowns.add((len(chosen), len(loose), count), control_sizes[:, loose])
        # The coefficients of a constant are its value or zero.
        carries = polynomials.from_legendre(shape.control_form, shape.control_degree)[:, 0].round() == 1
        zero = unknowns.add((1,), 1.0, 0, 0)
        for number, values in self.held.items():
            controls[:, number] = np.where(carries, values[chosen, None], zero)
        return Block(shape, chosen, states, controls)

    def _start_blocks(self) -> None:
        """Fit all polynomials to the start, which is asked only once."""
        phase, start, spans = self.phase, self.builder.unknowns.start, widths(self.shares)
        fits = [_fit(block.shape) for block in self.blocks]
        shares = [
            self.shares[block.elements, None] + spans[block.elements, None] * indices
            for block, (indices, _, _) in zip(self.blocks, fits, strict=True)
        ]
        values, first = self._start.paths[phase.index](np.concatenate(shares, axis=None)), 0
        loose = (
            [number for number in range(len(phase.controls)) if number not in self.held] if self.held else slice(None)
        )
        for block, sampled, (_, of_states, of_controls) in zip(self.blocks, shares, fits, strict=True):
            own = values[first : first + sampled.size].reshape(*sampled.shape, -1).swapaxes(1, 2)
            start[block.states] = own[:, phase.state_slice, : len(of_states)] @ of_states
            start[block.controls[:, loose]] = own[:, phase.control_slice, len(of_states) :][:, loose] @ of_controls
            first += sampled.size

    def _add_dynamics(self, block: Block) -> Term:
        operator, builder, count = self.method.dynamics(block.shape), self.builder, len(self.phase.states)
        sizes = (self._state_sizes * self._stiffness)[block.elements, :, None]
        equations = builder.rows.add((len(block.elements), count, len(operator.left)), sizes, 0, 0)
        unknowns = np.concatenate([block.states, self.edge_states[block.elements][..., None]], axis=2)
        own_rows, own_columns, coefficients = operator.linear_part
        builder.add_linear(equations.take(own_rows, axis=2), unknowns.take(own_columns, axis=2), coefficients)
        rows = np.full((len(block.elements), self.phase.integrands.size, len(operator.left) + 1), NO_ROW)
        rows[:, :count, :-1], rows[:, count:, -1] = equations, [COST, *self.integral_rows]
        return self.term(self.phase.integrands, operator.stencil, block, rows, integrate=True)

    def _find_joined(self) -> Array:
        """For each element, whether the scheme has it share its controls with the one before."""
        joined = np.zeros(len(self.elements), bool)
        if self.method.shares_controls:
            if self.phase.breaks.delays is not None:
                raise SettingsError(
                    f"transcription={self.method.transcription} shares the controls at an edge, where a delayed value "
                    "may jump. Use transcription=lgr or strict for a problem with delays."
                )
            joined[1:] = (self.pinned[1:] == self.pinned[:-1]).all(axis=1)
            joined[[k for k, element in enumerate(self.elements) if element.free_start]] = False
            joined[self.timing.stops[:-1]] = False
        return joined

    def _join_controls(self) -> None:
        for index, variable in enumerate(self.phase.variables):
            is_loose = index >= len(self.phase.states) and not variable.steps and variable.lower < variable.upper
            if variable.continuous or (is_loose and self.joined.any()):
                pairs = np.column_stack([self.ends[:-1, 1, index], self.ends[1:, 0, index]])
                pairs = pairs if variable.continuous else pairs[self.joined[1:]]
                rows = self.builder.rows.add((len(pairs), 1), self.sizes[index], 0, 0)
                self.builder.add_linear(rows, pairs, [1.0, -1.0])
        for index, constants in zip(self.phase.ended.tolist(), self.phase.all_end_indices.T.tolist(), strict=True):
            if self.phase.variables[index].continuous or self.phase.variables[index].steps:
                rows = self.builder.rows.add((2, 1), self.sizes[index], 0, 0)
                self.builder.add_linear(
                    rows, np.column_stack([self.ends[[0, -1], [0, 1], index], constants]), [1.0, -1.0]
                )
