"""The unknowns of one phase, and its dynamics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.mesh import polynomials
from gise.mesh.mesh import Element
from gise.model.compiled import PhaseModel
from gise.model.kernel import Kernel
from gise.transcription.draft import COST, Draft
from gise.transcription.operators import Discretisation, Shape
from gise.transcription.start import Start
from gise.transcription.terms import NO_ROW, Stencil, Term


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
    return [
        method.shape(element, bool(row[states].any()), bool(row[controls].any()))
        for element, row in zip(elements, guarded, strict=True)
    ]


class Layout:
    """Writes a phase's times, polynomials and integral equations into a draft."""

    def __init__(
        self, draft: Draft, phase: PhaseModel, elements: Sequence[Element], method: Discretisation, start: Start
    ) -> None:
        self.draft, self.phase, self.elements, self.method = draft, phase, elements, method
        self.sizes = start.sizes[phase.index]
        self.pinned, self.guarded = limit_modes(phase, elements)
        self.shares = np.array([*(element.start for element in elements), 1.0])
        self._add_times(start)

        by_shape = defaultdict(list)
        for k, shape in enumerate(element_shapes(phase, elements, method)):
            by_shape[shape].append(k)
        inner = draft.unknowns.add((len(elements) - 1, len(phase.states)), self.sizes[phase.state_slice])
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

    def term(self, kernel: Kernel, stencil: Stencil, block: Block, rows: Array, integrate: bool = False) -> Term:
        chosen = block.elements
        positions = self.offsets[chosen, None] + self.widths[chosen, None] * (stencil.points + 1) / 2
        unknowns = (block.states, block.controls, self.scalars[chosen, :, None])
        factors = self.widths[chosen] / 2 if integrate else None
        return self.draft.add_term(Term(kernel, stencil, unknowns, rows, positions, factors))

    def edges(self, z: Array) -> Array:
        times = z[self.scalars[:, -2]] + z[self.scalars[:, -1]] * self.offsets
        first, last = z[self.phase.time_places]
        return np.maximum.accumulate(np.append(np.clip(times, first, max(first, last)), last))

    def _add_times(self, start: Start) -> None:
        """Each segment between edges that can move has a start and a length."""
        unknowns, places = self.draft.unknowns, self.phase.time_places
        first, last = start.constants[places]
        duration = last - first
        cuts = [0, *(k for k, element in enumerate(self.elements) if k and element.free_start), len(self.elements)]
        spans = np.diff(self.shares[cuts])
        inner = unknowns.add((len(cuts) - 2,), duration)
        unknowns.start[inner] = first + duration * self.shares[cuts[1:-1]]
        # Long and short arcs alike may shrink to nothing, but a phase never quite does.
        lengths = unknowns.add(spans.shape, duration * np.maximum(spans, 1e-2), 1e-14 * duration)
        unknowns.start[lengths] = duration * spans
        self.lengths, times = lengths, np.array([places[0], *inner, places[1]])
        if len(spans) == 1 and not self.phase.times_move:
            unknowns.restrict(lengths, duration, duration)
        rows = self.draft.rows.add((len(spans), 1), duration, 0, 0)
        self.draft.add_linear(rows, np.column_stack([times[:-1], lengths, times[1:]]), [1.0, 1.0, -1.0])

        self.offsets, self.widths = np.zeros((2, len(self.elements)))
        self.scalars = np.zeros((len(self.elements), len(self.phase.constant_places) + 2), int)
        for segment, (left, right) in enumerate(pairwise(cuts)):
            inside = self.shares[left : right + 1] - self.shares[left]
            inside = inside / inside[-1] if inside[-1] > 0 else np.linspace(0, 1, len(inside))
            self.offsets[left:right], self.widths[left:right] = inside[:-1], np.diff(inside)
            self.scalars[left:right] = [*self.phase.constant_places, times[segment], lengths[segment]]

    def _add_block(self, shape: Shape, chosen: Array, start: Start) -> Block:
        phase, unknowns = self.phase, self.draft.unknowns
        state_sizes, control_sizes = self.sizes[phase.state_slice], self.sizes[phase.control_slice]
        left, right = self.edge_states[chosen], self.edge_states[chosen + 1]
        if not self.method.strict:
            left[chosen > 0] = unknowns.add(left[chosen > 0].shape, state_sizes)
        inner = unknowns.add((*left.shape, shape.state_degree - 1), state_sizes[:, None])
        states = np.concatenate([left[..., None], inner, right[..., None]], axis=2)
        controls = unknowns.add((len(chosen), len(phase.controls), shape.control_degree + 1), control_sizes[:, None])

        # Controls are sampled away from the edges, where they may jump.
        widths = np.diff(self.shares)[chosen, None]
        for indices, part, points, form in (
            (states, phase.state_slice, polynomials.chebyshev_extrema(states.shape[2]), shape.state_form),
            (controls, phase.control_slice, polynomials.gauss(controls.shape[2])[0], shape.control_form),
        ):
            values = start.paths[phase.index](self.shares[chosen, None] + widths * (points + 1) / 2)[..., part]
            fit = polynomials.from_legendre(form, len(points) - 1) @ polynomials.interpolation(points)
            unknowns.start[indices] = (fit @ values).swapaxes(1, 2)
        return Block(shape, chosen, states, controls)

    def _add_dynamics(self, block: Block) -> Term:
        operator, draft, count = self.method.dynamics(block.shape), self.draft, len(self.phase.states)
        sizes = self.sizes[self.phase.state_slice, None]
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
            if self.phase.variables[place].continuous:
                rows = self.draft.rows.add((2, 1), self.sizes[place], 0, 0)
                self.draft.add_linear(
                    rows, np.column_stack([self.ends[[0, -1], [0, 1], place], constants]), [1.0, -1.0]
                )
