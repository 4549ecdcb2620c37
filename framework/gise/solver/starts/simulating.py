"""A start whose states follow from its controls, with a mesh that resolves them and sizes taken from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gise.arrays import Array
from gise.mesh.piecewise import Piecewise
from gise.model.compiled.local_scales import LocalScales
from gise.model.compiled.model import Model, PhaseModel
from gise.simulation.stepper import Stepper
from gise.transcription.start import Start


@dataclass(frozen=True)
class SimulationSettings:
    # The pieces to begin with, and their degree. Its last two coefficients are those that a first mesh lacks.
    pieces: int = 16
    degree: int = 6
    # The integrator's tolerance, and the share of a state's guessed size below which that is absolute.
    tolerance: float = 1e-4
    absolute: float = 1e-5
    # A piece is halved while those coefficients exceed this share of the local size. The NLP makes the path exact.
    accuracy: float = 3e-3
    # Or this share of its distance from a bound.
    clearance: float = 0.01
    # Where the integrator fails, a piece is halved so many times.
    retries: int = 4
    # Beyond so many halvings, or below this share of a phase, the path is too wild to tell anything of the optimum.
    max_halvings: int = 400
    shortest: float = 1e-9
    # So it is beyond so many steps of the integrator, which starts anew on each piece.
    max_steps: int = 15_000
    steps_per_piece: int = 50
    # Tables and black boxes are called in Python, which takes far longer.
    max_steps_with_calls: int = 1000
    # A state that the simulation hardly moves keeps this share of its guessed size.
    least_size: float = 1e-2


SETTINGS = SimulationSettings()


def is_worth_simulating(phase: PhaseModel, start: Start) -> bool:
    """Not if guessed controls break path equalities, or if the model is linear, which any first step meets."""
    if not _is_index_one(phase):
        return False
    first, last = start.constants[phase.time_indices]
    points = phase.points(
        start.paths[phase.index](np.array([0.22, 0.56])), start.constants, np.full(2, (first + last) / 2)
    )
    points[1, : len(phase.variables)] += 0.01 * start.sizes[phase.index]
    here, there = phase.flow.sparse_jacobian(points, slice(len(phase.variables))).of_rows(phase.state_slice).values
    return bool((here != there).any() or phase.algebraic_equations[0])


def _is_index_one(phase: PhaseModel) -> bool:
    unknowns, equations = phase.algebraic_equations
    count = sum(limit.kind == "equality" for limit in phase.limits)
    return count == len(unknowns) == len(equations) and not any(phase.limits[k].order for k in equations)


def simulated(model: Model, start: Start, chosen: list[Array]) -> Start:
    """`chosen` marks the states of each phase that follow the dynamics. The others keep their paths."""
    constants, constant_sizes = start.constants.copy(), start.constant_sizes.copy()
    paths, sizes, edges = list(start.paths), list(start.sizes), list[Array | None]()
    for phase, own in zip(model.phases, chosen, strict=True):
        edges.append(None)
        if not own.any():
            continue
        first = paths[phase.index](np.zeros(1))[0]
        if phase.follows is not None:
            labels = [state.label for state in model.phases[phase.follows].states]
            before = dict(zip(labels, constants[model.phases[phase.follows].end_indices[1]], strict=True))
            for k, state in enumerate(phase.states):
                first[k] = np.clip(before.get(state.label, first[k]), state.ends[0].lower, state.ends[0].upper)
        simulation = _Simulation(phase, paths[phase.index], sizes[phase.index], constants, np.flatnonzero(own))
        paths[phase.index], edges[-1] = simulation.run(first)
        sizes[phase.index], indices = simulation.sizes(), phase.all_end_indices
        ends = paths[phase.index](np.array([0.0, 1.0]))[:, phase.ended]
        constants[indices], constant_sizes[indices] = ends, sizes[phase.index][phase.ended]
        if phase.sampled.size:
            shares = np.interp(phase.sample_times(constants), constants[phase.time_indices], [0, 1])
            constants[phase.sample_indices] = paths[phase.index](shares)[np.arange(len(shares)), phase.sampled]
            constant_sizes[phase.sample_indices] = sizes[phase.index][phase.sampled]
    return replace(start, paths=paths, constants=constants, sizes=sizes, constant_sizes=constant_sizes, edges=edges)


@dataclass(frozen=True)
class _Piece:
    start: float
    end: float
    values: Array


class _Simulation:
    """States stay within their bounds. Where the integrator fails they restart from the guess."""

    def __init__(
        self, phase: PhaseModel, guess: Callable[[Array], Array], sizes: Array, constants: Array, states: Array
    ) -> None:
        self._phase, self._guess, self._sizes, self._constants = phase, guess, sizes, constants
        has_algebraics = _is_index_one(phase)
        self._stepper = Stepper(phase, states, SETTINGS.degree, SETTINGS.tolerance, has_algebraics, clips=True)
        self._found = np.array([*states, *(phase.algebraic_equations[0] if has_algebraics else [])], int)
        self._bounds = np.array([(variable.lower, variable.upper) for variable in phase.variables]).T
        self._schedule = phase.breaks.schedule(constants)
        self._first, self._duration = self._schedule.stops[0], np.ptp(self._schedule.stops)
        even = np.linspace(0, 1, SETTINGS.pieces + 1)
        is_clear = (np.abs(even[:, None] - self._schedule.shares) > 0.25 / SETTINGS.pieces).all(axis=1)
        self._edges = np.unique([0, *even[is_clear], *self._schedule.shares, 1])
        self._given = Piecewise(
            self._edges, self._stepper.series(guess(self._shares(self._edges[:-1], self._edges[1:])))
        )
        self._pieces: list[_Piece] = []

    def run(self, first: Array) -> tuple[Callable[[Array], Array], Array | None]:
        """The path, and the edges that it needs if those are more than usual."""
        for start, end in pairwise(self._edges.tolist()):
            self._pieces += self._through(start, end, first, SETTINGS.retries)
            first = self._pieces[-1].values[-1]
        coarse, ends = self._pieces, [self._phase.variables[k].ends for k in self._found]
        self._misses = misses = np.array(
            [np.clip(x, e[1].lower, e[1].upper) - x if e else 0 for x, e in zip(first[self._found], ends, strict=True)]
        )
        # The optimum is not like a path that misses its end, so that needs no mesh of its own.
        while (
            not misses.any()
            and (is_rough := self._are_rough()).any()
            and len(self._pieces) < len(coarse) + SETTINGS.max_halvings
        ):
            pairs = zip(self._pieces, is_rough, strict=True)
            self._pieces = [half for piece, is_cut in pairs for half in (self._halves(piece) if is_cut else [piece])]
            if len(self._pieces) == len(is_rough):
                break
        edges = np.array([0.0, *(piece.end for piece in self._pieces)])
        found = Piecewise(edges, self._stepper.series(self._values[..., self._found]))

        def path(shares: Array) -> Array:
            values = self._guess(shares)
            # What an end value is missed by is spread over the phase, not left to its last element.
            values[..., self._found] = found(shares) + misses * shares[..., None]
            return np.asarray(values.clip(*self._bounds))

        return path, edges if not self._is_spent and len(coarse) < len(self._pieces) < len(
            coarse
        ) + SETTINGS.max_halvings else None

    def sizes(self) -> Array:
        sizes, found = self._sizes.copy(), self._found
        least = sizes[found] * (SETTINGS.least_size if len(found) >= len(self._phase.states) else 1)
        largest = np.abs(self._values[..., found]).max(axis=(0, 1))
        sizes[found] = np.maximum(np.maximum(largest, np.abs(self._values[-1, -1, found] + self._misses)), least)
        return sizes

    @property
    def _is_spent(self) -> bool:
        most = SETTINGS.max_steps_with_calls if self._phase.flow.has_calls else SETTINGS.max_steps
        return self._stepper.steps > most + SETTINGS.steps_per_piece * len(self._edges)

    @property
    def _values(self) -> Array:
        return np.array([piece.values for piece in self._pieces])

    def _shares(self, start: Array | float, end: Array | float) -> Array:
        """Just inside the ends, where the guess may jump."""
        inside = self._stepper.shares.clip(1e-9, 1 - 1e-9)
        return np.asarray(np.asarray(start)[..., None] + np.subtract(end, start)[..., None] * inside)

    def _levels(self, shares: Array | float) -> Array:
        return np.asarray(self._schedule.levels[self._schedule.shares.searchsorted(shares)])

    def _piece(self, start: float, end: float, first: Array) -> _Piece | None:
        if self._is_spent:
            return None
        values = self._given(self._shares(start, end))
        values[0, self._found] = first[self._found]
        time, length = self._first + start * self._duration, (end - start) * self._duration
        scales, levels = SETTINGS.absolute * self._sizes, self._levels((start + end) / 2)
        found = self._stepper.step(time, length, values, scales, self._constants, levels)
        return None if found is None else _Piece(start, end, found.clip(*self._bounds))

    def _through(self, start: float, end: float, first: Array, retries: int) -> list[_Piece]:
        if piece := self._piece(start, end, first):
            return [piece]
        if not retries or self._is_spent:
            return [_Piece(start, end, self._given(self._shares(start, end)))]
        left = self._through(start, (start + end) / 2, first, retries - 1)
        return left + self._through((start + end) / 2, end, left[-1].values[-1], retries - 1)

    def _halves(self, piece: _Piece) -> list[_Piece]:
        middle = (piece.start + piece.end) / 2
        left = self._piece(piece.start, middle, piece.values[0])
        right = left and self._piece(middle, piece.end, left.values[-1])
        return [left, right] if left and right else [piece]

    def _are_rough(self) -> Array:
        values, (starts, ends) = self._values, np.array([(piece.start, piece.end) for piece in self._pieces]).T
        sizes = np.maximum(np.abs(values).max(axis=(0, 1)), SETTINGS.absolute * self._sizes)
        times, levels = self._first + self._duration * self._shares(starts, ends), self._levels((starts + ends) / 2)
        points = self._phase.points(values, self._constants, times, levels[:, None])
        scales = LocalScales(self._phase, points, sizes, self._duration * (ends - starts))
        # A polynomial that is off by more than its distance from a bound would make the first NLP infeasible.
        clearances = np.minimum(values - self._bounds[0], self._bounds[1] - values)[:, 1:].min(axis=1)
        clearances[:, self._phase.state_slice] += SETTINGS.absolute * sizes[self._phase.state_slice]
        allowed = np.minimum(
            SETTINGS.accuracy * np.hstack([scales.sizes, scales.control_sizes]), SETTINGS.clearance * clearances
        )
        tails = np.abs(self._stepper.series(values)[..., -2:]).sum(axis=2)
        # A state that was clipped has a kink which the optimum need not have.
        is_inside = ((values > self._bounds[0]) & (values < self._bounds[1]))[:, 1:].all(axis=1)
        # An algebraic variable has more likely passed over to another root.
        is_algebraic = np.arange(len(sizes)) >= len(self._phase.states)
        is_rough = np.where(is_inside, tails > allowed, is_algebraic & (tails > 0))[:, self._found].any(axis=1)
        return np.asarray(is_rough & (ends - starts > SETTINGS.shortest))
