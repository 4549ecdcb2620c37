"""Forecasts, soft limits and the price of a switch."""

import itertools

import numpy as np
import pytest

import gise
from gise.transcription.transcribe import Transcription


@pytest.mark.parametrize(
    ("kind", "values", "end"), [("step", [3, 4], 7), ("linear", [3, 4, 1], 6), ("cubic", [0, 1, 4], 8 / 3)]
)
def test_a_table_of_inputs(kind, values, end):
    problem = gise.Problem("forecast", t0=0, tf=2)
    table = gise.Table([0, 1, 2], problem.input("inflow", np.ones(len(values))), kind=kind)
    problem.minimize(problem.final(problem.state("x", initial=0)) + table(0))
    problem.dynamics(x=table(problem.time))
    solution = gise.solve(problem, inputs={"inflow": values})
    assert solution["x"](2) == pytest.approx(end) and solution.sensitivity("inflow") @ values == pytest.approx(
        end + values[0]
    )


def test_a_profile_is_fitted():
    problem = gise.Problem("profile", t0=0, tf=2)
    x = problem.state("x", initial=0)
    problem.dynamics(x=gise.Table([0, 1, 2], problem.parameter("rates", size=2), kind="step")(problem.time))
    problem.measure(x, [0.5, 2], [1.5, 7], sigma=1)
    assert gise.solve(problem).parameters["rates"] == pytest.approx([3, 4])


def test_a_new_forecast_needs_no_new_nlp(monkeypatch):
    problem = gise.Problem("follow", t0=0, tf=4)
    x, u = problem.state("x", initial=0), problem.control("u", steps=4)
    problem.dynamics(x=u - gise.Table(np.arange(5), problem.input("load", np.ones(4)), kind="step")(problem.time))
    problem.minimize(problem.integral(x**2) + 1)
    controller = gise.Controller(problem, period=1, tol=1e-6)
    controller.step(), controller.step()
    monkeypatch.setattr(Transcription, "__init__", None)
    assert controller.step(load=[1, 2, 3, 1.5])["u"]([0.5, 1.5, 2.5, 3.5]) == pytest.approx([1, 2, 3, 1.5], abs=1e-4)


@pytest.mark.parametrize(("price", "cost"), [(10, -1.5), (0.5, -1.75)])
def test_a_soft_limit(price, cost):
    problem = gise.Problem("soft", t0=0, tf=2)
    x = problem.state("x", initial=0)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1))
    problem.constrain(x <= 1, name="ceiling", penalty=price)
    problem.minimize(problem.integral(-x))
    plan = gise.solve(problem)
    run = gise.simulate(problem, plan)
    assert (plan.cost, run.cost) == pytest.approx((cost, cost), rel=3e-8)
    assert run.violations == pytest.approx({"ceiling": 1} if price < 1 else {})


def test_a_soft_end_condition_is_taken_from_a_gain():
    problem = gise.Problem("soft", t0=0, tf=1)
    x, u = problem.state("x", initial=0), problem.control("u")
    problem.dynamics(x=u)
    problem.constrain(problem.final(x) == 3, penalty=2)
    problem.maximize(-problem.integral(u**2))
    assert gise.solve(problem).cost == pytest.approx(-5)


@pytest.mark.parametrize(("initial", "price"), [(None, 5), (0, 5), (1, 5), (0, 0.5), (None, 20)])
@pytest.mark.parametrize("steps", [6, None])
def test_switches_have_their_price(initial, price, steps):
    problem, tariff = gise.Problem("hours", t0=0, tf=6), np.array([1, 9, 1, 9, 1, 4])
    before = None if initial is None else problem.input("before", initial)
    on = problem.control("on", choices=[0, 1], steps=steps, switch_cost=price, initial=before)
    problem.constrain(problem.integral(on) >= 3)
    problem.minimize(problem.integral(on * gise.Table(np.arange(7), tariff, kind="step")(problem.time)))
    plans = (np.array(plan) for plan in itertools.product([0, 1], repeat=6) if sum(plan) >= 3)
    best = min(
        p @ tariff + price * np.abs(np.diff(p, prepend=p[0] if initial is None else initial)).sum() for p in plans
    )
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(best) and (best == 16 or (initial, price) not in [(None, 5), (1, 5)])
    assert gise.simulate(problem, solution).cost == pytest.approx(best)


@pytest.mark.parametrize("steps", [12, None])
def test_what_a_controller_applies_obeys_min_dwell(steps):
    problem = gise.Problem("room", t0=0, tf=6)
    warmth = problem.state("warmth", initial=problem.input("measured", 19.0))
    heater = problem.control("heater", choices=[0, 1], min_dwell=1.5, steps=steps)
    problem.dynamics(warmth=(8 - warmth) / 15 + 2 * heater)
    problem.minimize(problem.integral((warmth - 20) ** 2))
    controller, measured, applied = gise.Controller(problem, period=0.5, tol=1e-4), 19.0, []
    for _ in range(12):
        plan = controller.step(measured=measured)
        applied += plan["heater"](np.arange(0.005, 0.5, 0.01)).round().tolist()
        measured = plan["warmth"](0.5)
    runs = [len(list(run)) for _, run in itertools.groupby(applied)]
    assert len(runs) > 2 and min(runs[:-1]) >= 149
