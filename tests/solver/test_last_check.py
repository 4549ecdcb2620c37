"""Answers that the four local measures would pass, and that the last check must mend or refuse."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_are
from scipy.optimize import least_squares

import gise
from helpers import attempt, relative_error


@pytest.mark.parametrize(("half", "rate", "goal"), [(25, 1.0, 0.1), (10, 2.2, 0.5)])
def test_a_pest_that_dies_back_and_regrows_is_sprayed(half, rate, goal):
    problem = gise.Problem("pest", t0=0, tf=2 * half)
    x, spray = problem.state("x", initial=1), problem.control("spray", lower=0)
    problem.dynamics(x=(np.where(problem.time < half, -rate, rate) - spray) * x)
    problem.constrain(problem.final(x) <= goal)
    problem.minimize(problem.integral(spray**2))
    solution = attempt(problem, max_rounds=20)
    assert solution.status in ("converged", "inaccurate")
    assert not solution.success or relative_error(solution, np.log(goal) ** 2 / (2 * half)) < 1e-7


@pytest.mark.parametrize(("rates", "guess"), [((0.3, 3.0), 1.0), ((0.5, 2.0), 0.7)])
def test_a_saddle_becomes_a_start(rates, guess):
    times = np.linspace(0.1, 3, 20)
    problem = gise.Problem("two decays", t0=0, tf=3)
    a, b = problem.parameter("a", guess=guess), problem.parameter("b", guess=guess)
    x, y = problem.state("x", initial=1), problem.state("y", initial=1)
    problem.dynamics(x=-a * x, y=-b * y)
    problem.minimize(np.sum((problem.at(times, x + y) - np.exp(-np.outer(rates, times)).sum(axis=0)) ** 2))
    solution = gise.solve(problem)
    assert sorted(solution.parameters.values()) == pytest.approx(rates, abs=1e-5)
    assert "relative to" in solution.message


@pytest.mark.parametrize("truth", [(1.5, 0.28), (2.0, 0.2)])
def test_a_fit_on_a_log_scale(truth):
    times = np.array([0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72])

    def level(q):
        return 10 * q[0] / (q[0] - q[1]) * (np.exp(-q[1] * times) - np.exp(-q[0] * times))

    data = level(truth) * np.exp(0.1 * np.sin(5 * np.arange(10)))
    problem = gise.Problem("drug", t0=0, tf=72)
    uptake, clearance = problem.parameter("uptake", lower=0, guess=1), problem.parameter("out", lower=0, guess=0.2)
    gut, blood = problem.state("gut", initial=10), problem.state("blood", initial=0)
    problem.dynamics(gut=-uptake * gut, blood=uptake * gut - clearance * blood)
    problem.minimize(np.sum((np.log(problem.at(times, blood)) - np.log(data)) ** 2))
    best = 2 * least_squares(lambda q: np.log(level(q) / data), truth, xtol=1e-15, ftol=1e-15, gtol=1e-15).cost
    solution = attempt(problem, max_rounds=15)
    assert solution.status in ("converged", "inaccurate")
    assert relative_error(solution, best) < 10 * max(solution.errors.worst, 1e-8)


def test_a_coarse_solve_promises_no_digit_that_it_lacks():
    mesh = {"elements": 1, "nodes": 18, "state_degree": 17, "control_degree": 17}
    rule = gise.get_plugin("quadrature", "obgim", order=16)
    problem = gise.get_problem("breakwell")
    solution = attempt(problem, transcription="paper", quadrature=rule, refinement="none", mesh=mesh)
    error, digits = relative_error(solution, 40 / 9), re.search(r"(\d+) digits? of the cost", solution.message)
    assert error <= 10 * solution.errors.worst and error <= 10.0 ** (1 - int(digits[1]))
    assert "budget" not in solution.message


@given(seed=st.integers(0, 10**6), units=st.integers(-4, 4), tol=st.sampled_from([1e-4, 1e-8]))
def test_a_status_holds_for_random_regulators_in_any_units(seed, units, tol):
    rng = np.random.default_rng(seed)
    a, b, start, tf = rng.normal(size=(3, 3)), rng.normal(size=(3, 1)), rng.normal(size=3), rng.uniform(1, 5)
    scales = 10.0 ** (units * np.array([1, 0, -1]))
    # With the stationary solution as the final weight, that is also the optimal cost.
    riccati = solve_continuous_are(a, b, np.eye(3), np.eye(1))
    problem = gise.Problem("regulator", t0=0, tf=tf)
    x, u = problem.state("x", size=3, initial=start * scales) / scales, problem.control("u")
    problem.dynamics(x=scales * (a @ x + b[:, 0] * u))
    problem.minimize(problem.integral(x @ x + u**2) + problem.final(x @ riccati @ x))
    solution = attempt(problem, tol=tol)
    assert solution.status in ("converged", "inaccurate")
    assert relative_error(solution, start @ riccati @ start) < (
        3 * tol if solution.success else 10 * solution.errors.worst
    )
    if solution.success:
        end = expm((a - b @ b.T @ riccati) * tf) @ start
        assert np.abs(solution["x"](tf) / scales - end).max() < 30 * np.sqrt(tol) * np.abs(start).max()
