"""Random starts that differ in kind: other horizons, parameters, switching patterns and windings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import gise


@dataclass(frozen=True)
class ScatterSettings:
    # A horizon or a parameter without bounds lies within these factors of its guess.
    horizons: tuple[float, float] = (0.3, 10)
    parameters: tuple[float, float] = (0.1, 10)
    # A control has up to so many switches, and uses a share of its range in here. A weak one lets the path coast.
    max_switches: int = 6
    strengths: tuple[float, float] = (0.02, 3)
    # So often the states are simulated. Otherwise they are bent to either side, by a share of their sizes in here.
    simulated: float = 0.6
    bends: tuple[float, float] = (0.2, 2)


SETTINGS = ScatterSettings()


@dataclass(frozen=True)
class Scattered:
    """`count` random starts, which are the same for the same `seed`. `gise.search` gives one to each solve."""

    seed: int = 0
    count: int = 8

    def __post_init__(self) -> None:
        gise.require_count("start.seed", self.seed, 0, 2**62)
        gise.require_count("start.count", self.count, 1)

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        for number in range(self.count):
            yield _proposal(outline, np.random.default_rng([self.seed, number]))


def _proposal(outline: gise.Outline, random: np.random.Generator) -> gise.Proposal:
    guesses: dict[str, Any] = {label: _parameter(*row, random) for label, row in outline.parameters.items()}
    (t0, tf), (shortest, longest) = outline.horizon, outline.durations
    duration, stretch = tf - t0, 1.0
    if outline.phase_count > 1:
        stretch = _across_decades(*SETTINGS.horizons, random)
    elif shortest < longest:
        least, most = np.clip(duration * np.array(SETTINGS.horizons), shortest, longest)
        least, most = shortest if shortest > least / 100 else least, longest if longest < 100 * most else most
        duration = _across_decades(least, most, random)
        guesses["tf"] = t0 + duration
    if random.random() > SETTINGS.simulated:
        bend, seed = _across_decades(*SETTINGS.bends, random), int(random.integers(2**31))
        return gise.Proposal(guesses, stretch=stretch, perturbation=bend, seed=seed)
    strength, first = _across_decades(*SETTINGS.strengths, random), outline.state_count
    usual = outline.guess(np.array([(t0 + tf) / 2]))[0]
    for label, (lower, upper), size, value in list(
        zip(outline.labels, outline.bounds.T, outline.sizes, usual, strict=True)
    )[first:]:
        switches = np.sort(random.random(random.integers(SETTINGS.max_switches + 1)))
        signs = random.choice([-1, 1]) * (-1) ** np.arange(len(switches) + 1)
        reach = upper - lower if np.isfinite(upper - lower) else size
        levels = (value + strength * reach * signs * random.uniform(0.5, 1, len(signs))).clip(lower, upper)
        guesses[label] = partial(_switching, t0, duration, switches, levels)
    return gise.Proposal(guesses, stretch=stretch, simulate="all", subdivisions=2)


def _parameter(lower: float, guess: float, upper: float, random: np.random.Generator) -> float:
    if np.isfinite(upper - lower):
        return _across_decades(lower, upper, random) if 0 < 100 * lower < upper else random.uniform(lower, upper)
    value = guess * _across_decades(*SETTINGS.parameters, random)
    return float(np.clip(-value if lower < -value < upper and random.random() < 0.3 else value, lower, upper))


def _across_decades(low: float, high: float, random: np.random.Generator) -> float:
    return float(low * (high / low) ** random.random())


def _switching(t0: float, duration: float, switches: gise.Array, levels: gise.Array, time: float) -> float:
    """Later phases repeat the pattern."""
    return float(levels[switches.searchsorted((time - t0) / duration * (1 - 1e-12) % 1)])
