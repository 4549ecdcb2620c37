"""What is wrong is said in the user's own names."""

import math

import numpy as np
import pytest

import gise
from helpers import attempt


@pytest.fixture
def p():
    return gise.Problem("mine", t0=0, tf=1)


def survives_reporting(solution, folder):
    solution.plot(folder / "plot.png")
    solution.to_csv(folder / "table.csv")
    solution.save(folder / "solution.npz")
    return gise.load(folder / "solution.npz").message == solution.message


def test_infeasible(p, tmp_path):
    p.state("height", initial=0, final=2)
    p.dynamics(height=p.control("climb", lower=-1, upper=1))
    p.minimize(p.tf)
    solution = attempt(p)
    assert solution.status == "infeasible" and solution.history[-1].number == 1
    assert "'climb.upper' by 1" in solution.message or "'final(height)' by 1" in solution.message
    assert survives_reporting(solution, tmp_path)


def test_nothing_left_to_choose():
    p = gise.Problem("decay", t0=0, tf=2)
    p.dynamics(level=-p.state("level", initial=1, lower=0.5))
    solution = attempt(p)
    assert solution.status == "infeasible" and "'level.lower'" in solution.message


def test_an_infeasible_constraint_is_named(p):
    x, u = p.state("x", initial=0), p.control("u", lower=-1, upper=1)
    p.dynamics(x=u)
    p.constrain(p.integral(u**2) <= -1, name="budget")
    p.minimize(p.final(x))
    solution = attempt(p)
    assert solution.status == "infeasible" and "'budget' by 1" in solution.message


@pytest.mark.parametrize("backend", ["ipopt", "uno"])
def test_unbounded(p, tmp_path, backend):
    wealth = p.state("wealth", initial=0)
    p.dynamics(wealth=p.control("income"))
    p.maximize(p.final(wealth))
    solution = attempt(p, backend=backend)
    assert solution.status == "unbounded" and "'wealth'" in solution.message
    assert survives_reporting(solution, tmp_path)


@pytest.mark.parametrize("control_guess", [None, 0])
def test_not_a_number_at_the_users_own_guess(p, control_guess):
    x = p.state("x", guess=1)
    p.dynamics(x=np.sqrt(x - 2) + p.control("u", guess=control_guess))
    with pytest.raises(gise.ProblemError, match=r"the rate of 'x' is NaN at t = [\d.e-]+, where x = 1\b"):
        gise.solve(p)


def test_a_division_by_a_fixed_end_value_is_named(p):
    v, u = p.state("v", initial=0, final=1), p.control("u")
    p.dynamics({"v": u})
    p.constrain(u <= 20 / v, name="power")
    p.minimize(p.integral(u**2))
    assert "the constraint 'power' is -inf at t = 0, where v = 0" in attempt(p).message


def test_a_monotone_table_does_not_overshoot():
    grid, limits, x = [0, 199, 200, 300, 301, 500], [15, 15, 8, 8, 15, 15], np.linspace(0, 500, 999)
    values = gise.Table(grid, limits, monotone=True)(x)
    assert (values.min(), values.max()) == pytest.approx((8, 15)) and gise.Table(grid, limits)(x).max() > 20


def test_a_table_read_outside_its_grid(p):
    friction = gise.Table([0, 0.5, 1], [0.1, 0.2, 0.4])
    x, u = p.state("x", initial=0, final=2), p.control("u")
    p.dynamics(x=u - friction(x))
    p.minimize(p.integral(u**2))
    solution = attempt(p)
    assert not solution.success and "table 'friction' on [0, 1] is read outside its grid" in solution.message
    with pytest.raises(gise.ProblemError, match=r"'friction'.*at 1\.5, outside"):
        friction(1.5)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (math.sin, "np.sin"),
        (float, "gise.Table"),
        (lambda x: x ^ 2, r"x \*\* 2"),
        (lambda x: x(1), "final"),
        (lambda x: 1 if x > 0 else 0, "np.where"),
        (lambda x: max(x, 0), "np.maximum"),
        (lambda x: 0 <= x <= 1, "two constraints"),
        (lambda x: np.interp(x, [0, 1], [0, 1]), "gise.Table"),
    ],
)
def test_python_on_a_symbol_says_what_to_write(p, slip, advice):
    with pytest.raises(gise.ProblemError, match=advice):
        slip(p.state("x"))


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda p: (p.state("fuel"), gise.solve(p)), "'fuel' has no rate"),
        (lambda p: (p.state("speed"), p.dynamics(sped=1)), "'sped'.*Did you mean 'speed'"),
        (lambda p: (p.state("fuel"), p.control("fuel")), "'fuel' is used twice"),
        (lambda p: (p.parameter("fuel"), p.state("fuel")), "'fuel' is used twice"),
        (lambda p: p.control("flow", lower=2, upper=1), "'flow' leave no room"),
        (lambda p: p.state("fuel", initial=3, upper=2), "initial value of 'fuel', 3, is outside"),
        (lambda p: p.state("fuel", initial=float("nan")), "fuel"),
        (lambda p: p.state("r", size=3, initial=[1, 2]), "'r' has 2 values, but 3"),
        (lambda p: (p.state("r", size=3), p.dynamics(r=[1, 2])), "'r' has 2 values, but 3"),
        (lambda p: gise.Problem("late", t0=2, tf=1), "'tf'.*later than 't0'"),
        (lambda p: (p.state("x"), p.dynamics(x=gise.Problem("q", t0=0, tf=1).state("alien"))), "'alien'.*another"),
        (lambda p: p.minimize(p.control("flow") ** 2), r"'flow'.*integral\(...\)"),
        (lambda p: p.final(p.control("flow")), "control 'flow'"),
        (lambda p: p.state("fuel", final=(0, 1)), "gise.Free"),
        (lambda p: p.dynamics({p.state("x"): 1}), "by the states' names"),
        (lambda p: p.constrain(p.state("x") + 1), "must compare"),
        (lambda p: gise.Table([0, 1, 1], [1, 2, 3]), "no value twice"),
        (lambda p: gise.Table([0, 1], [1, 2, 3]), "shape"),
    ],
)
def test_slips_name_the_variable(p, slip, words):
    with pytest.raises(gise.ProblemError, match=words):
        slip(p)
