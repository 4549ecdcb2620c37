import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from helpers import attempt, regulator, relative_error, times


def state_error(**settings):
    solution = attempt(gise.get_problem("linear_quadratic"), refinement="none", tol=1e-12, **settings)
    t = times(solution, 501)
    return np.abs(solution["x"](t) - (2 * np.exp(3 * t) + np.e**3) / ((2 + np.e**3) * np.exp(1.5 * t))).max()


@pytest.mark.parametrize("quadrature", ["obgim", "gauss"])
def test_the_error_falls_exponentially_with_the_degree(quadrature):
    errors = np.array([state_error(mesh={"elements": 1, "nodes": n}, quadrature=quadrature) for n in (1, 3, 5, 7, 9)])
    assert (errors[1:] < errors[:-1] / 100).all() and errors[-1] < 1e-10


@pytest.mark.parametrize("nodes", [1, 2, 3])
def test_the_order_in_the_element_length_is_that_of_the_control_plus_two(nodes):
    coarse, fine = (state_error(mesh={"elements": count, "nodes": nodes}) for count in (8, 16))
    assert np.log2(coarse / fine) == pytest.approx(nodes + 2, abs=0.25)


@pytest.mark.parametrize("transcription", ["strict", "paper"])
def test_one_element_of_degree_100(transcription):
    mesh = {"elements": 1, "nodes": 100}
    solution = gise.solve(regulator(lower=-5), mesh=mesh, refinement="none", transcription=transcription)
    assert relative_error(solution, np.tanh(1)) < 1e-8


def test_the_simulation_error_is_the_gap_to_scipys_integrator():
    solution = attempt(gise.get_problem("van_der_pol"), refinement="none", mesh={"elements": 5, "nodes": 3})
    sizes = np.array([np.abs(solution[name](times(solution))).max() for name in ("x1", "x2")])
    worst = 0
    for start, end in zip(solution.edges, solution.edges[1:], strict=False):
        t = np.linspace(start, end, 60)
        returned = np.array([solution["x1"](t), solution["x2"](t)])

        def rates(time, x, end=end):
            return [(1 - x[1] ** 2) * x[0] - x[1] + solution["u"](min(time, end - 1e-12)), x[0]]

        simulated = solve_ivp(rates, (start, end), returned[:, 0], t_eval=t, rtol=1e-11, atol=1e-12).y
        worst = max(worst, (np.abs(simulated - returned) / sizes[:, None]).max())
    assert solution.errors.simulation == pytest.approx(worst, rel=0.3)


def test_a_bound_broken_between_nodes_is_measured():
    solution = attempt(gise.get_problem("breakwell"), refinement="none", transcription="paper", mesh=3)
    broken = solution["x"](times(solution)).max() / 0.1 - 1
    assert broken > 1e-5 and solution.errors.constraints == pytest.approx(broken, rel=0.01)


def test_a_fixed_quadrature_order_limits_the_degrees():
    solution = gise.solve(gise.get_problem("van_der_pol"), quadrature=gise.get_plugin("quadrature", "gauss", order=8))
    assert max(element.state_degree for element in solution.mesh) <= 8
    assert relative_error(solution, 2.953878356004) < 1e-8
