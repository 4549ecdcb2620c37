import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from matplotlib.collections import PathCollection
from scipy.interpolate import CubicSpline

import gise


def mover(tf=1, size=None, **ends):
    problem = gise.Problem("mover", t0=0, tf=tf)
    x, u = problem.state("x", initial=0, size=size, **ends), problem.control("u", size=size)
    problem.dynamics(x=u)
    return problem, x, u


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"refinement": "paper"},
        {"transcription": "paper"},
        {"basis": "jacobi", "quadrature": "gauss"},
        {"backend": "scipy"},
        {"backend": "uno"},
    ],
)
def test_a_way_point(settings):
    problem, x, u = mover(final=0)
    problem.constrain(problem.at(0.3, x) == 1, name="gate")
    problem.minimize(problem.integral(u**2))
    solution = gise.solve(problem, **settings)
    assert solution.cost == pytest.approx(100 / 21, rel=1e-8)
    assert solution.costate("x")([0.1, 0.9]) == pytest.approx([-2 / 0.3, 2 / 0.7], rel=1e-6)


def test_way_points_of_a_vector_give_the_natural_spline():
    times, points = np.array([0, 0.2, 0.5, 1.4, 2]), np.array([[0, 1, 0, 2, 1], [1, 1, 3, 0, 0]])
    problem = gise.Problem("spline", t0=0, tf=2)
    r, v, a = problem.state("r", size=2), problem.state("v", size=2), problem.control("a", size=2)
    problem.dynamics(r=v, v=a)
    assert problem.at(times, r).shape == (2, 5)
    assert problem.at(0.5, r).shape == (2,)
    assert problem.at(pd.Series(times), r[0]).shape == (5,)
    problem.constrain(problem.at(times, r) == points)
    problem.minimize(problem.integral(a @ a))
    t = np.linspace(0, 2, 41)
    assert gise.solve(problem)["r"](t) == pytest.approx(CubicSpline(times, points, 1, "natural")(t), abs=1e-7)


@pytest.mark.parametrize(("price", "tf"), [(1, 3), (0.01, 12)])
def test_a_free_horizon_reaches_its_samples(price, tf):
    problem, x, u = mover(tf=gise.Free(), final=0)
    problem.constrain(problem.at(2, x) == 1)
    problem.minimize(problem.integral(u**2) + price * problem.tf)
    assert gise.solve(problem).cost == pytest.approx(0.5 + 1 / (tf - 2) + price * tf, rel=1e-8)


def test_the_time_may_be_optimised():
    problem, x, u = mover(final=0)
    when = problem.parameter("when", lower=0.05, upper=0.95, guess=0.2)
    problem.constrain(problem.at(when, x) == 1)
    problem.minimize(problem.integral(u**2))
    solution = gise.solve(problem)
    assert (solution.cost, solution.parameters["when"]) == pytest.approx((4, 0.5), rel=1e-7)


def test_the_time_may_be_an_input():
    problem, x, u = mover(final=0)
    problem.constrain(problem.at(problem.input("when", 0.3), x) == 1)
    problem.minimize(problem.integral(u**2))
    solution = gise.solve(problem, inputs={"when": 0.8})
    assert solution.cost == pytest.approx(1 / 0.8 + 1 / 0.2, rel=1e-8)
    assert solution.sensitivity("when") == pytest.approx(25 - 1 / 0.64, rel=1e-6)


def test_samples_in_phases_on_a_late_horizon():
    problem = gise.Problem("legs")
    first, second = problem.phase("first", t0=1000, tf=1001), problem.phase("second", duration=2)
    x, y = first.state("x", initial=0), second.state("x")
    u, w = first.control("u"), second.control("u")
    first.dynamics(x=u)
    second.dynamics(x=w)
    problem.constrain(first.at(1000.5, x * (first.time - 1000)) == 0.5)
    problem.constrain(problem.at(1002.5, y) == first.at(1000.5, x) + 2)
    problem.minimize(first.integral(u**2) + second.integral(w**2))
    assert gise.solve(problem).cost == pytest.approx(2 + 2, rel=1e-8)


def test_samples_of_rates_algebraics_and_outputs():
    problem, x, u = mover(final=0)
    z = problem.algebraic("z")
    problem.constrain(z + z**3 == x)
    problem.constrain(problem.at(0.5, z) == 1)
    problem.constrain(problem.at(0.5, problem.rate(x)) == 0)
    problem.output("gap", x - problem.at(0.5, x))
    problem.minimize(problem.integral(problem.rate(u) ** 2))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(4 * 48, rel=1e-8)
    assert solution["gap"](0.0) == pytest.approx(-2, rel=1e-8)
    assert solution.states + solution.controls + list(solution.parameters) == ["x", "u"]


