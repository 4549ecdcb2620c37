"""Models whose first mesh and scales must come from a simulation. SciPy's integrators give the truth."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise


def robertson(y):
    slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [back - slow, slow - back - fast, fast]


def epidemic(y):
    return [-0.5e-6 * y[0] * y[1], 0.5e-6 * y[0] * y[1] - 0.1 * y[1], y[1]]


def with_latency(y):
    new = 0.9e-8 * y[0] * y[2]
    return [-new, new - y[1] / 3, y[1] / 3 - y[2] / 5]


def relaxation_oscillator(y):
    return [y[1], 30 * ((1 - y[0] ** 2) * y[1] - y[0])]


@pytest.mark.parametrize(
    ("rates", "start", "tf", "lower"),
    [
        (robertson, [1, 0, 0], 40, None),
        (robertson, [1, 0, 0], 4000, 0),
        (epidemic, [1e6 - 1, 1, 0], 200, None),
        (with_latency, [1e8, 0, 1], 110, 0),
        (relaxation_oscillator, [2, 0], 3, None),
    ],
)
def test_an_initial_value_problem_is_solved(rates, start, tf, lower):
    problem = gise.Problem("plain", t0=0, tf=tf)
    y = problem.state("y", size=len(start), initial=start, lower=lower)
    problem.dynamics(y=rates(y))
    problem.minimize(problem.final(y[0]))
    end = solve_ivp(lambda t, y: rates(y), (0, tf), start, "LSODA", rtol=1e-12, atol=1e-14).y[0, -1]
    assert gise.solve(problem).cost == pytest.approx(end, rel=1e-6)


@pytest.mark.parametrize(("acid", "tf"), [(1e-3, 2), (2e-2, 1.3)])
def test_an_algebraic_variable_falls_by_eight_decades(acid, tf):
    problem = gise.Problem("titration", t0=0, tf=tf)
    excess, h = problem.state("excess", initial=acid), problem.algebraic("h", lower=0, guess=acid)
    problem.dynamics(excess=-acid)
    problem.constrain(h * h - 1e-14 == excess * h)
    problem.minimize(problem.final(-np.log10(h)))
    base = acid * (tf - 1)
    assert gise.solve(problem).cost == pytest.approx(-np.log10(2e-14 / (base + np.sqrt(base**2 + 4e-14))), rel=1e-7)


def test_a_parameters_guess_reaches_the_state_that_starts_from_it():
    problem = gise.Problem("reaction", t0=0, tf=6)
    rate, first = problem.parameter("rate", guess=0.5), problem.parameter("first", guess=1)
    a, _ = problem.state("a", initial=first), problem.state("b", initial=0)
    problem.dynamics(a=-rate * a**2, b=rate * a**2)
    problem.minimize(problem.integral((a - 1 / (1 + 0.25 * problem.time)) ** 2))
    assert gise.solve(problem).parameters["rate"] == pytest.approx(0.25, abs=1e-6)


def test_a_stiff_culture_is_harvested():
    def rates(cells, quota, food, dilution):
        grown, eaten = 1.3 * (1 - 1.8 / quota), 9.3 * food / (food + 0.1)
        return [(grown - dilution) * cells, eaten - grown * quota, (100 - food) * dilution - eaten * cells]

    problem = gise.Problem("culture", t0=0, tf=60)
    y = problem.state("y", size=3, initial=[0.2, 1.8, 0.01], lower=[0, 1.8, 0])
    dilution = problem.control("dilution", lower=0, upper=2)
    problem.dynamics(y=rates(*y, dilution))
    problem.maximize(problem.integral(dilution * y[0]))
    solution = gise.solve(problem, tol=1e-6)
    times = np.linspace(0, 60, 60_001)
    table = solution["dilution"](times)

    def replay(t, z):
        return [*rates(*z[:3], used := np.interp(t, times, table)), used * z[0]]

    harvest = solve_ivp(replay, (0, 60), [0.2, 1.8, 0.01, 0], "LSODA", rtol=1e-7, atol=1e-9).y[3, -1]
    assert solution.cost == pytest.approx(harvest, rel=1e-4)


AT_REST = {"x": [6.78677, 22.65836, 0.384306, 0.28977]}


def test_a_good_guess_that_fails_between_the_steps_of_a_held_control_gets_a_finer_mesh():
    problem = gise.get_problem("calcium")
    solution = gise.solve(problem, 1e-6, guess=AT_REST)
    assert solution.success and solution.cost == pytest.approx(problem.optimum, rel=1e-6)


def test_limits_are_not_blamed_for_a_mesh_on_which_the_dynamics_have_no_solution():
    with pytest.warns(gise.ConvergenceWarning):
        solution = gise.solve(gise.get_problem("calcium"), guess=AT_REST, start="guess", max_rounds=1)
    assert solution.status in ("failed", "inaccurate")
