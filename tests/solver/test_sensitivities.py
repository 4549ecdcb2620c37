"""A sensitivity is right, or it is NaN and the message says why."""

import numpy as np
import pytest

import gise


@pytest.mark.parametrize("demand", [1.0, 2.5])
def test_a_path_that_starts_along_its_bound(demand):
    problem = gise.Problem("store", t0=0, tf=2)
    stock, made = problem.state("stock", initial=problem.input("first", 0.0), lower=0), problem.control("made", lower=0)
    problem.dynamics(stock=made - demand)
    problem.minimize(problem.integral(made**2 + stock))
    solution = gise.solve(problem)
    slope = solution.sensitivity("first")
    assert "starts along 'stock.lower'" in solution.message if np.isnan(slope) else abs(slope + 2 * demand) < 1e-2


@pytest.mark.parametrize("when", [2 / 3, 1.25])
def test_two_breaks_that_coincide(when):
    problem = gise.Problem("mover", t0=0, tf=2)
    x, u = problem.state("x", initial=0, final=0), problem.control("u")
    problem.dynamics(x=u)
    problem.constrain(problem.at(problem.input("when", when), x) == 1)
    problem.minimize(problem.integral(u**2) + 1e-9 * problem.at(when, x))
    assert gise.solve(problem).sensitivity("when") == pytest.approx(1 / (2 - when) ** 2 - 1 / when**2, rel=1e-3)


@pytest.mark.parametrize(("steps", "delay"), [(6, 0.3), (4, 0.45)])
def test_a_controllers_slope_in_a_delay_is_that_of_its_present_plan(steps, delay):
    problem = gise.Problem("tank", t0=0, tf=3)
    x, u = problem.state("x", initial=problem.input("start", 1)), problem.control("u", steps=steps)
    problem.dynamics(x=-problem.delayed(u, by=problem.input("delay", delay), before=0))
    problem.minimize(problem.integral(x**2 + u**2))
    controller = gise.Controller(problem, period=0.5)
    plan = [controller.step(start=start) for start in (1, 0.9, 0.8)][-1]
    above, below = (gise.solve(problem, inputs={"start": 0.8, "delay": delay + h}).cost for h in (1e-3, -1e-3))
    assert plan.sensitivity("delay") == pytest.approx((above - below) / 2e-3, rel=1e-3)
