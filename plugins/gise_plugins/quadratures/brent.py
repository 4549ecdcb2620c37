"""Brent's bounded search for a minimum.

The OBGIM is defined by the minimum that this search finds. A test holds it to SciPy's
`minimize_scalar(method="bounded")`, whose import alone takes longer than most solves.
"""

import math
from collections.abc import Callable

_GOLDEN_SHARE = (3 - math.sqrt(5)) / 2
_RESOLUTION = math.sqrt(2.2e-16)


def bounded_minimum(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    best = second = third = low + _GOLDEN_SHARE * (high - low)
    at_best = at_second = at_third = function(best)
    step = earlier_step = 0.0
    while True:
        middle, least = (low + high) / 2, _RESOLUTION * abs(best) + tolerance / 3
        if abs(best - middle) <= 2 * least - (high - low) / 2:
            return best

        # The vertex of the parabola through the three best points is trusted if the steps shrink.
        near, far = (best - second) * (at_best - at_third), (best - third) * (at_best - at_second)
        vertex = ((best - third) * far - (best - second) * near) / (2 * (near - far)) if near != far else math.inf
        if abs(earlier_step) > least and abs(vertex) < abs(earlier_step) / 2 and low < best + vertex < high:
            crowded = min(best + vertex - low, high - best - vertex) < 2 * least
            earlier_step, step = step, math.copysign(least, middle - best) if crowded else vertex
        else:
            earlier_step = (low if best >= middle else high) - best
            step = _GOLDEN_SHARE * earlier_step

        trial = best + math.copysign(max(abs(step), least), step or 1)
        at_trial = function(trial)
        if at_trial <= at_best:
            low, high = (best, high) if trial >= best else (low, best)
            (best, second, third), (at_best, at_second, at_third) = (
                (trial, best, second),
                (at_trial, at_best, at_second),
            )
            continue
        low, high = (trial, high) if trial < best else (low, trial)
        if at_trial <= at_second or second == best:
            (second, third), (at_second, at_third) = (trial, second), (at_trial, at_second)
        elif at_trial <= at_third or third in (best, second):
            third, at_third = trial, at_trial
