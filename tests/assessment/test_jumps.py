import numpy as np
import pytest

import gise
from helpers import attempt


def across_mud(grip):
    """Reach x = 2 in a second. The control moves x by `grip` times itself."""
    problem = gise.Problem("mud", t0=0, tf=1)
    x, u = problem.state("x", initial=0, final=2), problem.control("u", guess=2)
    problem.dynamics(x=grip(x) * u)
    problem.minimize(problem.integral(u**2))
    return problem


# With each, the integral of 1 / grip from 0 to 2, whose square is the least cost.
GRIPS = {
    "where": (lambda x: np.where(x < 0.7, 1, 0.8), 0.7 + 1.3 / 0.8),
    "floor": (lambda x: 1 + np.floor(x / 0.9 + 0.1) / 10, 0.81 + 0.9 / 1.1 + 0.29 / 1.2),
    "sign": (lambda x: 1 + np.sign(x - 1.3) / 10, 1.3 / 0.9 + 0.7 / 1.1),
    "step table": (gise.Table([-1, 0.5, 1.1, 3], [1, 1.1, 0.9], kind="step"), 0.5 + 0.6 / 1.1 + 1),
    "faint": (lambda x: np.where(x < 1, 1, 1.002), 1 + 1 / 1.002),
    "linear table": (gise.Table([-1, 0.5, 1.5, 3], [1, 1, 2, 2], kind="linear"), 0.75 + np.log(2)),
}


@pytest.mark.parametrize("name", GRIPS)
def test_a_jump_on_a_state_is_located(name):
    grip, length = GRIPS[name]
    assert gise.solve(across_mud(grip)).cost == pytest.approx(length**2, rel=1e-7)


@pytest.mark.parametrize("name", ["where", "floor", "step table"])
def test_zooming_in_on_a_jump_proves_nothing(name):
    grip, length = GRIPS[name]
    solution = attempt(across_mud(grip), refinement="hp", tol=1e-4, max_rounds=6)
    assert solution.cost > 1.0001 * length**2
    assert not solution.success


def test_a_jump_that_no_edge_follows_is_not_converged():
    """The mesh has an edge at the very crossing, so every residual vanishes. The optimum crosses at another time."""
    problem = gise.Problem("toll", t0=0, tf=1)
    x, u = problem.state("x", initial=0, final=2), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2 + np.where(x > 1, 3, 0)))
    solution = attempt(problem, refinement="none", mesh=4)
    assert solution.status == "inaccurate"
    assert "no edge follows" in solution.message
    shares = np.linspace(0.3, 0.9, 200_001)
    assert gise.solve(problem).cost == pytest.approx((1 / shares + 1 / (1 - shares) + 3 * (1 - shares)).min(), rel=1e-8)


def test_a_jump_at_a_phase_that_is_optimised():
    problem = gise.Problem("gate", t0=0, tf=4)
    width = problem.parameter("width", lower=0.2, upper=3, guess=1)
    x = problem.state("x", initial=0)
    problem.dynamics(x=np.where((problem.time - 2) ** 2 < width, 1, 0))
    problem.minimize((problem.final(x) - 3) ** 2 + 1)
    assert gise.solve(problem).parameters["width"] == pytest.approx(2.25, rel=1e-6)


def test_a_switch_that_is_continuous_needs_no_free_edge():
    problem = gise.Problem("losses", t0=0, tf=2)
    problem.state("x", initial=0)
    u = problem.control("u")
    problem.dynamics(x=np.where(u > 0, 0.9 * u, u / 0.9))
    problem.minimize(problem.integral((u - problem.time + 1) ** 2) + 1)
    assert gise.solve(problem, refinement="none", mesh=4)["x"](2.0) == pytest.approx(0.45 - 0.5 / 0.9, abs=1e-8)
