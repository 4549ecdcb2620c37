import mpmath
import pytest

import gise
from helpers import attempt


def oscillator(start, frequency=1.0):
    problem = gise.Problem("oscillator", t0=0, tf=gise.Free())
    x, v = problem.state("x", initial=start, final=0), problem.state("v", initial=0, final=0)
    problem.dynamics(x=v, v=problem.control("u", lower=-1, upper=1) - frequency**2 * x)
    problem.minimize(problem.tf)
    return problem


@mpmath.workdps(40)
def least_time(start):
    """Round the centre -1 up to the switching curve of unit half circles, then half turns, then along the curve."""
    turns = int(start // 2)
    radius, apart = mpmath.mpf(start) + 1, 2 * turns + 2
    first = mpmath.acos((radius**2 + apart**2 - 1) / (2 * radius * apart))
    return float(first + turns * mpmath.pi + mpmath.acos((apart**2 + 1 - radius**2) / (2 * apart)))


@pytest.mark.parametrize(("start", "frequency"), [(4, 1), (6, 1), (16, 0.5)])
def test_whole_half_swings_converge_though_the_multipliers_are_unbounded(start, frequency):
    solution = gise.solve(oscillator(start, frequency), max_rounds=12)
    assert solution.success
    assert solution.tf == pytest.approx(least_time(start * frequency**2) / frequency, rel=1e-8)


@pytest.mark.parametrize("start", [2 + 1e-10, 4 - 1e-11, 4 + 1e-13])
def test_a_fold_is_not_taken_for_an_optimum_beside_it(start):
    solution = attempt(oscillator(start), max_rounds=6)
    assert not solution.success or solution.tf == pytest.approx(least_time(start), rel=1e-8)
