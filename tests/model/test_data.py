"""Experiments, measurements, and how well they determine the parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import gise
from gise.model.compiled.model import Model


def line(**parameter):
    problem = gise.Problem("line", t0=0, tf=3)
    x = problem.state("x", initial=0)
    problem.dynamics(x=problem.parameter("k", **parameter))
    return problem, x


def test_a_slope_with_a_given_sigma(tmp_path):
    problem, x = line(unit="m/s")
    problem.measure(x, [3, 1, 2, 2.5], np.ma.masked_invalid([3.0, 1.1, 1.9, np.nan]), sigma=0.1)
    gise.solve(problem).save(tmp_path / "fit.npz")
    fit, k = gise.load(tmp_path / "fit.npz"), 13.9 / 14
    assert fit.parameters["k"] == pytest.approx(k) and fit.covariance == pytest.approx(np.array([[0.01 / 14]]))
    assert fit.interval("k") == pytest.approx(stats.norm.interval(0.95, k, np.sqrt(0.01 / 14)))
    assert fit.residuals("x") == pytest.approx([3 * k - 3, k - 1.1, 2 * k - 1.9, np.nan], nan_ok=True)
    assert "95% interval" in fit.summary() and "m/s" in fit.summary()
    fit.plot(tmp_path / "fit.png")


def test_an_estimated_noise_gives_students_interval_and_values_may_be_inputs():
    problem, x = line()
    problem.measure(x, [1, 2, 2, 3], problem.input("readings", [0, 0, 0, 0]), name="position")
    times, values = np.array([1, 2, 2, 3]), np.array([1.1, 1.9, 2.2, 3.0])
    fit, k = gise.solve(problem, inputs={"readings": values}), times @ values / 18
    deviation = np.sqrt(np.sum((k * times - values) ** 2) / 3 / 18)
    assert fit.interval("k", 0.9) == pytest.approx(stats.t.interval(0.9, 3, k, deviation))


def reaction(rate, order, a):
    return [-rate * a**order, rate * a**order]


def experiments(data, times, sigma):
    problem = gise.Problem("reactions")
    rate, order = problem.parameter("rate", lower=0, guess=0.5), problem.parameter("order", guess=1)
    for number, values in enumerate(data):
        run = problem.phase(f"run {number}", t0=10 * number, duration=4, independent=True)
        y = run.state("y", size=2, initial=[gise.Free(guess=1), 0], lower=[1e-6, None])
        run.dynamics(y=reaction(rate, order, y[0]))
        run.measure(y, times + 10 * number, values, sigma=sigma)
    return problem


@pytest.mark.parametrize("sigma", [None, [0.01, 0.03]])
def test_the_covariance_of_experiments_with_free_starts_is_that_of_least_squares(sigma):
    times, rng = np.linspace(0, 4, 9), np.random.default_rng(0)

    def paths(q):
        runs = (
            solve_ivp(lambda t, y: reaction(*q[:2], y[0]), (0, 4), [a, 0], "DOP853", times, rtol=1e-12, atol=1e-13)
            for a in q[2:]
        )
        return np.array([run.y for run in runs])

    data = paths([0.4, 1.7, 1, 2, 0.5]) + rng.normal(0, 0.02, (3, 2, 9))
    data[1, 0, 3] = np.nan
    frames = [pd.DataFrame(values.T, columns=["a", "b"]).convert_dtypes() for values in data]
    fit, weights = gise.solve(experiments(frames, times, sigma)), np.reshape(sigma or 1.0, (-1, 1))
    best = least_squares(
        lambda q: ((paths(q) - data) / weights)[np.isfinite(data)], [0.4, 1.7, 1, 2, 0.5], "3-point", xtol=1e-14
    )
    covariance = np.linalg.inv(best.jac.T @ best.jac)[:2, :2] * (1 if sigma else 2 * best.cost / (53 - 5))
    assert list(fit.parameters.values()) == pytest.approx(best.x[:2], rel=1e-5)
    assert fit.covariance == pytest.approx(covariance, rel=1e-4)
    assert fit.trajectory("y", "run 1")(10)[0] == pytest.approx(best.x[3], rel=1e-5) and fit.phases["run 2"] == (20, 24)
    assert fit.residuals("y", "run 1") == pytest.approx(paths(best.x)[1] - data[1], abs=1e-6, nan_ok=True)


def test_experiments_of_one_model_share_their_kernels():
    model = Model(experiments(np.ones((3, 2, 2)), np.array([1.0, 2.0]), None))
    assert len({id(phase.integrands) for phase in model.phases}) == 1


@pytest.mark.long
def test_intervals_cover_the_truth_as_often_as_they_say():
    times, problem = np.linspace(0.5, 4, 8), gise.Problem("decay", t0=0, tf=4)
    x = problem.state("x", initial=gise.Free(guess=1))
    problem.dynamics(x=-problem.parameter("k", guess=1) * x)
    problem.measure(x, times, problem.input("data", np.exp(-times)))
    draws = (2 * np.exp(-0.7 * times) + np.random.default_rng(seed).normal(0, 0.03, 8) for seed in range(200))
    intervals = np.array([gise.solve(problem, 1e-6, inputs={"data": data}).interval("k") for data in draws])
    assert 0.9 <= np.mean((intervals[:, 0] < 0.7) & (intervals[:, 1] > 0.7)) <= 0.99


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    problem = gise.Problem("product", t0=0, tf=3)
    a, b, c, idle = (problem.parameter(name, lower=0.1, upper=10, guess=1) for name in ("a", "b", "c", "idle"))
    x = problem.state("x", initial=c)
    problem.dynamics(x=a * b + 0 * idle)
    problem.measure(x, [0, 1, 2, 3], [1, 3.1, 4.9, 7], sigma=0.1)
    fit = gise.solve(problem)
    assert fit.interval("a") == fit.interval("b") == fit.interval("idle") == (-np.inf, np.inf)
    assert fit.covariance[2, 2] == pytest.approx(0.007) and "'a' and 'b', only a combination" in fit.summary()


def test_a_bound_is_flagged_and_a_constraint_and_a_prior_count():
    problem, x = line(upper=0.9)
    problem.measure(x, [1, 2, 3], [1.1, 1.9, 3.0], sigma=0.1)
    fit = gise.solve(problem)
    assert "'k' is on its bound" in fit.message and fit.interval("k")[1] == 0.9

    problem = gise.Problem("shares", t0=0, tf=3)
    x, shares = problem.state("x", initial=0), problem.parameter("shares", size=2, guess=0.5)
    problem.dynamics(x=shares[0])
    problem.constrain(np.sum(shares) == 3)
    problem.measure(x, [1, 2, 3], [1.1, 1.9, 3.0], sigma=0.1)
    problem.minimize(((shares[0] - 1) / 0.05) ** 2)
    assert gise.solve(problem).covariance == pytest.approx(np.array([[1, -1], [-1, 1]]) / (1400 + 400))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([1, 2], [1, 2, 3]), r"'x' has 2 times, but its values have the shape \(3,\)"),
        (([1, 2], [1, 2], [0.1, 0]), "Sample 1 of the measurement 'x' has a sigma that is not a positive"),
        (([1, 4], [1, 2]), r"times of the measurement 'x' must lie within the horizon, \[0, 3\]"),
        (([1, np.nan], [1, 2]), "time is not a finite number"),
        (([1, 2], [1, np.inf]), "an infinite value"),
        (([1, 2], ["1", "n/a"]), "values of the measurement 'x' must be numbers"),
    ],
)
def test_bad_data_are_refused_by_name(arguments, complaint):
    problem, x = line()
    with pytest.raises(gise.ProblemError, match=complaint):
        problem.measure(x, *arguments)
    assert not problem._statement.charges
