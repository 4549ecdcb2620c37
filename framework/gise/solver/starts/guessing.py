"""Starts and scales for the first round, from whatever the user gave.

Every value made here is in proportion to something the user stated, so none depends on the units.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gise.arrays import Array
from gise.mesh import polynomials
from gise.model.compiled import Model, PhaseModel
from gise.model.variables import Constant, Guess, Variable
from gise.solver.starts.simulating import is_worth_simulating, simulated
from gise.solver.starts.sizing import inferred_sizes, negligible_values, time_shortfall
from gise.solver.starts.time_guesses import guessed_times
from gise.transcription.start import Start

# The estimate of how long a phase must be is rough, so it overrules the user's guess only beyond this factor.
_OVERRULING = 3


@dataclass(frozen=True)
class Attempt:
    """How to fill what the user left open."""

    # How far an unguessed value is kept from zero, as a share of its size.
    nudge: float
    # A factor on each free duration.
    stretch: float = 1.0
    # The amplitude of a smooth disturbance, which also moves guessed values off a cusp or a saddle.
    wobble: float = 0.0
    # Whether the guesses of paths are set aside, since they may be what misleads.
    blind: bool = False
    # Which states are then made to follow from the controls. Of an open one, only the initial value is known.
    simulate: Literal["none", "open", "all"] = "none"


ATTEMPTS = (
    Attempt(0.1, simulate="open"),
    Attempt(0.1, simulate="all"),
    Attempt(0.3, wobble=0.02, blind=True, simulate="all"),
    Attempt(0.8, wobble=0.02),
    Attempt(0.3, stretch=10, wobble=0.2, blind=True),
    Attempt(-0.3, wobble=0.05),
    Attempt(3.0, stretch=0.1, wobble=0.05, blind=True, simulate="all"),
    Attempt(0.01, stretch=300),
    Attempt(30.0, stretch=0.01),
)


@dataclass(frozen=True)
class Hints:
    """Guesses that replace the problem's own: by phase and label for paths, by place for constants."""

    paths: Mapping[tuple[int, str], Guess]
    constants: Mapping[int, float]


def guessed_start(model: Model, hints: Hints, attempt: Attempt = ATTEMPTS[0]) -> Start:
    start = _Guesser(model, hints, attempt).start()
    if not hints.constants and not all(model.constants[place].fixed for place in model.time_places):
        shortfall = max(time_shortfall(phase, start) for phase in model.phases)
        is_guessed = all(model.constants[place].guess is not None for place in model.time_places)
        if shortfall > (_OVERRULING if is_guessed else 1):
            start = _Guesser(model, hints, replace(attempt, stretch=attempt.stretch * 2 * shortfall)).start()
    worthwhile = {phase.index for phase in model.phases if is_worth_simulating(phase, start)}

    def follows(phase: PhaseModel, state: Variable) -> bool:
        is_guessed = state.guess or (phase.index, state.label) in hints.paths
        is_open = state.ends[0].fixed and not (is_guessed or state.ends[1].fixed)
        return attempt.simulate == "all" or (attempt.simulate == "open" and is_open and phase.index in worthwhile)

    chosen = [np.array([follows(phase, state) for state in phase.states], bool) for phase in model.phases]
    return simulated(model, start, chosen) if any(map(np.any, chosen)) else start


def _between(lower: float, upper: float) -> float | None:
    """A value well inside bounds that exclude zero, or None if zero will do."""
    if lower < 0 < upper or lower == upper == 0:
        return None
    near, far = sorted((lower, upper), key=abs)
    return 2 * near or None if _is_open(near, far) else (near + far) / 2


def _is_open(lower: float, upper: float) -> bool:
    """Whether bounds leave many decades open, as with a tiny one that only keeps a value positive."""
    near, far = sorted(map(abs, (lower, upper)))
    return not far <= 1e3 * near


