import math
import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import quad, solve_ivp

import gise
from helpers import attempt


def two_delays():
    return gise.get_problem("two_delays")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"refinement": "paper"},
        {"basis": "jacobi", "quadrature": "gauss"},
        {"backend": "uno"},
        {"backend": "scipy", "mesh": {"elements": 3, "nodes": 8}},
    ],
)
def test_a_delayed_state_and_control(settings):
    assert gise.solve(two_delays(), **settings).cost == pytest.approx(2 + np.tanh(1), rel=1e-8)


def test_its_costate_and_names_are_saved(tmp_path):
    gise.solve(pickle.loads(pickle.dumps(two_delays()))).save(tmp_path / "late.npz")
    solution, t = gise.load(tmp_path / "late.npz"), np.linspace(0.05, 0.95, 7)
    assert (solution.states, solution.controls) == (["x"], ["u"])
    assert solution["u"](t) == pytest.approx(-np.sinh(1 - t) / np.cosh(1), abs=1e-5)
    assert solution.costate("x")(t + 2) == pytest.approx(2 * np.sinh(1 - t) / np.cosh(1), abs=1e-5)
    # x(0) raises the cost directly, and through the gain of the control two seconds later.
    gain = quad(lambda s: -2 * (np.sinh(1 - s) / np.cosh(1)) ** 2, 0, 1)[0]
    assert solution.costate("x")(0.0) == pytest.approx(4 + 2 * np.tanh(1) + gain, rel=1e-5)
    assert gise.solve(two_delays(), guess=solution).cost == pytest.approx(solution.cost, rel=1e-8)


def by_steps(rate, history, delays, end):
    """The method of steps, with SciPy's integrator."""
    pieces, step = [], min(delays)

    def path(t):
        return history(t) if t <= 1e-14 else pieces[min(int(t / step), len(pieces) - 1)](t)

    for start in np.arange(0, end, step):
        pieces.append(
            solve_ivp(
                lambda t, x: rate(x, *(path(t - delay) for delay in delays)),
                (start, start + step),
                path(start),
                "DOP853",
                rtol=1e-12,
                atol=1e-13,
                dense_output=True,
            ).sol
        )
    return path


def test_a_vector_with_unrelated_delays_and_a_history():
    def rate(x, early, earlier):
        return [x[0] * (1 - early[1]), np.sin(earlier[0]) - x[1] * early[0]]

    problem = gise.Problem("rabbits", t0=0, tf=5)
    x = problem.state("x", size=2, initial=[1, 0.5])
    lagged = [problem.delayed(x, by=by, before=lambda t: [np.cos(t), 0.5 + t]) for by in (0.7, np.sqrt(2))]
    problem.dynamics(x=rate(x, *lagged))
    problem.output("earlier", lagged[1][0])
    solution = gise.solve(problem)
    exact = by_steps(rate, lambda t: np.array([np.cos(t), 0.5 + t]), (0.7, np.sqrt(2)), 5)
    for t in (1.0, 3.3, 5.0):
        assert solution["x"](t) == pytest.approx(exact(t), abs=2e-7)
        assert solution["earlier"](t) == pytest.approx(exact(t - np.sqrt(2))[0], abs=2e-7)


def test_a_history_that_takes_only_numbers():
    problem = gise.Problem("history", t0=0, tf=1)
    x = problem.state("x", initial=0)
    problem.dynamics(x=problem.delayed(x, by=2, before=math.cos))
    assert gise.solve(problem, mesh=2)["x"](1.0) == pytest.approx(np.sin(2) - np.sin(1), abs=1e-9)


def decay(t, delay):
    """x' = -x(t - delay), with x = 1 before."""
    return 1 + sum(
        (-1) ** k * (t - (k - 1) * delay) ** k / math.factorial(k) for k in range(1, min(int(t / delay) + 2, 60))
    )


@pytest.mark.parametrize("delay", [0.003, 0.4, 7])
def test_delays_shorter_than_an_element_and_longer_than_the_horizon(delay):
    problem = gise.Problem("decay", t0=0, tf=2)
    x = problem.state("x", initial=1)
    problem.dynamics(x=-problem.delayed(problem.delayed(x, by=delay / 3), by=2 * delay / 3))
    assert gise.solve(problem)["x"](2.0) == pytest.approx(decay(2, delay), abs=2e-8)


def test_a_delay_reaches_back_into_earlier_phases():
    problem, cost = gise.Problem("legs"), 0
    for name, times in (("first", {"t0": 0, "tf": 0.9}), ("second", {"duration": 0.2}), ("third", {"tf": 3})):
        phase = problem.phase(name, **times)
        x = phase.state("x", initial=1 if name == "first" else None)
        u = phase.control("u")
        phase.dynamics(x=phase.delayed(x, by=1, before=1) * phase.delayed(u, by=2, before=0))
        cost = cost + phase.integral(x**2 + u**2)
    problem.minimize(cost)
    assert gise.solve(problem).cost == pytest.approx(2 + np.tanh(1), rel=1e-8)


def dead_time(tf=2, by=0.5, **control):
    problem = gise.Problem("dead time", t0=0, tf=tf)
    by = by(problem) if callable(by) else by
    x, u = problem.state("x", initial=1), problem.control("u", **control)
    problem.dynamics(x=problem.delayed(u, by=by, before=0))
    return problem, x, u


def test_the_error_of_the_cost_sees_a_control_that_acts_only_later():
    """Every residual vanishes on this mesh, and so would a gap that took the later effect from the NLP alone."""
    problem, x, u = dead_time(tf=2, by=1)
    problem.minimize(problem.integral(u**2 + 2 * x * np.cos(5 * problem.time)))
    exact = 2 * np.sin(10) / 5 - quad(lambda t: ((np.sin(10) - np.sin(5 * t)) / 5) ** 2, 1, 2)[0]
    coarse = attempt(problem, refinement="none", mesh={"elements": 2, "nodes": 3})
    assert 0.3 < coarse.errors.cost / abs(coarse.cost / exact - 1) < 30
    assert gise.solve(problem).cost == pytest.approx(exact, rel=1e-8)


