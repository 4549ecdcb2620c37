"""A start from sampling the reachable set, for a goal that no path near the guess reaches.

A weak motor must swing a pendulum back and forth before it gets up, and no local search finds those swings. So many
paths are simulated step by step. Those on the boundary of the reachable set go on, with those nearest to the goal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import gise


@dataclass(frozen=True)
class ReachabilitySettings:
    # With more states than this, the samples do not cover the reachable set.
    max_states: int = 12
    # The paths that are kept for lying on the boundary and for being near, and the controls that each tries in a step.
    on_boundary: int = 200
    nearest: int = 50
    tries: int = 4
    # A step turns the quickest mode by this angle, which the classical Runge-Kutta rule follows well.
    step_angle: float = 0.4
    steps: tuple[int, int] = (32, 250)
    # As shares of the furthest that a path has been from each end condition: it has arrived, or is still worth a try.
    arrived: float = 0.1
    worth_a_try: float = 0.4
    # The path is about the quickest and only nearly arrives. So it gets more time, and keeps off the controls' bounds.
    extra_time: float = 0.2
    control_margin: float = 0.06
    # An unbounded control is tried this many sizes from its guess.
    open_range: float = 2


SETTINGS = ReachabilitySettings()


@dataclass(frozen=True)
class Reachability:
    """It proposes nothing unless the problem is a small ordinary differential equation, and a path nears its goal."""

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        if not outline.is_plain_ode or not 0 < outline.state_count < min(len(outline.labels), SETTINGS.max_states + 1):
            return
        sampler = _Sampler(outline)
        layers = [sampler.first()]
        while (
            len(layers) <= sampler.steps and layers[-1].distances.min() > SETTINGS.arrived and not outline.should_stop()
        ):
            if (following := sampler.after(layers[-1], len(layers) - 1)) is None:
                break
            layers.append(following)
        last = int(np.argmin([layer.distances.min() for layer in layers]))
        if last and layers[last].distances.min() <= SETTINGS.worth_a_try:
            path = [layers[last].part(layers[last].distances.argmin())]
            for layer in reversed(layers[:last]):
                path.append(layer.part(path[-1].parents))
            yield sampler.proposal(path[::-1])


@dataclass(frozen=True)
class _Layer:
    """Paths at the end of a step, with the controls of that step, and their indices in the layer before."""

    states: gise.Array
    controls: gise.Array
    parents: gise.Array
    # For each end condition, the most that the path has missed it by.
    furthest: gise.Array
    distances: gise.Array

    def part(self, chosen: gise.Array | np.intp) -> _Layer:
        return _Layer(*(column[chosen] for column in vars(self).values()))


class _Sampler:
    def __init__(self, outline: gise.Outline) -> None:
        self._outline, self._random, count = outline, np.random.default_rng(0), outline.state_count
        (self._t0, tf), longest, (fewest, most) = outline.horizon, outline.durations[1], SETTINGS.steps
        self._guessed = outline.guess(times := np.linspace(self._t0, tf, 5))
        jacobian = np.nan_to_num(outline.rate_jacobian(self._guessed, times), posinf=0, neginf=0)
        rate = float(np.abs(np.linalg.eigvals(jacobian)).max())
        self._step = min(SETTINGS.step_angle / rate if rate else (tf - self._t0) / fewest, longest / fewest)
        self.steps = int(min(longest / self._step, most))
        around = self._guessed[2] + SETTINGS.open_range * np.outer([-1, 1], outline.sizes)
        self._lowest, self._highest = np.where(np.isfinite(outline.bounds), outline.bounds, around)[:, count:]

    def first(self) -> _Layer:
        states, controls = np.hsplit(self._guessed[:1], [self._outline.state_count])
        misses = self._outline.end_excess(states)
        return _Layer(states, controls, np.zeros(1, int), misses, np.sign(misses.max(axis=1)))

    def after(self, layer: _Layer, number: int) -> _Layer | None:
        """None if every path breaks a limit in that step."""
        outline, count = self._outline, (SETTINGS.on_boundary + SETTINGS.nearest) * SETTINGS.tries
        parents, times = np.arange(count) % len(layer.states), np.full(count, self._t0 + number * self._step)
        # Most tries lie at an extreme, as the quickest paths do.
        shares = self._random.uniform(-1, 2, (count, len(self._lowest)))
        controls = self._lowest + shares.clip(SETTINGS.control_margin, 1 - SETTINGS.control_margin) * (
            self._highest - self._lowest
        )

        states = outline.stepped(np.hstack([layer.states[parents], controls]), times, self._step)
        furthest = np.maximum(layer.furthest[parents], misses := outline.end_excess(states))
        distances = (misses / np.where(furthest > 0, furthest, 1)).max(axis=1)
        is_allowed = (outline.path_excess(np.hstack([states, controls]), times + self._step) <= 0).all(axis=1)
        is_allowed &= np.isfinite(np.square(states).sum(axis=1) + distances)
        if not is_allowed.any():
            return None
        layer = _Layer(states, controls, parents, furthest, distances).part(is_allowed)
        return layer.part(np.union1d(self._boundary(layer.states), layer.distances.argsort()[: SETTINGS.nearest]))

    def proposal(self, path: list[_Layer]) -> gise.Proposal:
        """The path rests a while at its goal. If it would still end too early, it waits before it sets out."""
        outline, times = self._outline, self._step * np.arange(len(path))
        needed = min((1 + SETTINGS.extra_time) * times[-1], outline.durations[1])
        duration = max(needed, outline.durations[0])
        times += self._t0 + duration - needed
        states, controls = np.array([point.states for point in path]), np.array([point.controls for point in path])
        states[-1] = states[-1].clip(*outline.final_bounds)
        guesses: list[object] = [partial(np.interp, xp=times, fp=state) for state in states.T]
        guesses += [partial(_held, times, control) for control in controls.T]
        # The path may wind more than a coarse mesh can follow.
        return gise.Proposal(
            {**dict(zip(outline.labels, guesses, strict=True)), "tf": self._t0 + duration}, subdivisions=3
        )

    def _boundary(self, states: gise.Array) -> gise.Array:
        """The paths that lie furthest out in random directions, once the samples are whitened."""
        spread = states - states.mean(axis=0)
        axes = np.linalg.svd(spread / np.maximum(spread.std(axis=0), 1e-300), full_matrices=False)[0]
        return np.asarray((self._random.standard_normal((SETTINGS.on_boundary, axes.shape[1])) @ axes.T).argmax(axis=1))


def _held(ends: gise.Array, values: gise.Array, time: float) -> float:
    return float(values[min(int(ends.searchsorted(time)), len(values) - 1)])
