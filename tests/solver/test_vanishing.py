import pytest

import gise
from helpers import attempt


def test_a_horizon_does_not_collapse_to_meet_a_constraint():
    problem = gise.Problem("average speed", t0=0, tf=gise.Free(guess=2))
    x, v, u = problem.state("x", initial=0), problem.state("v", initial=0), problem.control("u")
    problem.dynamics(x=v, v=u)
    problem.constrain(problem.final(x) == 2 * problem.tf)
    problem.minimize(problem.integral(u**2) + 3 * problem.tf)
    assert gise.solve(problem).cost == pytest.approx(12, rel=1e-8)


def hurry(distance):
    problem = gise.Problem("hurry", t0=0, tf=gise.Free())
    problem.state("x", initial=0, final=distance)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1))
    problem.minimize(problem.tf)
    return problem


def test_a_horizon_that_vanishes_is_named():
    solution = attempt(hurry(0), max_rounds=2)
    assert solution.status == "inaccurate"
    assert "shrinks to nothing" in solution.message


@pytest.mark.parametrize("distance", [1e-7, 1e-10])
def test_a_horizon_that_is_only_short_is_found(distance):
    assert gise.solve(hurry(distance)).tf == pytest.approx(distance, rel=1e-7, abs=0)
