"""Starts and scales for the first round, from whatever the user gave.

Every value made here is in proportion to something the user stated, so none depends on the units.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.errors import GiseError, PluginError, unknown_name
from gise.extension.start import Proposal
from gise.mesh import polynomials
from gise.model.compiled.model import Model, PhaseModel
from gise.model.statement.variables import Constant, Guess, Variable, components, number
from gise.model.statement.variables import guesses as parsed_guesses
from gise.solver.starts.helpers import with_polar_guesses, with_slacks
from gise.solver.starts.scaling import inferred_sizes, negligible_values, time_shortfall
from gise.solver.starts.simulating import is_worth_simulating, simulated
from gise.solver.starts.time_guesses import guessed_times
from gise.transcription.start import Start

# The estimate of how long a phase must be is rough, so it overrules the user's guess only beyond this factor.
_OVERRULING = 3


@dataclass(frozen=True)
class Hints:
    """Guesses that replace the problem's own: by phase and label for paths, by index for constants."""

    paths: Mapping[tuple[int, str], Guess]
    constants: Mapping[int, float]


def guessed_start(model: Model, hints: Hints, proposal: Proposal) -> Start:
    hints = with_named(
        model, replace(hints, paths={}) if proposal.ignores_user else hints, proposal.guesses, PluginError
    )
    start = _Guesser(model, hints, proposal).start()
    if not hints.constants and not all(model.constants[index].fixed for index in model.time_indices):
        shortfall = max(time_shortfall(phase, start) for phase in model.phases)
        is_guessed = all(model.constants[index].guess is not None for index in model.time_indices)
        if shortfall > (_OVERRULING if is_guessed else 1):
            start = _Guesser(model, hints, replace(proposal, stretch=proposal.stretch * 2 * shortfall)).start()
    worthwhile = {phase.index for phase in model.phases if is_worth_simulating(phase, start)}

    def follows(phase: PhaseModel, state: Variable) -> bool:
        is_guessed = state.guess or (phase.index, state.label) in hints.paths
        is_known = state.ends[0].guess is not None or model.index_of(state.ends[0]) in dict(model.tied_ends).values()
        is_open = is_known and not (is_guessed or state.ends[1].fixed)
        return proposal.simulate == "all" or (proposal.simulate == "open" and is_open and phase.index in worthwhile)

    chosen = [np.array([follows(phase, state) for state in phase.states], bool) for phase in model.phases]
    return with_slacks(model, simulated(model, start, chosen) if any(map(np.any, chosen)) else start)


