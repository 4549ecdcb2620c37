import csv

import numpy as np
import pytest

import gise
from helpers import solved


def mover(tf=1, dynamics=lambda x, u: u, **control):
    problem = gise.Problem("mover", t0=0, tf=tf)
    x, u = problem.state("x", initial=0, final=1), problem.control("u", **control)
    problem.dynamics(x=dynamics(x, u))
    problem.minimize(problem.integral(u**2))
    return problem


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_slopes_along_a_plan():
    problem = mover(dynamics=lambda x, u: u - x**3)
    plan = gise.solve(problem)
    a, b = gise.linearize(problem, plan, 0.5)
    assert a == pytest.approx(np.array([[-3 * plan["x"](0.5) ** 2]])) and b == pytest.approx(np.ones((1, 1)))
    assert gise.linearize(problem, plan, [0, 0.5, 1])[0].shape == (3, 1, 1)
    with pytest.raises(gise.SettingsError, match="within one phase"):
        gise.linearize(problem, plan, 2)


def test_algebraic_variables_are_eliminated_and_delays_are_refused():
    problem = gise.Problem("dae", t0=0, tf=1)
    x, z, u = problem.state("x", initial=1), problem.algebraic("z", guess=1), problem.control("u")
    problem.dynamics(x=-z)
    problem.constrain(2 * z == x**2 + 3 * u)
    run = gise.simulate(problem, {"u": 0})
    assert np.ravel(gise.linearize(problem, run, 0.5)) == pytest.approx([-run["x"](0.5), -1.5])
    with pytest.raises(gise.ProblemError, match="delayed"):
        gise.linearize(gise.get_problem("two_delays"), solved("two_delays"), 3.0)


def test_the_gain_far_from_the_end_is_the_stationary_one(tmp_path):
    problem = mover(tf=20, lower=-0.5)
    law = gise.track(problem, gise.solve(problem), 0.1, {"x": 1, "u": 1})
    assert law.gain(1.0) == pytest.approx(np.array([[0.951249]]), abs=1e-6)
    assert law.gain(19.95) == pytest.approx(np.array([[0.1 / 1.01]]))
    assert law(0, {"x": 0.1})["u"] == pytest.approx(0.05 - 0.0951249) and law(0, {"x": 5})["u"] == -0.5
    assert abs(gise.simulate(problem, law, initial={"x": 2})["x"](20) - 1) < 1e-6
    law.to_csv(tmp_path / "law.csv")
    rows = rows_of(tmp_path / "law.csv")
    assert len(rows) == 200 and [float(v) for v in rows[10].values()] == pytest.approx(
        [1, 0.05, 0.05, 0.951249], abs=1e-6
    )
    with pytest.raises(gise.SettingsError, match="weight of 'u' must be positive"):
        gise.track(problem, law.plan, 0.1, {"x": 1})


def test_a_plan_in_phases_with_a_jump_is_tracked():
    problem, plan = gise.get_problem("goddard_phases"), solved("goddard_phases")
    weights = dict.fromkeys([*plan.states, *plan.controls], 1.0)
    assert gise.simulate(problem, gise.track(problem, plan, plan.tf / 400, weights)).cost == pytest.approx(
        plan.cost, rel=1e-4
    )


def test_rows_at_a_period_hold_the_mean_control(tmp_path):
    gise.simulate(mover(), {"u": lambda t: t}).to_csv(tmp_path / "plan.csv", period=0.25)
    rows = rows_of(tmp_path / "plan.csv")
    assert [float(row["u"]) for row in rows] == pytest.approx([0.125, 0.375, 0.625, 0.875])
    assert [float(row["x"]) for row in rows] == pytest.approx([0, 1 / 32, 1 / 8, 9 / 32], abs=1e-9)
