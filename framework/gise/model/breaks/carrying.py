"""A delay carries a break forward in the states, and backward in the costates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.statement.moments import Moment

# Each carrying moves a jump into a higher derivative. Those beyond are left to refinement.
_GENERATIONS = 6
# After the first generation, no more are made once there would be this many.
_ENOUGH = 200
# The same for those that move, each of which is an unknown with an equation.
_ENOUGH_MOVING = 24


def carried(times: Array, delays: Array, horizon: Array, margin: float) -> Array:
    """The times inside the horizon to which the delays carry those."""
    shifts = np.concatenate([delays, -delays])
    known = newest = np.unique(times)
    found = [np.zeros(0)]
    for generation in range(_GENERATIONS):
        newest = np.unique(newest[:, None] + shifts)
        newest = newest[(newest > horizon[0]) & (newest < horizon[1]) & (np.diff(newest, prepend=-np.inf) > margin)]
        newest = newest[known.searchsorted(newest - margin) == known.searchsorted(newest + margin)]
        if generation and sum(map(len, found)) + len(newest) > _ENOUGH:
            break
        found.append(newest)
        known = np.union1d(known, newest)
    return np.concatenate(found)


def sums_of(delays: Sequence[Moment]) -> list[Moment]:
    """How far the delays carry a break, as expressions."""
    distinct = list({delay if isinstance(delay, float) else delay.element_hash(): delay for delay in delays}.values())
    sums: list[Moment] = []
    for count in range(1, _ENOUGH_MOVING + 1):
        generation = [sum(each[1:], ca.SX(each[0])) for each in combinations_with_replacement(distinct, count)]
        if sums and len(sums) + len(generation) > _ENOUGH_MOVING:
            break
        sums += generation
    return sums
