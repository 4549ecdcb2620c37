"""Inputs of the kinds that break other tools, and must solve."""

import casadi
import numpy as np
import pytest

import gise
from helpers import assert_junctions, regulator, relative_error, solved, times


def breakwell(t0=0, cost=True):
    p = gise.Problem("breakwell", t0=t0, tf=t0 + 1)
    x = p.state("x", size=2, initial=[0, 1], final=[0, -1], upper=[0.1, None])
    u = p.control("u", size=1)
    p.dynamics(x=np.array([[0, 1], [0, 0]]) @ x + np.array([[0], [1]]) @ u)
    if cost:
        p.minimize(p.integral(u @ u / 2))
    return p


@pytest.mark.parametrize("sign", [1, -1])
def test_the_default_guess_is_outside_the_domain(sign):
    p = gise.Problem("savings", t0=0, tf=10)
    b, c = p.state("b", initial=100, final=0), p.control("c")
    p.dynamics(b=0.05 * b - sign * c)
    p.maximize(p.integral(np.exp(-0.01 * p.time) * np.log(sign * c)))
    t = np.linspace(0, 10, 50)
    assert sign * gise.solve(p)["c"](t) == pytest.approx(np.exp(0.04 * t) / (1 - np.exp(-0.1)), rel=1e-6)


def test_inactive_bounds_around_a_free_time():
    p = gise.Problem("boxed", t0=0, tf=gise.Free())
    p.state("q", initial=1, final=0, lower=0, upper=5)
    v = p.state("v", initial=2, final=0, lower=-2, upper=3)
    p.dynamics(q=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.tf)
    solution = gise.solve(p)
    assert solution.tf == pytest.approx(2 + 2 * 3**0.5, rel=1e-10)
    assert_junctions(solution, [2 + 3**0.5], 1e-7)


def test_a_free_time_without_bounds_in_the_dynamics():
    p = gise.Problem("stretchy", t0=0, tf=gise.Free())
    p.state("x", initial=0, final=1)
    u = p.control("u")
    p.dynamics(x=p.tf * u)
    p.minimize(p.tf + p.integral(u**2) / 2)
    assert gise.solve(p).tf == pytest.approx(1.5**0.25, rel=1e-8)


def test_a_free_initial_time():
    p = gise.Problem("leave_late", t0=gise.Free(), tf=5)
    p.state("x", initial=0, final=2)
    u = p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(u**2) - p.t0)
    assert gise.solve(p).t0 == pytest.approx(3, rel=1e-8)


def test_a_singular_arc_does_not_ring():
    p = gise.Problem("singular", t0=0, tf=2)
    x = p.state("x", initial=1, final=0.5)
    p.dynamics(x=p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(x**2))
    solution = gise.solve(p)
    assert relative_error(solution, 3 / 8) < 1e-10
    assert_junctions(solution, [1, 1.5], 1e-4)
    assert np.abs(solution["u"](np.linspace(1.001, 1.499, 300))).max() < 1e-4


@pytest.mark.parametrize("t0", [0, 1000, -7.5, 1.7e9])
def test_vector_states_on_a_late_horizon(t0):
    solution = gise.solve(breakwell(t0))
    assert relative_error(solution, 40 / 9) < 1e-10
    assert_junctions(solution, [t0 + 0.3, t0 + 0.7], 1e-5)
    assert solution["x"](times(solution, 7)).shape == (2, 7) and solution["x"](t0).shape == (2,)


@pytest.mark.parametrize("guessed", [True, False])
def test_awkward_units(guessed):
    def slide(length, speed):
        p = gise.Problem("slide", t0=0, tf=gise.Free(0.5, 10, guess=2))
        p.state("x", initial=0, final=10 * length)
        p.state("y", initial=10 * length, final=5 * length)
        v = p.state("v", initial=0, guess=gise.Ramp(0, 10 * speed) if guessed else None)
        theta = p.control("theta", lower=-np.pi, upper=np.pi, guess=gise.Ramp(0.1, 1.7) if guessed else None)
        along = v * length / speed
        p.dynamics(x=along * np.sin(theta), y=-along * np.cos(theta), v=9.80665 * speed * np.cos(theta))
        p.minimize(p.tf)
        return gise.solve(p)

    usual, awkward = slide(1, 1), slide(1e-3, 1e6)
    assert awkward.cost == pytest.approx(1.80160312245308133, rel=1e-10)
    iterations = [sum(entry.iterations for entry in solution.history) for solution in (usual, awkward)]
    assert abs(iterations[0] - iterations[1]) <= 2


def test_no_controls():
    p = gise.Problem("fit", t0=0, tf=2)
    x, k = p.state("x", initial=1), p.parameter("k")
    p.dynamics(x=-k * x)
    p.minimize(p.integral((x - np.exp(-0.7 * p.time)) ** 2))
    solution = gise.solve(p)
    assert solution.parameters["k"] == pytest.approx(0.7, abs=1e-8) and solution.cost < 1e-14


def test_a_free_initial_state():
    p = gise.Problem("lander", t0=0, tf=gise.Free(0.1, 20))
    p.state("h", initial=10, final=0)
    v, m = p.state("v", initial=-2, final=0), p.state("m", final=0)
    u = p.control("u", lower=0, upper=3)
    p.dynamics(h=v, v=u - 1.5, m=-u)
    p.minimize(p.initial(m))
    assert relative_error(gise.solve(p), 2 * 17**0.5) < 1e-10


def test_periodic_ends():
    p = gise.Problem("periodic", t0=0, tf=2 * np.pi)
    x, u = p.state("x"), p.control("u")
    p.dynamics(x=u)
    p.constrain(p.initial(x) == p.final(x))
    p.minimize(p.integral((x - np.sin(p.time)) ** 2 + u**2))
    assert relative_error(gise.solve(p), np.pi / 2) < 1e-9


