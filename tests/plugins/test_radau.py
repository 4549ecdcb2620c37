"""The nodal quadrature, against the theory of the Radau IIA methods."""

import numpy as np
import pytest
from scipy.special import roots_jacobi

import gise
from gise import testing
from gise_plugins.quadratures.radau import Radau
from helpers import attempt, regulator, relative_error, times


def test_it_passes_the_check_for_plugins():
    testing.check_quadrature("radau")


@pytest.mark.parametrize("order", [1, 6, 101])
def test_its_points_are_scipys(order):
    expected = np.append(roots_jacobi(order, 1, 0)[0], 1)
    assert Radau().rule(np.ones(1), order).points == pytest.approx(expected, abs=1e-13)


def end_of(rate, elements, nodes, **settings):
    problem = gise.Problem("flow", t0=0, tf=2)
    x, u = problem.state("x", initial=1), problem.control("u")
    problem.dynamics(x=rate(x))
    problem.minimize(problem.integral(u**2))
    mesh = {"elements": elements, "nodes": nodes}
    return attempt(problem, quadrature="radau", refinement="none", mesh=mesh, tol=1e-12, **settings)["x"](2)


@pytest.mark.parametrize("basis", ["legendre", "chebyshev"])
def test_a_step_is_the_pade_approximant_whatever_the_basis(basis):
    z = -6
    pade = (1 + 2 * z / 5 + z**2 / 20) / (1 - 3 * z / 5 + 3 * z**2 / 20 - z**3 / 60)
    assert end_of(lambda x: -3 * x, 1, 1, basis=basis) == pytest.approx(pade, rel=1e-12)


@pytest.mark.parametrize("nodes", [0, 1, 2])
def test_the_order_at_the_edges_is_twice_the_points_less_one(nodes):
    exact = 2 * np.arctan(np.tan(0.5) * np.exp(2))
    coarse, fine = (end_of(np.sin, count, nodes) - exact for count in (8, 16))
    assert np.log2(coarse / fine) == pytest.approx(2 * (nodes + 2) - 1, abs=0.25)


def test_states_are_coupled_point_by_point():
    class Counter:
        def solve(self, nlp):
            counts.append(len(nlp.jacobian_pattern[0]))
            return gise.NlpResult("solved", nlp.start, np.zeros(len(nlp.constraint_lower)))

    counts = []
    for coupled in (False, True):
        problem = gise.Problem("pair", t0=0, tf=1)
        x, y = problem.state("x", initial=1), problem.state("y", initial=1)
        problem.dynamics(x=np.sin(x * y) if coupled else np.sin(x), y=-y)
        attempt(problem, backend=Counter(), quadrature="radau", refinement="none", mesh={"elements": 3, "nodes": 8})
    assert counts[1] - counts[0] == 3 * (8 + 2)


@pytest.mark.parametrize("settings", [{}, {"refinement": "paper", "tol": 1e-6}, {"transcription": "paper"}], ids=str)
def test_it_works_with_the_other_settings(settings):
    solution = gise.solve(regulator(lower=-5), quadrature="radau", **settings)
    assert solution.success and relative_error(solution, np.tanh(1)) < 1e-8


def test_a_bound_on_a_state_holds_between_the_points():
    problem = gise.get_problem("breakwell")
    coarse = attempt(problem, quadrature="radau", refinement="none", mesh=3)
    assert coarse["x"](times(coarse)).max() <= 0.1 + 1e-12
    assert relative_error(gise.solve(problem, quadrature="radau"), 40 / 9) < 1e-10


def test_a_nodal_rule_that_does_not_end_at_one_is_refused():
    class Inner:
        nodal, rule = True, gise.get_plugin("quadrature", "gauss").rule

    with pytest.raises(gise.PluginError, match="end at 1"):
        gise.solve(regulator(), quadrature=Inner())


@pytest.mark.parametrize("side", [1, -1])
def test_two_bounds_that_share_their_rows_keep_their_own_sensitivities(side):
    problem = gise.Problem("between walls", t0=0, tf=1)
    floor, ceiling = problem.input("floor", -0.1), problem.input("ceiling", 0.1)
    problem.state("x", initial=0, final=0, lower=floor, upper=ceiling)
    v, u = problem.state("v", initial=side, final=-side), problem.control("u")
    problem.dynamics(x=v, v=u)
    problem.minimize(problem.integral(u**2 / 2))
    solution = attempt(problem, quadrature="radau", refinement="none", mesh={"elements": 10, "nodes": 2})
    # The cost is 4 / (9 distance) for the wall that is touched.
    touched, other = ("ceiling", "floor")[::side]
    assert solution.sensitivity(touched) == pytest.approx(-side * 4 / (9 * 0.1**2), rel=1e-4)
    assert solution.sensitivity(other) == pytest.approx(0, abs=1e-6)
