"""Convex kinks and norms, written as users write them. Each has a closed form."""

from itertools import combinations

import numpy as np
import pytest

import gise


def mover(tf=2):
    problem = gise.Problem("mover", t0=0, tf=tf)
    x, u = problem.state("x", initial=0), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=u)
    return problem, x, u


@pytest.mark.parametrize(("price", "cost"), [(10, -1.5), (0.5, -1.75)])
def test_the_excess_over_a_limit_is_charged(price, cost):
    problem, x, _ = mover()
    problem.minimize(problem.integral(-x + price * np.maximum(x - 1, 0)))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(cost, rel=1e-8)
    assert solution.controls == ["u"] and not solution.parameters


def test_a_state_rests_on_the_kink_of_its_absolute_error():
    problem, x, _ = mover()
    problem.maximize(-problem.integral(abs(x - 0.5)) - 3 * abs(problem.final(x) - 0.5))
    assert gise.solve(problem).cost == pytest.approx(-0.125, rel=1e-8)


def test_a_fit_by_absolute_errors_ignores_an_outlier():
    times = np.linspace(0, 4, 15)
    data = 2 * np.exp(-0.7 * times) + 0.05 * np.sin(5 * np.arange(15)) + 1.5 * (np.arange(15) == 6)
    problem = gise.Problem("decay", t0=0, tf=4)
    k, x = problem.parameter("k", lower=0, guess=1), problem.state("x", initial=gise.Free(guess=1))
    problem.dynamics(x=-k * x)
    problem.minimize(np.sum(abs(problem.at(times, x) - data)))
    shares = {(i, j): (times - times[i]) / (times[j] - times[i]) for i, j in combinations(range(15), 2)}
    best = min(abs(data[i] * (data[j] / data[i]) ** share - data).sum() for (i, j), share in shares.items())
    assert gise.solve(problem).cost == pytest.approx(best, rel=1e-7)


def test_a_kink_at_an_input():
    problem, x, u = mover()
    problem.minimize(problem.integral(abs(u - problem.input("k", 0.2))) - 0.5 * problem.final(x))
    for level in (0.2, -0.6):
        solution = gise.solve(problem, inputs={"k": level})
        assert solution.cost == pytest.approx(-level, rel=1e-8)
        assert solution.sensitivity("k") == pytest.approx(-1, rel=1e-6)


def test_a_price_that_changes_its_sign_does_not_keep_its_slack():
    problem, x, _ = mover()
    problem.minimize(problem.input("price", 1) * abs(problem.final(x) + 3))
    assert gise.solve(problem).cost == pytest.approx(1, rel=1e-8)
    assert gise.solve(problem, inputs={"price": -1}).cost == pytest.approx(-5, rel=1e-8)


def test_fuel_that_acts_after_a_delay():
    problem = gise.Problem("fuel", t0=0, tf=3)
    x, u = problem.state("x", initial=0), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=problem.delayed(u, by=1, before=0))
    problem.minimize(problem.integral(abs(u)) - 2 * problem.final(x))
    assert gise.solve(problem).cost == pytest.approx(-2, rel=1e-8)


@pytest.mark.parametrize(("order", "reach"), [(1, 3), (np.inf, 6), (2, 14**0.5)])
def test_a_limit_on_a_norm(order, reach):
    problem = gise.Problem("reach", t0=0, tf=1)
    x, u = problem.state("x", size=3, initial=0), problem.control("u", size=3)
    problem.dynamics(x=u)
    problem.constrain(np.linalg.norm(u, order) <= 1, name="effort")
    problem.maximize(problem.final(x @ [1, -2, 3]))
    assert gise.solve(problem).cost == pytest.approx(reach, rel=1e-8)


@pytest.mark.parametrize("least", [0, 0.05])
def test_least_fuel_with_a_thrust_that_is_off_or_idles(least):
    """From rest to rest over a distance of 5. An idling engine first helps, and then brakes."""
    problem = gise.Problem("hop", t0=0, tf=6)
    problem.state("r", size=2, initial=0, final=[3, 4])
    v, u = problem.state("v", size=2, initial=0, final=0), problem.control("u", size=2)
    problem.dynamics(r=v, v=u)
    problem.constrain(np.linalg.norm(u) <= 1, name="full")
    if least:
        problem.constrain(np.linalg.norm(u) >= least, name="idle")
    problem.minimize(problem.integral(np.linalg.norm(u)))
    solution = gise.solve(problem, tol=1e-7)
    burn = 3 - np.sqrt(9 - (5 - 9 * least) / (1 - least))
    assert solution.cost == pytest.approx(6 * least + 2 * (1 - least) * burn, rel=3e-7)
    assert solution["u"](0.3) == pytest.approx([0.6, 0.8], abs=1e-3)
    assert np.linalg.norm(solution["u"](2.0)) == pytest.approx(least, abs=1e-5)


def test_a_path_ends_in_the_apex_of_a_cone():
    """A price on the height presses the path onto the cone's side."""
    problem = gise.Problem("cone", t0=0, tf=1)
    r, u = problem.state("r", size=3, initial=[0.6, 0.8, 1], final=0), problem.control("u", size=3)
    problem.dynamics(r=u)
    problem.constrain(np.linalg.norm(r[:2]) <= r[2])
    problem.minimize(problem.integral(u @ u + 0.1 * r[2]))
    # On the side, r = z (0.6, 0.8, 1) with 4 z'' = 0.1.
    assert gise.solve(problem).cost == pytest.approx(2 + 0.05 - 0.01 / 96, rel=1e-8)


def test_a_tank_runs_dry():
    problem = gise.Problem("tank", t0=0, tf=3)
    h = problem.state("h", initial=1)
    problem.dynamics(h=-np.sqrt(np.maximum(h, 0)))
    problem.minimize(problem.integral(h))
    assert gise.solve(problem).cost == pytest.approx(2 / 3, rel=1e-7)


def test_two_equal_bounds_prescribe_a_control():
    problem = gise.Problem("prescribed", t0=0, tf=1)
    problem.state("x", initial=0)
    problem.dynamics(x=problem.control("u", lower=np.sin(problem.time), upper=np.sin(problem.time)))
    assert gise.solve(problem)["x"](1) == pytest.approx(1 - np.cos(1), abs=1e-8)