def test_measured_data_in_the_cost():
    data = gise.Table(np.linspace(0, 3, 61), np.sin(np.linspace(0, 3, 61)))
    p = gise.Problem("follow", t0=0, tf=3)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral((x - data(p.time)) ** 2 + (u - np.cos(p.time)) ** 2))
    solution = gise.solve(p)
    assert np.abs(solution["x"](times(solution)) - np.sin(times(solution))).max() < 1e-5


def test_a_table_in_the_dynamics():
    heights = np.linspace(0, 30_000, 41)
    density = gise.Table(heights, np.exp(-heights / 23_800))
    p = gise.Problem("goddard", t0=0, tf=gise.Free(20, 100, guess=45))
    h, v = p.state("h", initial=0, lower=0, guess=gise.Ramp(0, 18_000)), p.state("v", initial=0)
    m = p.state("m", initial=3, final=1, lower=1, upper=3)
    thrust = p.control("T", lower=0, upper=193.044, guess=gise.Ramp(193.044, 0))
    p.dynamics(h=v, v=(thrust - 5.4915348492338101e-5 * v**2 * density(h)) / m - 32.174, m=-thrust / 1580.9425279876559)
    p.maximize(p.final(h))
    assert relative_error(gise.solve(p), 18550.8718638) < 1e-6


def test_a_table_in_two_variables():
    a, b = np.linspace(-1, 2, 7), np.linspace(-2, 1, 5)
    squares = gise.Table((a, b), a[:, None] ** 2 + b**2)
    assert squares(0.3, [-0.4, 0.9]) == pytest.approx([0.25, 0.9])
    p = gise.Problem("regulator", t0=0, tf=1)
    x, u = p.state("x", initial=1), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(squares(x, u)))
    assert relative_error(gise.solve(p), np.tanh(1)) < 1e-9


def test_a_table_of_a_parameter():
    squares = gise.Table(np.linspace(0, 3, 4), np.linspace(0, 3, 4) ** 2)
    p = gise.Problem("sizing", t0=0, tf=1)
    size, x, u = p.parameter("size", guess=1), p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.constrain(x <= squares(size))
    p.minimize(p.integral(u**2) - 10 * p.final(x) + 2 * squares(size))
    assert gise.solve(p).parameters["size"] == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_a_casadi_function_in_the_model(kind):
    state, control = kind.sym("x", 2), kind.sym("u")
    rates = casadi.Function("rates", [state, control], [casadi.vertcat(state[1], control), control**2 / 2])
    p = gise.Problem("breakwell", t0=0, tf=1)
    x = p.state("x", size=2, initial=[0, 1], final=[0, -1], upper=[0.1, None])
    flow, effort = rates(x, p.control("u"))
    p.dynamics(x=flow)
    p.minimize(p.integral(effort))
    assert relative_error(gise.solve(p), 40 / 9) < 1e-10


def test_no_cost():
    solution = gise.solve(breakwell(cost=False))
    x = solution["x"](times(solution))
    assert x[0].max() <= 0.1 + 1e-9 and x[:, -1] == pytest.approx([0, -1]) and solution.cost == 0


def test_a_value_but_no_derivative_at_the_guess():
    p = gise.Problem("cusp", t0=0, tf=1)
    p.state("x", initial=0, final=1)
    a, b = p.control("a", guess=0), p.control("b", guess=0)
    p.dynamics(x=np.sqrt(a**2 + b**2))
    p.minimize(p.integral(a**2 + 2 * b**2))
    assert gise.solve(p).cost == pytest.approx(1, rel=1e-8)


def test_a_continuous_control_does_not_jump_at_edges():
    mesh = {"elements": 4, "nodes": 1}
    with pytest.warns(gise.ConvergenceWarning):
        free, joined = (gise.solve(regulator(continuous=c), mesh=mesh, refinement="none")["u"] for c in (False, True))
    assert abs(joined(0.5) - joined(0.5 - 1e-13)) < 1e-10 < 1e-5 < abs(free(0.5) - free(0.5 - 1e-13))


@pytest.mark.parametrize(
    "guess", [-0.5, gise.Ramp(-1, 0), lambda t: t - 1, np.sin, gise.Table([0, 0.5, 1], [-1, -0.4, 0])]
)
def test_each_kind_of_guess_picks_its_own_local_optimum(guess):
    p = gise.Problem("two_wells", t0=0, tf=1)
    p.state("x", initial=0)
    u = p.control("u", guess=guess)
    p.dynamics(x=u)
    p.minimize(p.integral(1 + (u**2 - 0.25) ** 2))
    assert gise.solve(p)["x"](1) == pytest.approx(0.5 if guess is np.sin else -0.5, abs=0.2)


@pytest.mark.parametrize("settings", [{}, {"mesh": 5}, {"quadrature": "gauss", "basis": "chebyshev"}])
def test_an_earlier_solution_as_the_guess(settings):
    solution = gise.solve(gise.get_problem("breakwell", limit=0.101), guess=solved("breakwell"), **settings)
    assert relative_error(solution, 4 / 0.909) < 1e-10
    assert (solution.history[0].note == "resumed") == ("mesh" not in settings)


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.2), (0.2, 0.05), (0.3, 0.1), (0.1, 0.3)])
def test_a_guess_with_another_structure(before, after):
    problem = gise.get_problem("breakwell", limit=after)
    solution = gise.solve(problem, guess=gise.solve(gise.get_problem("breakwell", limit=before)))
    assert relative_error(solution, problem.optimum) < 1e-10


def test_a_guess_with_other_phases():
    assert relative_error(gise.solve(gise.get_problem("goddard"), guess=solved("goddard_phases")), 18550.8718638) < 1e-9
