"""The fixture is what version 0.3 saved of `line`, and never changes."""

from pathlib import Path

import numpy as np
import pytest

import gise

FIXTURE = Path(__file__).parents[1] / "data" / "line-format-3.npz"
TIMES, DATA = np.array([1.0, 2, 3]), np.array([1.1, 1.9, 3.0])


def line():
    """It has what format 2 could not hold: measurements, a covariance and units."""
    problem = gise.Problem("line", t0=0, tf=3)
    x = problem.state("x", initial=0, unit="m")
    problem.dynamics(x=problem.parameter("k", unit="m/s"))
    problem.measure(x, TIMES, DATA, sigma=0.1)
    return problem


@pytest.mark.parametrize("solution", [lambda: gise.load(FIXTURE), lambda: gise.solve(line())], ids=["saved", "anew"])
def test_format_3_still_opens(solution):
    solution, slope = solution(), TIMES @ DATA / (TIMES @ TIMES)
    assert solution.success and solution.parameters["k"] == pytest.approx(slope, rel=1e-8)
    assert solution.covariance == pytest.approx(np.array([[0.01 / 14]]), rel=1e-6)
    assert solution.cost == pytest.approx(np.sum((slope * TIMES - DATA) ** 2) / 0.01, rel=1e-8)
    assert (solution.unit("x"), solution.unit("k")) == ("m", "m/s")
