"""What is said of a problem that has no solution, or no bounded one."""

import re

import numpy as np
import pytest

import gise
from helpers import attempt


def lander(thrust):
    problem = gise.Problem("lander", t0=0, tf=gise.Free(guess=50))
    problem.state("h", initial=2000, final=0, lower=0)
    v, m = problem.state("v", initial=-40, final=0), problem.state("m", initial=15e3, lower=7e3)
    push = problem.control("thrust", lower=0, upper=thrust)
    problem.dynamics(h=v, v=push / m - 1.62, m=-push / 3050)
    problem.maximize(problem.final(m))
    return problem


def test_a_limit_in_the_wrong_unit_is_named():
    solution = attempt(lander(45))
    assert solution.status == "infeasible" and "'thrust.upper'" in solution.message
    assert solution.tf > 1 and abs(solution["h"](solution.tf)) < 1e-3


@pytest.mark.parametrize(("distance", "latest"), [(1.0, 1.98), (4.0, 3.0)])
def test_a_deadline_gives_by_what_it_lacks(distance, latest):
    problem = gise.Problem("dash", t0=0, tf=gise.Free(guess=3))
    problem.state("x", initial=0, final=distance)
    v = problem.state("v", initial=0, final=0)
    problem.dynamics(x=v, v=problem.control("u", lower=-1, upper=1))
    problem.constrain(problem.tf <= latest, name="deadline")
    problem.minimize(problem.tf)
    solution = attempt(problem)
    amount = re.search(r"'deadline' by (?:about )?(\d+(?:\.\d+)?)", solution.message)
    assert solution.status == "infeasible"
    assert float(amount[1]) == pytest.approx(2 * np.sqrt(distance) - latest, rel=0.3)
    assert len(solution.history) < 25


def test_a_descent_that_is_one_percent_too_early_is_refused_in_a_few_nlps():
    problem = gise.Problem("descent", t0=0, tf=gise.Free(lower=10, upper=300, guess=80))
    r = problem.state("r", size=3, initial=[2000, 500, 1500], final=0)
    v, m = problem.state("v", size=3, initial=[-60, 20, -60], final=0), problem.state("m", initial=1905, lower=1405)
    thrust, aim = problem.control("thrust", lower=4972, upper=13260), problem.control("aim", size=3, guess=[0, 0, 1])
    problem.constrain(aim @ aim == 1, name="unit")
    problem.constrain(r[2] >= 0, name="ground")
    problem.constrain(problem.tf <= problem.input("latest", 37.0), name="deadline")
    problem.dynamics(r=v, v=thrust * aim / m - [0, 0, 3.7114], m=-thrust / 1966.07)
    problem.minimize(1905 - problem.final(m))
    solution = attempt(problem, tol=1e-6, guess=gise.solve(problem, tol=1e-6), inputs={"latest": 34.1})
    assert solution.status == "infeasible" and "deadline" in solution.message and len(solution.history) < 20


@pytest.mark.parametrize(("position", "velocity"), [([0.8415, -0.5403], [0, 0]), ([0.6, -0.8], [0.1, 0])])
def test_an_inconsistent_start_of_a_dae_is_named(position, velocity):
    problem = gise.Problem("pendulum", t0=0, tf=3)
    r, v = problem.state("r", size=2, initial=position), problem.state("v", size=2, initial=velocity)
    problem.dynamics(r=v, v=-problem.algebraic("tension") * r - [0, 9.81])
    problem.constrain(r @ r == 1, name="length")
    solution = attempt(problem)
    assert solution.status == "infeasible" and re.search("initial values .* 'length'", solution.message)


def test_an_initial_value_problem_that_blows_up_is_not_infeasible():
    problem = gise.Problem("blow-up", t0=0, tf=2)
    x = problem.state("x", initial=1)
    problem.dynamics(x=x**2)
    assert attempt(problem, max_rounds=3).status in ("failed", "inaccurate")


@pytest.mark.parametrize("utility", [np.log, np.sqrt])
def test_slow_growth_without_end_is_unbounded(utility):
    problem = gise.Problem("cake", t0=0, tf=1)
    problem.state("cake", initial=1)
    eaten = problem.control("eaten", lower=0)
    problem.dynamics(cake=-eaten)
    problem.maximize(problem.integral(utility(eaten)))
    solution = attempt(problem)
    assert solution.status == "unbounded" and "'eaten'" in solution.message


def test_a_control_that_grows_into_an_impulse_gets_a_remark():
    assert "'thrust' grows into an impulse" in attempt(lander(None)).message
