"""Ordinary models that are easily mistaken for another one, each with its exact cost."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse

import gise


def mover(limit=None, tf=1, final=0, upper=lambda t: None, fastest=lambda t: None):
    problem = gise.Problem("mover", t0=0, tf=tf)
    x = problem.state("x", initial=0, final=final, upper=upper(problem.time))
    u = problem.control("u", upper=fastest(problem.time))
    problem.dynamics(x=u)
    if limit:
        problem.constrain(limit(problem.time, x, u))
    problem.minimize(problem.integral(u**2))
    return problem


def simulation(rate, start, tf=1):
    """The cost is x[0] at the end."""
    problem = gise.Problem("simulation", t0=0, tf=tf)
    x = problem.state("x", size=len(start), initial=start)
    problem.dynamics(x=rate(problem.time, x))
    problem.minimize(problem.final(x[0]))
    return problem


def with_drag(t, x):
    def add_drag(force):
        force -= 2 * x

    force = -x
    add_drag(force)
    return force


def feed_from_a_chosen_time():
    problem = gise.Problem("feed", t0=0, tf=10)
    x, u = problem.state("x", initial=0), problem.control("u")
    start = problem.parameter("start", lower=1, upper=9, guess=5)
    problem.dynamics(x=u + np.floor((problem.time - start) / 10 + 1))
    problem.minimize((problem.final(x) - 2) ** 2 + problem.integral(u**2))
    return problem


def fifth_power():
    problem = gise.Problem("fifth", t0=0, tf=1)
    problem.state("x", initial=0)
    size = problem.parameter("size", lower=0, upper=1000, guess=1)
    problem.dynamics(x=size**5)
    problem.maximize(size)
    return problem


SPIKE = gise.Table([0, 10 - 1 / 3600, 10, 10 + 1 / 3600, 24], [0, 0, 30 * 3600, 0, 0], monotone=True)
MODELS = {
    "a dose of one minute": (
        lambda: simulation(lambda t, x: 1 + np.where((t >= 10) & (t < 10 + 1 / 60), 1800, 0), [0], 24),
        54,
    ),
    "a spike in a table": (lambda: simulation(lambda t, x: 1 + SPIKE(t), [0], 24), 54),
    "a way-point by equality": (lambda: mover(lambda t, x, u: np.where(t == 0.5, x - 1, 0) >= 0), 4),
    "a narrow window": (
        lambda: mover(lambda t, x, u: np.where((t >= 0.3) & (t <= 0.301), x - 1, 0) >= 0),
        1 / 0.3 + 1 / 0.699,
    ),
    "a large number for no limit": (lambda: mover(lambda t, x, u: u <= np.where(t < 1, 0.5, 1e9), 2, 2), 2.5),
    "infinity for no limit": (lambda: mover(None, 2, 2, fastest=lambda t: np.where(t < 1, 0.5, np.inf)), 2.5),
    "a bound that steps": (lambda: mover(None, 2, 3, upper=lambda t: np.where(t < 1.3, 1, 5)), 1 / 1.3 + 4 / 0.7),
    "floor of a parameter": (feed_from_a_chosen_time, 0),
    "a fifth power": (fifth_power, 1000),
    "a write in place": (lambda: simulation(with_drag, [1, 2]), np.exp(-3)),
    "a keyword": (lambda: simulation(lambda t, x: -np.ones(2) * np.max(x, initial=5), [1, 2]), -4),
    "the max of a matrix": (
        lambda: simulation(lambda t, x: -np.ones(2) * np.max(x[:, None] * np.array([1.0, 2])), [1, 2]),
        2 * np.exp(-2) - 1,
    ),
    "a series": (lambda: simulation(lambda t, x: -x, pd.Series([1.0, 2.0], index=["a", "b"])), np.exp(-1)),
    "select": (
        lambda: simulation(lambda t, x: [np.select([x[1] < 0.5, x[1] < 0.75], [1.0, 2.0], 6.0), 1], [0, 0]),
        2.5,
    ),
    "round": (lambda: simulation(lambda t, x: [np.round(x[1]), 0], [0, 2.2]), 2),
    "the infinity norm": (lambda: simulation(lambda t, x: [np.linalg.norm(x[1:], np.inf), 0, 0], [0, 2, -3]), 3),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_model_that_was_written_is_solved(name):
    build, cost = MODELS[name]
    assert gise.solve(build()).cost == pytest.approx(cost, rel=1e-7, abs=1e-9)


def by_table(prices, time):
    return gise.Table(np.arange(len(prices) + 1), prices, kind="step")(time)


def by_where(prices, time):
    price = prices[0]
    for hour in range(1, len(prices)):
        price = np.where(time >= hour, prices[hour], price)
    return price


@pytest.mark.parametrize(
    ("hours", "tariff", "efficiency"), [(24, by_where, 1), (168, by_table, 0.9), (168, by_where, 1)]
)
def test_a_battery_agrees_with_its_linear_program(hours, tariff, efficiency):
    prices = 50 + 20 * np.sin(np.arange(hours) * np.pi / 12) + np.random.default_rng(hours).normal(0, 8, hours)
    problem = gise.Problem("battery", t0=0, tf=hours)
    problem.state("energy", initial=2, final=2, lower=0, upper=4.5)
    buy, sell = problem.control("flows", size=2, lower=0, upper=1)
    problem.dynamics(energy=efficiency * buy - sell / efficiency)
    problem.minimize(problem.integral(tariff(prices, problem.time) * (buy - sell)))

    same = scipy.sparse.eye(hours)
    best = scipy.optimize.linprog(
        np.concatenate([prices, -prices, 0 * prices]),
        A_eq=scipy.sparse.hstack([-efficiency * same, same / efficiency, same - scipy.sparse.eye(hours, k=-1)]),
        b_eq=2.0 * (np.arange(hours) == 0),
        bounds=[(0, 1)] * 2 * hours + [(0, 4.5)] * (hours - 1) + [(2, 2)],
    )
    assert gise.solve(problem).cost == pytest.approx(best.fun, rel=1e-8)
