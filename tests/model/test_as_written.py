"""A model is solved as it is written, or else refused by name."""

import casadi as ca
import numpy as np
import pint
import pytest
from scipy import special
from scipy.optimize import brentq

import gise
from helpers import attempt, relative_error


def drifting(drift):
    """x' = u + drift, from 0 to 1. With a mean drift d the least effort is (1 - d)²."""
    problem = gise.Problem("drift", t0=0, tf=1)
    x, u = problem.state("x", initial=0, final=1), problem.control("u")
    problem.dynamics(x=u + drift(problem, x))
    problem.minimize(problem.integral(u**2))
    return problem


@pytest.mark.parametrize(("place", "width"), [(403, 0.5), (777.7, 0.05)])
def test_a_narrow_cell_of_a_table_on_a_state_is_not_stepped_over(place, width):
    problem = gise.Problem("speed bump", t0=0, tf=100)
    x, v = problem.state("x", initial=0, final=1000), problem.state("v", initial=10, final=10)
    u = problem.control("u")
    problem.dynamics(x=v, v=u)
    problem.constrain(v <= gise.Table([-100, place - width / 2, place + width / 2, 1100], [20, 5, 20], kind="step")(x))
    problem.minimize(problem.integral(u**2))
    solution = attempt(problem, max_rounds=3)
    assert not solution.success or solution["v"](brentq(lambda t: solution["x"](t) - place, 0, 100)) <= 5 + 1e-6


@pytest.mark.parametrize("load", [gise.Table([0, 1, 2], [0, 1], kind="step"), lambda t: np.where(t > 0.5, 1, 0)])
def test_the_rate_of_a_jump_is_refused(load):
    problem = gise.Problem("ramp", t0=0, tf=2)
    problem.state("x", initial=0)
    u = problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=u)
    problem.constrain(abs(problem.rate(u + load(problem.time))) <= 0.1)
    with pytest.raises(gise.ProblemError, match="rate of something that jumps"):
        gise.solve(problem)


def test_an_algebraic_variable_keeps_to_its_root():
    problem = gise.Problem("crank", t0=0, tf=2)
    x, z, u = problem.state("x", initial=0.3), problem.algebraic("z", guess=0.3), problem.control("u")
    problem.dynamics(x=u)
    problem.constrain(np.sin(z) == x)
    problem.minimize(problem.integral(u**2 + (z - np.where(problem.time < 1, 0, 3)) ** 2))
    solution = attempt(problem, max_rounds=6)
    hops = np.abs(np.diff(solution["z"](np.linspace(0, 2, 20001)))).max() > 0.1
    assert solution.status == "inaccurate" if hops else solution.status in ("converged", "inaccurate")


@pytest.mark.parametrize("flow", [1e4, 3e4])
def test_a_stretch_that_would_be_shorter_than_allowed_is_not_converged(flow):
    problem = gise.Problem("fill", t0=0, tf=1)
    x, valve = problem.state("x", initial=0), problem.control("valve", choices=[0, 1], max_switches=1)
    problem.dynamics(x=flow * valve)
    problem.minimize(flow * problem.integral((x - 1) ** 2))
    solution = attempt(problem)
    assert solution.status == "inaccurate" and "the least that gise allows" in solution.message


def test_masked_samples_are_refused_with_the_advice_to_drop_them():
    problem = gise.Problem("decay", t0=0, tf=4)
    samples = problem.at([1, 2, 3], problem.state("x"))
    with pytest.raises(gise.ProblemError, match="Drop the masked samples"):
        samples - np.ma.masked_invalid([1, np.nan, 2])
    with pytest.raises(gise.ProblemError, match="masked entries"):
        problem.state("y", size=2, initial=np.ma.masked_invalid([1, np.nan]))


def test_a_quantity_with_a_unit_is_refused_wherever_it_stands():
    metre, problem = pint.UnitRegistry().m, gise.Problem("move", t0=0, tf=1)
    x = problem.state("x")
    for misuse in (
        lambda: problem.state("a", initial=2 * metre),
        lambda: problem.control("b", upper=[1, 2] * metre, size=2),
        lambda: problem.input("c", 3 * metre),
        lambda: x + 2 * metre,
        lambda: gise.Table([0, 1] * metre, [0, 1]),
    ):
        with pytest.raises(gise.ProblemError, match="quantity with a unit"):
            misuse()


def test_too_many_samples_are_refused_before_their_symbols_are_made():
    problem = gise.Problem("decay", t0=0, tf=12)
    x = problem.state("x")
    with pytest.raises(gise.ProblemError, match="200,000"):
        problem.at(np.linspace(0, 12, 200_000), x)
    assert not problem._statement.phases[0].requests


