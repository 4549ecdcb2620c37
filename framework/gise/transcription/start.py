"""Where an NLP starts, and the sizes by which it is scaled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gise.arrays import Array


@dataclass(frozen=True)
class Start:
    """`paths[phase](shares)` gives the states and controls along a new last axis."""

    paths: Sequence[Callable[[Array], Array]]
    constants: Array
    sizes: Sequence[Array]
    constant_sizes: Array
    # Known once a round has been solved.
    cost: float | None = None
    # Breaks that move stay this share of a phase apart.
    least_gap: float = 0.0
    # A time in which a delay is linearised stays within this share of its size.
    trust: float = 0.3
    # The most against which a vanishing cost's error may be measured.
    cost_floor: float = float("inf")
