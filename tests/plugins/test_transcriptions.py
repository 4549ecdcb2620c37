from dataclasses import dataclass, replace

import numpy as np
import pytest

import gise
from gise.report.truth import path_errors
from gise.testing import check_refinement, check_transcription

pytestmark = pytest.mark.filterwarnings("ignore::gise.ConvergenceWarning")
TEXTBOOK = ["lgr", "lg", "lobatto", "trapezoid", "hermite_simpson"]


def on_mesh(problem, scheme, elements, nodes=None, **settings):
    problem = gise.get_problem(problem) if isinstance(problem, str) else problem
    mesh = {"elements": elements, "nodes": nodes}
    return gise.solve(problem, transcription=scheme, refinement="none", mesh=mesh, **settings)


@pytest.mark.parametrize("scheme", gise.available("transcription"))
def test_each_passes_the_check(scheme):
    check_transcription(scheme)


@pytest.mark.parametrize(
    ("scheme", "nodes", "cost"),
    [
        ("lgr", 2, 0.864165067859),
        ("lg", 1, 0.864154233283),
        ("lobatto", 3, 0.864164532792),
        ("trapezoid", None, 0.890958552868),
        ("hermite_simpson", None, 0.864187117385),
    ],
)
def test_the_discrete_optimum(scheme, nodes, cost):
    assert on_mesh("linear_quadratic", scheme, 4, nodes).cost == pytest.approx(cost, abs=1e-10)


@pytest.mark.parametrize(
    ("scheme", "nodes", "order"),
    [
        ("lgr", 1, 3),
        ("lgr", 2, 5),
        ("lg", 0, 2),
        ("lg", 1, 4),
        ("lobatto", 3, 6),
        ("trapezoid", 1, 2),
        ("hermite_simpson", 2, 4),
    ],
)
def test_the_order_of_the_cost(scheme, nodes, order):
    optimum = gise.get_problem("linear_quadratic").optimum
    coarse, fine = (abs(on_mesh("linear_quadratic", scheme, k, nodes, tol=1e-12).cost - optimum) for k in (8, 16))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def two_legs():
    """At most at speed 1 to x = 1, and then at most at speed 2 to x = 3: two seconds."""
    problem = gise.Problem("two_legs")
    for name, speed, ends in (("slow", 1, {"initial": 0, "final": 1}), ("fast", 2, {"final": 3})):
        phase = problem.phase(name, duration=gise.Free(0.1, 5), **({"t0": 0} if speed == 1 else {}))
        phase.state("x", **ends)
        u = phase.control("u", lower=0)
        phase.constrain(u**2 <= speed**2)
        phase.dynamics(x=u)
    problem.minimize(problem.tf)
    return problem


@pytest.mark.parametrize("backend", gise.available("backend"))
@pytest.mark.parametrize("scheme", TEXTBOOK)
def test_phases_free_times_and_limits_with_each_backend(scheme, backend):
    assert on_mesh(two_legs(), scheme, 2, 2, backend=backend).cost == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("scheme", TEXTBOOK)
def test_a_state_bound_that_is_broken_between_the_points_is_reported(scheme):
    solution = on_mesh("breakwell", scheme, 7, 3)
    excess = solution["x"](np.linspace(0, 1, 5001)).max() / 0.1 - 1
    assert solution.status == "inaccurate"
    assert excess > 1e-6
    assert solution.errors.constraints >= 0.9 * excess


@pytest.mark.parametrize("scheme", TEXTBOOK)
def test_a_path_equality(scheme):
    problem = gise.Problem("dae", t0=0, tf=1)
    x, z, u = problem.state("x", initial=1), problem.algebraic("z"), problem.control("u")
    problem.constrain(z == 2 * u)
    problem.dynamics(x=z / 2)
    problem.minimize(problem.integral(x**2 + u**2))
    assert on_mesh(problem, scheme, 30, 2).cost == pytest.approx(np.tanh(1), abs=1e-3)


@pytest.mark.parametrize("refinement", ["ph", "hp", "junction"])
@pytest.mark.parametrize("scheme", ["lgr", "lg", "hermite_simpson", "strict"])
def test_refinement_reaches_the_optimum(scheme, refinement):
    problem = gise.get_problem("linear_quadratic")
    solution = gise.solve(problem, 1e-6, transcription=scheme, refinement=refinement, mesh={"elements": 2, "nodes": 1})
    # The ph rule bounds the error that each element adds, and not that of the cost.
    assert solution.cost == pytest.approx(
        problem.optimum, abs=1e-6 * (len(solution.mesh) + 1 if refinement == "ph" else 2)
    )


def test_ph_stops_by_its_own_estimate_which_the_history_keeps(tmp_path):
    check_refinement("ph")
    solution = gise.solve(gise.get_problem("hypersensitive"), 1e-5, transcription="lgr", refinement="ph")
    solution.save(tmp_path / "ph.npz")
    *earlier, last = (r.metrics["ph_error"] for r in gise.load(tmp_path / "ph.npz").history if r.metrics)
    assert last <= 1e-5 < min(earlier)
    assert all(2 <= element.nodes <= 9 for element in solution.mesh)
    assert all(record.evaluations >= record.iterations * len(record.mesh) for record in solution.history)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in ("linear_quadratic", "nonsmooth", "double_integrator", "moon_lander")),
        *(("breakwell", {"limit": limit}) for limit in (0.1, 0.2, 0.3)),
    ],
)
def test_closed_forms_agree_with_the_default_method(name, settings):
    problem = gise.get_problem(name, **settings)
    errors = path_errors(gise.solve(problem), problem.exact)
    assert errors["state_error"] < 1e-6
    assert errors["control_error"] < 1e-4
    assert (errors["costate_error"] or 0) < 1e-4


@dataclass(frozen=True)
class Faulty:
    weight: float = 2.0
    state_degree: int = 1

    def fit(self, element):
        return replace(element, nodes=0, state_degree=self.state_degree, control_degree=0)

    def equations(self, element, basis, quadrature):
        return gise.Equations(np.ones(1), gise.Rule(np.zeros(1), np.full((1, 1), self.weight)))


def test_a_faulty_scheme_is_told_what_is_wrong():
    check_transcription(Faulty())
    with pytest.raises(AssertionError, match="integrate a constant"):
        check_transcription(Faulty(weight=1.9))
    with pytest.raises(gise.PluginError, match="a state of degree 2 takes 2"):
        check_transcription(Faulty(state_degree=2))