@pytest.mark.parametrize("outer", [np.sqrt, np.log])
def test_a_function_of_a_long_sum_keeps_the_nlp_sparse(outer):
    class Counting:
        entries = 0

        def solve(self, nlp):
            self.entries = max(self.entries, len(nlp.hessian_pattern[0]))
            return gise.get_plugin("backend", "ipopt").solve(nlp)

    times, backend, solutions = np.linspace(0.01, 12, 300), Counting(), []
    for function in (outer, np.positive):
        problem = gise.Problem("decay", t0=0, tf=12)
        rate, x = problem.parameter("rate", lower=0, guess=2), problem.state("x", initial=1)
        problem.dynamics(x=-rate * x)
        problem.minimize(
            function(np.mean((problem.at(times, x) - np.exp(-0.2 * times) - 0.1 * np.sin(50 * times)) ** 2))
        )
        solutions.append(gise.solve(problem, backend=backend))
    assert solutions[0].cost == pytest.approx(outer(solutions[1].cost), rel=1e-7) and backend.entries < 300**2 / 4


@pytest.mark.parametrize("factor", [1e8, 1e-9])
def test_a_linear_system_with_rows_in_different_units(factor):
    def cost(units):
        problem = gise.Problem("rows", t0=0, tf=1)
        x, u = problem.state("x", size=4, initial=[1, 0.5, -0.5, 0.2]), problem.control("u")
        matrix = np.array([[3, 0.4, 0.2, 0.5], [0.3, 2, 0.6, 0.1], [0.5, 0.2, 4, 0.7], [0.1, 0.6, 0.3, 2.5]])
        matrix = matrix + np.eye(4) * problem.input("load", 0.5)
        problem.dynamics(x=np.linalg.solve(units[:, None] * matrix, units * (gise.array([u, 0, 0, 0]) - x)))
        problem.minimize(problem.integral(u**2 + x @ x))
        return gise.solve(problem).cost

    assert cost(np.array([1, 1, factor, factor])) == pytest.approx(cost(np.ones(4)), rel=1e-9)


@pytest.mark.parametrize(
    ("function", "at"),
    [
        (special.erfinv, -0.72),
        (special.erfinv, -0.999999),
        (special.ndtr, -8.5),
        (special.erfc, 6),
        (special.expit, -38),
    ],
)
def test_special_functions_keep_their_digits_in_the_tails(function, at):
    solution = gise.solve(drifting(lambda problem, x: np.log(abs(function(problem.input("z", at))))))
    assert relative_error(solution, (1 - np.log(abs(function(at)))) ** 2) < 1e-9


def test_a_determinant_has_polynomially_many_operations():
    x, matrix = gise.Problem("p", t0=0, tf=1).state("x"), np.random.default_rng(0).normal(size=(12, 12))
    function = ca.Function("det", [x.sx], [np.linalg.det(matrix + x * np.eye(12)).sx])
    assert function.n_instructions() < 4 * 12**4
    assert float(function(0.3)) == pytest.approx(np.linalg.det(matrix + 0.3 * np.eye(12)), rel=1e-10)


def test_a_casadi_function_may_have_the_name_of_a_table():
    grid = np.linspace(-1, 2, 13)

    def drift(problem, x):
        square = gise.Table(grid, grid**2)(x)
        name = ca.Function("read", [x.sx], [square.sx]).find_functions(0)[0].name()
        return 0.5 * ca.interpolant(name, "bspline", [grid], grid**3)(x) - square

    assert relative_error(gise.solve(drifting(drift)), gise.solve(drifting(lambda _, x: x**3 / 2 - x**2)).cost) < 1e-8


def test_an_mx_symbol_is_refused_and_an_mx_function_is_called():
    with pytest.raises(gise.ProblemError, match="MX symbol"):
        drifting(lambda problem, x: ca.MX.sym("m"))
    q = ca.MX.sym("q")
    solving = ca.Function("solving", [q], [ca.solve(2 * ca.MX.eye(2) + q * ca.MX.ones(2, 2), ca.DM([1, 1]))[0]])
    written = gise.solve(drifting(lambda _, x: 1 / (2 + 2 * x))).cost
    assert relative_error(gise.solve(drifting(lambda _, x: solving(x))), written) < 1e-8


def test_one_norm_in_both_a_limit_and_the_cost():
    """Full thrust, a coast and full braking: each burn lasts 1 s to go 3 m in 4 s."""
    problem = gise.Problem("hop", t0=0, tf=4)
    problem.state("r", initial=[0, 0], final=[1.8, 2.4], size=2)
    v, a = problem.state("v", initial=0, final=0, size=2), problem.control("a", size=2)
    problem.dynamics(r=v, v=a)
    thrust = np.linalg.norm(a)
    problem.constrain(thrust <= 1)
    problem.minimize(problem.integral(thrust))
    assert gise.solve(problem, max_seconds=60).cost == pytest.approx(2, rel=1e-7)
