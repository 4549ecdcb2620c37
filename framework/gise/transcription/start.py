"""Where an NLP starts, and the sizes by which it is scaled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gise.arrays import Array
from gise.mesh.piecewise import Piecewise


@dataclass(frozen=True)
class PhaseDuals:
    """A phase's multipliers over its shares, in the user's units."""

    costate: Piecewise
    integral_weights: Array
    # By limit: the multiplier for each share of the phase,
    densities: dict[int, Piecewise]
    # and for a guarded one the borders of cells, with the multiplier in each.
    multipliers_by_cell: dict[int, tuple[Array, Array]]


@dataclass(frozen=True)
class Duals:
    phases: Sequence[PhaseDuals]
    of_end_constraints: Array
    # Positive on an upper bound, negative on a lower one.
    of_constants: Array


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
    # Every unknown stays within this many times its size of the start.
    reach: float = float("inf")
    # For a mesh that keeps the same limits.
    duals: Duals | None = None
    # For each phase, the shares of a mesh that resolves the path, if a uniform one would not.
    edges: Sequence[Array | None] = ()