def test_a_delayed_control_that_switches():
    problem, x, _ = dead_time(tf=2, by=0.3, lower=-1, upper=1)
    problem.minimize(problem.integral(x * (1.4 - problem.time)))
    # The costate (2 - t)(0.4 - t / 2) turns at t = 0.8.
    exact = 0.8 - quad(lambda t: abs((2 - t) * (0.4 - t / 2)), 0.3, 2, points=[0.8])[0]
    assert gise.solve(problem).cost == pytest.approx(exact, rel=2e-8)


def test_a_delayed_control_that_is_held():
    problem, x, u = dead_time(tf=2, by=0.25, steps=2)
    problem.minimize(problem.final(x) ** 2 + problem.integral(u**2))
    assert gise.solve(problem).cost == pytest.approx(1 / (1 + 1 + 0.75**2), rel=1e-8)


@pytest.mark.parametrize("guess", [1, 4])
def test_a_free_final_time(guess):
    problem = gise.Problem("settle", t0=0, tf=gise.Free(guess=guess))
    x, u = problem.state("x", initial=1, final=0), problem.control("u")
    problem.dynamics(x=problem.delayed(u, by=0.5, before=0))
    problem.minimize(problem.integral(x**2 + u**2 + 0.25))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(0.625 + np.sqrt(1.25) + np.arcsinh(2) / 4, rel=1e-8)
    assert solution.tf == pytest.approx(0.5 + np.arcsinh(2), rel=1e-4)


def test_a_delay_that_is_an_input():
    problem, x, u = dead_time(by=lambda problem: problem.input("lag", 0.5))
    problem.minimize(problem.integral(x**2 + u**2))
    solution = gise.solve(problem, inputs={"lag": 0.8})
    assert solution.cost == pytest.approx(0.8 + np.tanh(1.2), rel=1e-8)
    assert solution.sensitivity("lag") == pytest.approx(np.tanh(1.2) ** 2, rel=1e-5)


def test_a_delay_is_fitted_to_samples():
    times = np.linspace(0.1, 3, 12)
    data = [decay(t, 0.63) + 0.01 * (-1) ** k for k, t in enumerate(times)]
    problem = gise.Problem("fit", t0=0, tf=3)
    x, lag = problem.state("x", initial=1), problem.parameter("lag", lower=0.1, upper=2, guess=0.5)
    problem.dynamics(x=-problem.delayed(x, by=lag, before=1))
    problem.minimize(np.sum((problem.at(times, x) - data) ** 2))
    best = scipy.optimize.least_squares(lambda p: np.subtract([decay(t, p[0]) for t in times], data), [0.5], gtol=1e-14)
    assert gise.solve(problem).parameters["lag"] == pytest.approx(best.x[0], rel=1e-5)


@pytest.mark.parametrize(
    ("misuse", "complaint"),
    [
        (lambda p, x, u: p.delayed(x, by=x, before=0), "depends on 'x'.*must be fixed"),
        (lambda p, x, u: p.delayed(x, by=p.time / 2, before=0), "depends on 't'"),
        (lambda p, x, u: p.delayed(x, by=-1, before=0), "cannot look ahead"),
        (lambda p, x, u: p.delayed(x, by=np.nan, before=0), "finite number"),
        (lambda p, x, u: p.delayed(x, by=[1, 2], before=0), "number"),
        (lambda p, x, u: p.delayed(x, by=1, before=u), "`before` uses 'u'"),
        (lambda p, x, u: p.delayed(x, by=1, before=[1, 2]), "2 values, but 1"),
        (lambda p, x, u: p.delayed(u, by=1), "'u' needs `before`"),
        (lambda p, x, u: p.rate(p.delayed(x, by=1)), r"Write delayed\(rate"),
        (lambda p, x, u: p.final(p.delayed(x, by=1)), r"at\(t - 1.0, x\)"),
    ],
)
def test_misuse_is_refused(misuse, complaint):
    problem, x, u = dead_time()
    with pytest.raises(gise.ProblemError, match=complaint):
        problem.minimize(problem.integral(misuse(problem, x, u) ** 2 + u**2))
        gise.solve(problem)


@pytest.mark.parametrize(("delay", "distance"), [(0.3, 1), (0.45, 2)])
def test_a_switch_behind_a_dead_time_is_exact(delay, distance):
    problem = gise.Problem("cart", t0=0, tf=gise.Free())
    problem.state("x", initial=0, final=distance)
    v, u = problem.state("v", initial=0, final=0), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=v, v=problem.delayed(u, by=delay, before=0))
    problem.minimize(problem.tf)
    solution = gise.solve(problem, max_rounds=12)
    assert solution.cost == pytest.approx(delay + 2 * distance**0.5, rel=1e-8)
    assert np.abs(solution.junctions - distance**0.5).min() < 1e-6


@pytest.mark.parametrize("delay", [0.5, 0.25])
def test_the_best_horizon_is_a_multiple_of_the_delay(delay):
    problem = gise.Problem("dead time", t0=0, tf=gise.Free(guess=2))
    problem.state("x", initial=0, final=1)
    u = problem.control("u")
    problem.dynamics(x=problem.delayed(u, by=delay, before=0))
    problem.minimize(problem.tf + problem.integral(u**2))
    assert gise.solve(problem, max_rounds=4).cost == pytest.approx(delay + 2, rel=1e-8)
