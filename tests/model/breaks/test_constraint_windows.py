import numpy as np
import pytest

import gise
from helpers import attempt


def mover(tf=1, **ends):
    problem = gise.Problem("mover", t0=0, tf=tf)
    x, u = problem.state("x", initial=0, **ends), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2))
    return problem, x, u


@pytest.mark.parametrize(
    "limit",
    [
        lambda t, u: u <= np.where(t < 1, 0.5, np.inf),
        lambda t, u: -u >= np.where(t >= 1, -np.inf, -0.5),
        lambda t, u: u <= np.where(t < 1, 0.5, 1e9),
        lambda t, u: u - 1e12 * (t > 1) <= 0.5,
        lambda t, u: u <= np.where(t < 1, 0.5 + 0 * np.sin(t), 1e20),
        lambda t, u: np.where(t < 1, u - 0.5, -np.inf) <= 0,
        lambda t, u: np.where(t < 1, u - 0.5, 1e9 * (u - 100)) <= 0,
        lambda t, u: (t < 1) * u <= 0.5,
        lambda t, u: (t < 1) * (u - 0.5) == 0,
        lambda t, u: u <= gise.Table([0, 1, 2], [0.5, 1e20], kind="step")(t),
    ],
)
def test_ways_to_switch_a_limit_off(limit):
    problem, _, u = mover(tf=2, final=2)
    problem.constrain(limit(problem.time, u))
    assert gise.solve(problem).cost == pytest.approx(2.5, rel=1e-8)


def test_an_infinite_factor_on_a_parameter():
    problem = gise.Problem("rating", t0=0, tf=2)
    rating = problem.parameter("rating", lower=0.1, upper=0.5)
    problem.state("x", initial=0, final=2)
    u = problem.control("u", upper=rating * np.where(problem.time < 1, 1, np.inf))
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2))
    assert gise.solve(problem).cost == pytest.approx(2.5, rel=1e-8)


def test_a_smooth_bound_that_grows_huge_hides_no_violation():
    problem, _, u = mover(tf=2, final=2)
    problem.constrain(u <= 0.5 + np.exp(25 * (problem.time - 1)))
    solution = attempt(problem, max_rounds=12)
    t = np.linspace(0, 2, 2001)
    excess = (solution["u"](t) - 0.5 - np.exp(25 * (t - 1))).max()
    assert excess < 20 * max(solution.errors.constraints, 1e-8)


@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        (lambda t, x: np.where(t == 0.3, x - 1, 0) >= 0, 100 / 21),
        (lambda t, x: np.where(t == 0.3, x - 1, 0) == 0, 100 / 21),
        (lambda t, x: x >= np.where((t >= 0.7) & (t <= 0.7), 1, -np.inf), 100 / 21),
        (lambda t, x: np.where((t > 0.2) & (t < 0.6), x - 1, 0) == 0, 5 + 2.5),
        (lambda t, x: x >= np.where((t >= 0.3) & (t <= 0.30001), 1, -5), 1 / 0.3 + 1 / 0.69999),
        (lambda t, x: x >= gise.Table([0, 0.25, 0.5, 1], [-1, 1, -1], kind="step")(t), 4 + 2),
        (lambda t, x: x >= gise.Table([0, 0.4, 0.5, 0.6, 1], [-1, -1, 1, -1, -1], kind="linear")(t), 4),
    ],
)
def test_windows_and_instants_on_a_state(limit, cost):
    problem, x, _ = mover(final=0)
    problem.constrain(limit(problem.time, x))
    assert gise.solve(problem).cost == pytest.approx(cost, rel=1e-8)


def test_a_limit_of_the_last_instant_alone():
    problem, x, _ = mover()
    problem.constrain(x >= np.where(problem.time >= 1, 2, -1))
    assert gise.solve(problem).cost == pytest.approx(4, rel=1e-8)


def test_a_window_of_time_that_nothing_can_meet():
    problem, _, _ = mover(final=1)
    problem.constrain(np.where((problem.time > 0.5) & (problem.time < 0.5001), 1, 0) <= 0.5)
    assert not attempt(problem, max_rounds=3).success