def chain(rates, start, t):
    """A turns into B, and B into nothing."""
    first, second = np.exp(-np.outer(rates, t))
    return start * np.array([first, rates[0] * (first - second) / (rates[1] - rates[0])])


def test_a_fit_agrees_with_least_squares():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 10, 500))
    data = chain([0.7, 0.2], 2, times) + rng.normal(0, 0.05, (2, 500))
    problem = gise.Problem("kinetics", t0=0, tf=10)
    k = problem.parameter("k", size=2, lower=0, guess=[1, 0.5])
    c = problem.state("c", size=2, initial=[gise.Free(guess=1), 0])
    problem.dynamics(c=[-k[0] * c[0], k[0] * c[0] - k[1] * c[1]])
    problem.minimize(np.sum((problem.at(times, c) - data) ** 2))
    solution = gise.solve(problem)
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    best = scipy.optimize.least_squares(lambda p: (chain(p[:2], p[2], times) - data).ravel(), [1, 0.5, 1], **tight)
    assert solution.cost == pytest.approx(2 * best.cost, rel=1e-8)
    assert [*solution.parameters["k"], solution["c"](0.0)[0]] == pytest.approx(best.x, rel=1e-6)


def test_a_fit_to_an_oscillation_starts_from_its_data():
    """From the guessed frequency alone, the nearest minimum is a false one."""
    times = np.sort(np.random.default_rng(0).uniform(0, 20, 150))
    problem = gise.Problem("swing", t0=0, tf=20)
    rate, x = problem.parameter("rate", guess=1), problem.state("x", size=2)
    problem.dynamics(x=[-rate * x[1], rate * x[0]])
    data = np.array([np.cos(2.3 * times), np.sin(2.3 * times)]) + 0.01 * (-1) ** np.arange(150)
    problem.minimize(np.sum((problem.at(times, x) - data) ** 2))
    assert gise.solve(problem).parameters["rate"] == pytest.approx(2.3, rel=1e-3)


def test_the_plot_of_a_loaded_fit_shows_the_samples(tmp_path):
    problem, x, u = mover(size=2)
    times, data = np.array([0.2, 0.2, 0.9]), np.array([[1, 1.2, 3], [-1, -2, 0.5]])
    total = problem.output("total", x[0] + x[1] ** 2)
    problem.constrain(problem.at(0.5, total) == 7)
    problem.constrain(problem.at(0.6, total) <= 99)
    problem.minimize(np.sum(((data - problem.at(times, x)) / 0.3) ** 2) + problem.integral(u @ u))
    gise.solve(problem).save(tmp_path / "fit.npz")
    figure = gise.load(tmp_path / "fit.npz").plot(tmp_path / "fit.png")
    dots = {
        axes.get_title("right"): sorted(drawn.get_offsets().tolist())
        for axes in figure.axes
        for drawn in axes.collections
        if isinstance(drawn, PathCollection)
    }
    expected = sorted([time, value] for row in data for time, value in zip(times, row, strict=True))
    assert dots == {"state x": expected, "output total": [[0.5, 7]]}


@pytest.mark.parametrize(
    ("times", "complaint"),
    [
        (1.5, r"within the horizon, \[0, 1\], but one is 1.5"),
        ([0.2, 0.6, 0.4], "entry 2, 0.4, comes after 0.6"),
        ([0.2, np.nan], "entry 1 is NaN"),
        ([[0.1, 0.2], [0.3, 0.4]], "one row"),
        (pd.date_range("2026-01-01", periods=2), "must be numbers"),
        (None, "NaN|must be numbers"),
    ],
)
def test_bad_times_are_refused(times, complaint):
    problem, x, _ = mover()
    with pytest.raises(gise.ProblemError, match=complaint):
        problem.at(times, x)


def test_other_misuse_is_refused():
    problem, x, u = mover()
    with pytest.raises(gise.ProblemError, match="takes the time first"):
        problem.at(x, 0.5)
    problem.minimize(problem.at(0.5, u) ** 2)
    with pytest.raises(gise.ProblemError, match=r"uses the control 'u'.*steps="):
        gise.solve(problem)
    problem, x, u = mover()
    with pytest.raises(gise.ProblemError, match="NaN"):
        problem.minimize(np.sum((problem.at([0.2, 0.4], x) - [1, np.nan]) ** 2))
        gise.solve(problem)