class _Guesser:
    def __init__(self, model: Model, hints: Hints, attempt: Attempt) -> None:
        self._model, self._hints, self._attempt = model, hints, attempt
        self._known = [
            c.guess if c.fixed or k not in hints.constants else min(max(hints.constants[k], c.lower), c.upper)
            for k, c in enumerate(model.constants)
        ]
        self._times = guessed_times(model, self._known, attempt.stretch)
        self._constants = np.array([value or 0.0 for value in self._known])
        self._constants[model.time_places] = self._times
        self._sizes = np.abs(self._constants)
        self._sizes[model.time_places] = np.ptp(self._times)
        points, weights = polynomials.gauss(12)
        self._shares, self._weights = (points + 1) / 2, weights / 2

    def start(self) -> Start:
        for parameter in (p for group in self._model.parameters.values() for p in group):
            self._guess_parameter(parameter)
        paths = []
        sizes: list[Array] = []
        for phase in self._model.phases:
            path, size = self._guess_phase(phase, None if phase.follows is None else sizes[phase.follows])
            paths.append(path)
            sizes.append(size)
        return Start(paths, self._constants, sizes, np.where(self._sizes > 0, self._sizes, 1.0))

    def _guess_parameter(self, parameter: Constant) -> None:
        place, span = self._model.place(parameter), _bound_size(parameter.lower, parameter.upper)
        value = self._known[place]
        if value is None:
            value = _between(parameter.lower, parameter.upper)
        if value is None:
            value = _nudged(0.0, self._attempt.nudge * (span or 1.0), parameter.lower, parameter.upper)
            self._sizes[place] = span or 1.0
        self._sizes[place] = self._sizes[place] or abs(value) or span or 1.0
        shift = self._attempt.wobble * self._sizes[place] / 2
        self._constants[place] = _nudged(value, shift, parameter.lower, parameter.upper)

    def _guess_phase(self, phase: PhaseModel, earlier_sizes: Array | None) -> tuple[Callable[[Array], Array], Array]:
        first, last = self._constants[phase.time_places]
        times = first + (last - first) * self._shares
        variables = list(map(phase.original, phase.variables))
        guesses = [self._hints.paths.get((phase.index, v.label), v.guess) for v in variables]
        guesses = [None if self._attempt.blind else guess for guess in guesses]
        ends = [self._end_values(phase, variable) for variable in variables]
        stated = np.array([max(abs(value or 0.0) for value in pair) for pair in ends])
        for k, guess in enumerate(guesses):
            if guess is not None:
                stated[k] = max(stated[k], np.abs(guess(times + self._model.origin, self._shares)).max())
        if earlier_sizes is not None and phase.follows is not None:
            before = dict(
                zip((v.label for v in self._model.phases[phase.follows].variables), earlier_sizes, strict=True)
            )
            stated = np.array([size or before.get(v.label, 0.0) for v, size in zip(variables, stated, strict=True)])
        spans = np.array([_bound_size(variable.lower, variable.upper) for variable in variables])

        def path_for(sizes: Array) -> Callable[[Array], Array]:
            def path(shares: Array) -> Array:
                now = first + (last - first) * shares + self._model.origin
                parts = zip(variables, guesses, ends, sizes.tolist(), strict=True)
                return np.stack([self._values(k, *part, now, shares) for k, part in enumerate(parts)], axis=-1)

            return path

        # The sizes shape the guess, and the model's slopes at the guess tell the sizes.
        least = np.abs([2 * min(max(0.0, variable.lower), variable.upper) for variable in variables])
        sizes = np.where(stated > 0, stated, np.where(spans > 0, spans, np.maximum(least, 1.0)))
        self._set_ends(phase, path_for(sizes), sizes)
        points = phase.points(path_for(sizes)(self._shares), self._constants, times)
        negligible = negligible_values(phase, points, stated, sizes, last - first)
        least, stated = np.where(negligible, stated, least), np.where(negligible, 0, stated)
        for _ in range(0 if stated.all() else 3):
            self._set_ends(phase, path_for(sizes), sizes)
            points = phase.points(path_for(sizes)(self._shares), self._constants, times)
            sizes = inferred_sizes(phase, points, stated, spans, sizes, last - first)
            sizes = np.where(stated > 0, stated, np.maximum(sizes, least))
        self._set_ends(phase, path_for(sizes), sizes)
        if phase.integral_places.size:
            points = phase.points(path_for(sizes)(self._shares), self._constants, times)
            beyond = len(phase.states) + 1
            values = np.nan_to_num(phase.flow.values(points)[:, beyond:], posinf=0, neginf=0)
            slopes = np.nan_to_num(
                np.abs(phase.flow.slopes(points, slice(len(sizes))).of_rows(slice(beyond, None)).dense), posinf=0
            )
            self._constants[phase.integral_places] = (last - first) * self._weights @ values
            self._sizes[phase.integral_places] = (last - first) * self._weights @ (np.abs(values) + slopes @ sizes)
        return path_for(sizes), sizes

    def _set_ends(self, phase: PhaseModel, path: Callable[[Array], Array], sizes: Array) -> None:
        places = phase.all_end_places
        fixed = np.array([self._model.constants[place].fixed for place in places.ravel()], bool).reshape(places.shape)
        if not fixed.all():
            self._constants[places[~fixed]] = path(np.array([0.0, 1.0]))[:, phase.ended][~fixed]
        self._sizes[places] = sizes[phase.ended]
        if phase.sampled.size:
            first, last = self._constants[phase.time_places]
            shares = np.clip((phase.sample_times(self._constants) - first) / (last - first), 0, 1)
            self._constants[phase.sample_places] = path(shares)[np.arange(len(shares)), phase.sampled]
            self._sizes[phase.sample_places] = sizes[phase.sampled]

    def _end_values(self, phase: PhaseModel, variable: Variable) -> list[float | None]:
        """What is known of a variable at the start and at the end."""
        values = [self._known[self._model.place(end)] for end in variable.ends] or [None, None]
        for side, end in enumerate(variable.ends):
            values[side] = _between(end.lower, end.upper) if values[side] is None else values[side]
        if values[0] is None and phase.follows is not None:
            for earlier in self._model.phases[phase.follows].states:
                if earlier.label == variable.label:
                    values[0] = self._constants[self._model.place(earlier.ends[1])]
        if values == [None, None] and not _is_open(variable.lower, variable.upper):
            return [_between(variable.lower, variable.upper)] * 2
        return values

    def _values(
        self,
        place: int,
        variable: Variable,
        guess: Guess | None,
        ends: list[float | None],
        size: float,
        times: Array,
        shares: Array,
    ) -> Array:
        lower, upper, attempt = variable.lower, variable.upper, self._attempt
        # Unequal nudges keep differences of variables off zero as well.
        step = attempt.nudge * size * (1 + 0.3 * math.sin(place))
        if guess is not None:
            values = guess(times, shares)
        else:
            anchor = next((value for value in ends if value is not None), 0.0)
            nearest = min(max(0.0, lower), upper)
            unknown = anchor or nearest + _nudged(nearest, step, lower, upper)
            start, end = (unknown if value is None else value for value in ends)
            values = start + (end - start) * shares
            if start == end == 0:
                values = values + _nudged(0.0, step, lower, upper) * np.sin(np.pi * shares)
        if attempt.wobble:
            wave = 0.5 + 0.5 * np.sin(np.pi * (1 + place % 3) * shares + place)
            values = values + attempt.wobble * size * wave * (np.sin(np.pi * shares) if variable.ends else 1)
        return np.asarray(np.minimum(np.maximum(values, lower), upper))


def _nudged(value: float, step: float, lower: float, upper: float) -> float:
    """The value moved by a step, in whichever direction there is room, and at most halfway to a bound."""
    if step and value == (upper if step > 0 else lower):
        step = -step
    return float(min(max(value + step, (value + lower) / 2), (value + upper) / 2))


def _bound_size(lower: float, upper: float) -> float:
    """The size that bounds suggest, or 0. One bound alone says little of it."""
    return max(abs(lower), abs(upper)) if math.isfinite(lower) and math.isfinite(upper) else 0.0