def with_named(model: Model, hints: Hints, guesses: Mapping[str, Any], error: type[GiseError]) -> Hints:
    """With guesses by the names of variables, parameters and times. An unknown name raises that error."""
    paths, constants = dict(hints.paths), dict(hints.constants)
    groups = [{v.label: [v.label] for v in phase.variables} | phase.labels for phase in model.phases]
    named = {p.label: [model.index_of(p)] for group in model.parameters.values() for p in group}
    named |= {name: list(map(model.index_of, group)) for name, group in model.parameters.items()}
    times = {"t0": 0, "tf": len(model.time_indices) - 1} | {
        model.constants[k].label: int(k) for k in model.time_indices
    }
    for name, value in guesses.items():
        what = f"The guess of '{name}'"
        if name in named:
            numbers = (number(each, what) for each in components(value, len(named[name]), what))
            constants |= zip(named[name], numbers, strict=True)
        elif not any(name in own for own in groups):
            if name not in times:
                known = {*times, *named}.union(*(phase.labels for phase in model.phases))
                raise error(f"In a guess: {unknown_name('variable', name, filter(str.strip, known))}")
            constants[times[name]] = number(value, what) - model.origin
        for index, labels in ((k, own[name]) for k, own in enumerate(groups) if name in own):
            pairs = zip(labels, parsed_guesses(value, len(labels), name), strict=True)
            paths |= {(index, label): guess for label, guess in pairs if guess}
    return Hints(paths, constants)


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
    def __init__(self, model: Model, hints: Hints, proposal: Proposal) -> None:
        self._model, self._hints, self._proposal = model, hints, proposal
        self._known = [
            c.guess if c.fixed or k not in hints.constants else min(max(hints.constants[k], c.lower), c.upper)
            for k, c in enumerate(model.constants)
        ]
        self._times = guessed_times(model, self._known, proposal.stretch)
        self._constants = np.array([value or 0.0 for value in self._known])
        self._constants[model.time_indices] = self._times
        self._sizes = np.abs(self._constants)
        self._sizes[model.time_indices] = np.ptp(self._times)
        points, weights = polynomials.gauss(12)
        self._shares, self._weights = (points + 1) / 2, weights / 2

    def start(self) -> Start:
        for parameter in (p for group in self._model.parameters.values() for p in group):
            self._guess_parameter(parameter)
        self._guess_tied_values()
        paths = []
        sizes: list[Array] = []
        for phase in self._model.phases:
            path, size = self._guess_phase(phase, None if phase.follows is None else sizes[phase.follows])
            paths.append(path)
            sizes.append(size)
        return Start(paths, self._constants, sizes, np.where(self._sizes > 0, self._sizes, 1.0))

    def _guess_tied_values(self) -> None:
        """An end value that equals an expression of parameters takes its guess from theirs."""
        if tied := [(k, index) for k, index in self._model.tied_ends if self._known[index] is None]:
            sides = self._model.end_sides.values(self._constants)
            for k, index in tied:
                self._known[index] = float(sides[k]) if np.isfinite(sides[k]) else None

    def _guess_parameter(self, parameter: Constant) -> None:
        index, span = self._model.index_of(parameter), _bound_size(parameter.lower, parameter.upper)
        value = self._known[index]
        if value is None:
            value = _between(parameter.lower, parameter.upper)
        if value is None:
            value = _shifted(0.0, self._proposal.offset * (span or 1.0), parameter.lower, parameter.upper)
            self._sizes[index] = span or 1.0
        self._sizes[index] = parameter.scale or self._sizes[index] or abs(value) or span or 1.0
        shift = self._proposal.perturbation * self._sizes[index] / 2
        self._constants[index] = _shifted(value, shift, parameter.lower, parameter.upper)

    def _guess_phase(self, phase: PhaseModel, earlier_sizes: Array | None) -> tuple[Callable[[Array], Array], Array]:
        first, last = self._constants[phase.time_indices]
        times = first + (last - first) * self._shares
        variables = list(map(phase.original, phase.variables))
        is_ignored = self._proposal.ignores_user
        guesses = [self._hints.paths.get((phase.index, v.label), None if is_ignored else v.guess) for v in variables]
        guesses = with_polar_guesses(phase, guesses)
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
        stated = np.array([variable.scale or size for variable, size in zip(variables, stated, strict=True)])
        stated[[index for polar in phase.polars for index in polar.direction]] = 1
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
        if phase.integral_indices.size:
            points = phase.points(path_for(sizes)(self._shares), self._constants, times)
            beyond = len(phase.states) + 1
            values = np.nan_to_num(phase.flow.values(points)[:, beyond:], posinf=0, neginf=0)
            jacobian = np.nan_to_num(
                np.abs(phase.flow.sparse_jacobian(points, slice(len(sizes))).of_rows(slice(beyond, None)).dense),
                posinf=0,
            )
            self._constants[phase.integral_indices] = (last - first) * self._weights @ values
            self._sizes[phase.integral_indices] = (last - first) * self._weights @ (np.abs(values) + jacobian @ sizes)
        return path_for(sizes), sizes

    def _set_ends(self, phase: PhaseModel, path: Callable[[Array], Array], sizes: Array) -> None:
        indices = phase.all_end_indices
        fixed = np.array([self._model.constants[index].fixed for index in indices.ravel()], bool).reshape(indices.shape)
        if not fixed.all():
            self._constants[indices[~fixed]] = path(np.array([0.0, 1.0]))[:, phase.ended][~fixed]
        self._sizes[indices] = sizes[phase.ended]
        if phase.sampled.size:
            first, last = self._constants[phase.time_indices]
            shares = np.clip((phase.sample_times(self._constants) - first) / (last - first), 0, 1)
            self._constants[phase.sample_indices] = path(shares)[np.arange(len(shares)), phase.sampled]
            self._sizes[phase.sample_indices] = sizes[phase.sampled]

    def _end_values(self, phase: PhaseModel, variable: Variable) -> list[float | None]:
        """What is known of a variable at the start and at the end."""
        values = [self._known[self._model.index_of(end)] for end in variable.ends] or [None, None]
        for side, end in enumerate(variable.ends):
            values[side] = _between(end.lower, end.upper) if values[side] is None else values[side]
        if values[0] is None and phase.follows is not None:
            for earlier in self._model.phases[phase.follows].states:
                if earlier.label == variable.label:
                    values[0] = self._constants[self._model.index_of(earlier.ends[1])]
        if values == [None, None] and not _is_open(variable.lower, variable.upper):
            return [_between(variable.lower, variable.upper)] * 2
        return values

    def _values(
        self,
        index: int,
        variable: Variable,
        guess: Guess | None,
        ends: list[float | None],
        size: float,
        times: Array,
        shares: Array,
    ) -> Array:
        lower, upper, proposal = variable.lower, variable.upper, self._proposal
        # Unequal offsets keep differences of variables off zero as well.
        step = proposal.offset * size * (1 + 0.3 * math.sin(index))
        if guess is not None:
            values = guess(times, shares)
        else:
            anchor = next((value for value in ends if value is not None), 0.0)
            nearest = min(max(0.0, lower), upper)
            unknown = anchor or nearest + _shifted(nearest, step, lower, upper)
            start, end = (unknown if value is None else value for value in ends)
            values = start + (end - start) * shares
            if start == end == 0:
                values = values + _shifted(0.0, step, lower, upper) * np.sin(np.pi * shares)
        if proposal.perturbation:
            wave = 0.5 + 0.5 * np.sin(np.pi * (1 + index % 3) * shares + index)
            if proposal.seed is not None:
                amplitudes = np.random.default_rng([proposal.seed, index]).standard_normal(3) / [1, 2, 3]
                wave = np.cos(np.pi * shares[..., None] * np.arange(3)) @ amplitudes
            is_open = proposal.seed is not None and not (variable.ends and variable.ends[1].fixed)
            envelope = np.sin(np.pi * shares / (1 + is_open)) if variable.ends else 1
            values = values + proposal.perturbation * size * wave * envelope
        return np.asarray(np.minimum(np.maximum(values, lower), upper))


def _shifted(value: float, step: float, lower: float, upper: float) -> float:
    """The value moved by a step, in whichever direction there is room, and at most halfway to a bound."""
    if step and value == (upper if step > 0 else lower):
        step = -step
    return float(min(max(value + step, (value + lower) / 2), (value + upper) / 2))


def _bound_size(lower: float, upper: float) -> float:
    """The size that bounds suggest, or 0. One bound alone says little of it."""
    return max(abs(lower), abs(upper)) if math.isfinite(lower) and math.isfinite(upper) else 0.0
