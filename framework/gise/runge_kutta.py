"""The classical Runge-Kutta step, for searches that follow many paths at once and need few digits."""

from collections.abc import Callable

import numpy as np

from gise.arrays import Array


def runge_kutta_step(rates: Callable[[int, Array], Array], y: Array, width: float) -> Array:
    """`rates` is told whether it is asked at the step's start (0), its middle (1) or its end (2)."""
    first = rates(0, y)
    second = rates(1, y + width / 2 * first)
    third = rates(1, y + width / 2 * second)
    return np.asarray(y + width / 6 * (first + 2 * second + 2 * third + rates(2, y + width * third)))
