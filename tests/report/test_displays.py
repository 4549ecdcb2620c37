"""What a terminal and a notebook show."""

import numpy as np
import pytest

import gise
from helpers import solved


def cart(**scales):
    problem = gise.Problem("cart <1>", t0=0, tf=gise.Free(lower=1))
    problem.state("x", initial=0, final=10, unit="m", **scales)
    v, u = problem.state("v", initial=0, final=0, upper=2), problem.control("u", lower=-1, upper=1, unit="N")
    drag = gise.Table([-1, 0, 1, 3], [0, 0, 0.1, 0.3], name="drag")
    problem.parameter("spare", lower=0, upper=1)
    problem.dynamics(x=v, v=(u - 2 * drag(v)) / problem.input("mass", 1.0) - (v - u) ** 2 / 100)
    problem.minimize(problem.tf + problem.integral(u**2 * np.cos(v / 9)) / 50)
    return problem


def test_a_problem_shows_its_equations_bounds_and_what_is_unused():
    text = " ".join(str(cart()).split())
    assert "v' = (u - 2*drag(v))/mass - (v - u)**2/100" in text and "tf + integral(u**2*cos(v/9))/50" in text
    assert (
        "u control N -1 1" in text
        and "tf free from 1" in text
        and text.endswith("Unused spare has no effect on the optimum")
    )
    assert "cart &lt;1&gt;" in cart()._repr_html_()
    assert repr(cart()) == "<Problem 'cart <1>': 2 states, 1 control, 1 parameter>"


@pytest.mark.parametrize("name", gise.available("problem"))
def test_every_bundled_problem_can_be_shown(name):
    assert "Variables" in str(gise.get_problem(name))


def test_arcs_and_short_reprs():
    solution = solved("breakwell")
    assert solution.arcs == [("x.upper", pytest.approx(0.3), pytest.approx(0.7))]
    assert "x.upper 0.3 0.7" in " ".join(solution.summary().split()) and "<td" in solution._repr_html_()
    assert repr(solution["x"]) == "<Trajectory 'x' on [0, 1]>"
    assert all(len(repr(each)) < 100 for each in (solution.mesh, solution.history[0], solution))


def test_units_label_axes_and_a_scale_changes_no_answer(tmp_path):
    plain, scaled = gise.solve(cart()), gise.solve(cart(scale=300))
    assert scaled.cost == pytest.approx(plain.cost, rel=3e-8) and scaled.history[0].cost != plain.history[0].cost
    assert [axes.get_ylabel() for axes in plain.plot(tmp_path / "cart.png").axes[:3]] == ["m", "", "N"]
    with pytest.raises(gise.ProblemError, match="scale of 'x' must be positive"):
        cart(scale=0)


def test_each_experiment_has_one_colour_for_its_curve_and_its_residuals(tmp_path):
    problem = gise.Problem("runs")
    k = problem.parameter("k")
    for name, value in (("cold", 1.0), ("warm", 1.2)):
        run = problem.phase(name, t0=0, tf=1, independent=True)
        run.measure(run.state("x", initial=0), [1], [value], sigma=0.1)
        run.dynamics(x=k)
    curves, residuals = gise.solve(problem).plot(tmp_path / "runs.png").axes[:2]
    assert [text.get_text() for text in curves.get_legend().texts] == ["cold", "warm"]
    assert [line.get_color() for line in curves.lines] == [line.get_color() for line in residuals.lines[1:]]
    assert curves.get_ylim()[1] > 1.3
