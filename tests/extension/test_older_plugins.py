"""Plugins that know only what version 0.1 documented."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre
from scipy import optimize, sparse

import gise
import gise_plugins
from gise import testing
from gise.extension.registry import Registry
from helpers import regulator, relative_error

NLP_MEMBERS = (
    *("start", "lower", "upper", "constraint_lower", "constraint_upper", "jacobian_pattern", "hessian_pattern"),
    *("objective", "gradient", "constraints", "jacobian", "hessian", "lagrangian_gradient"),
    *("tolerance", "warm", "should_stop"),
)


class Forwarding:
    """Hands a bundled backend an NLP of its own making, as one that rescales or logs would."""

    def __init__(self, name="ipopt"):
        self.backend = gise.get_plugin("backend", name)

    def solve(self, nlp):
        return self.backend.solve(SimpleNamespace(**{name: getattr(nlp, name) for name in NLP_MEMBERS}))


class TrustRegion:
    def solve(self, nlp):
        size, count = len(nlp.start), len(nlp.constraint_lower)

        def hessian(w, factor, multipliers):
            upper = sparse.csr_array((nlp.hessian(w, factor, multipliers), nlp.hessian_pattern), (size, size))
            return upper + sparse.triu(upper, 1).T

        rows = optimize.NonlinearConstraint(
            nlp.constraints,
            nlp.constraint_lower,
            nlp.constraint_upper,
            lambda w: sparse.csr_array((nlp.jacobian(w), nlp.jacobian_pattern), (count, size)),
            lambda w, multipliers: hessian(w, 0.0, multipliers),
        )
        found = optimize.minimize(
            nlp.objective,
            nlp.start,
            method="trust-constr",
            jac=nlp.gradient,
            hess=lambda w: hessian(w, 1.0, np.zeros(count)),
            bounds=optimize.Bounds(nlp.lower, nlp.upper),
            constraints=rows,
            callback=lambda intermediate_result: nlp.should_stop(),
            options={"gtol": nlp.tolerance},
        )
        outcome = "solved" if found.success else "stopped" if nlp.should_stop() else "failed"
        return gise.NlpResult(outcome, found.x, found.v[0], found.nit, found.message)


class SecondKind:
    def values(self, degree, points):
        return np.stack([chebyshev.Chebyshev.basis(k + 1).deriv()(points) for k in range(degree + 1)], axis=-1)

    def nodes(self, count):
        return chebyshev.chebpts2(count + 2)[1:-1]


class GaussForEachRow:
    def rule(self, limits, order):
        points, weights = legendre.leggauss(order + 1)
        halves = (limits + 1) / 2
        return gise.Rule((np.outer(halves, points + 1) - 1).ravel(), np.kron(np.diag(halves), weights))


class Doubling:
    """Builds each mesh from nothing, so it knows of no break."""

    starting_mesh = gise.StartingMesh(elements=1, nodes=2)

    def refine(self, round):
        count = 2 * (round.memory or 1)
        if round.converged or count > 16:
            return gise.Stop("Done.", round)
        edges = np.linspace(0, 1, count + 1)
        elements = [replace(round.mesh.elements[0], start=edges[k], end=edges[k + 1]) for k in range(count)]
        return gise.Step(gise.Mesh(elements), round, count)


@pytest.mark.parametrize(
    ("kind", "plugin"),
    [("backend", Forwarding()), ("basis", SecondKind()), ("quadrature", GaussForEachRow()), ("refinement", Doubling())],
)
def test_they_pass_the_checks(kind, plugin):
    getattr(testing, f"check_{kind}")(plugin)


@pytest.mark.parametrize("name", gise.available("backend"))
def test_a_bundled_backend_takes_an_nlp_with_only_the_older_members(name):
    problem = gise.get_problem("moon_lander")
    solution = gise.solve(problem, backend=Forwarding(name), mesh={"elements": 4, "nodes": 2})
    assert len(solution.history) > 1 and relative_error(solution, problem.optimum) < 1e-8


def test_they_solve_together():
    plugins = {"basis": SecondKind(), "quadrature": GaussForEachRow(), "refinement": Doubling()}
    solution = gise.solve(regulator(), backend=TrustRegion(), **plugins)
    assert len(solution.history) > 1 and relative_error(solution, np.tanh(1)) < 1e-8


def test_they_get_newer_kinds_of_model():
    problem = gise.Problem("way-point", t0=0, tf=1)
    x, u = problem.state("x", initial=1), problem.control("u")
    problem.dynamics(x=u)
    problem.constrain(problem.at(0.3, x) == problem.input("height", 0))
    problem.minimize(problem.integral(x**2 + u**2))
    plugins = {"backend": Forwarding(), "basis": SecondKind(), "quadrature": GaussForEachRow()}
    controller = gise.Controller(problem, 0.1, refinement=Doubling(), **plugins)
    for solution in (gise.solve(problem, refinement=Doubling(), **plugins), controller.step(), controller.step()):
        assert solution.success and relative_error(solution, 1 / np.tanh(0.3)) < 1e-8


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("kind", "name"), [("quadrature", "radau"), ("refinement", "hp"), ("problem", "jackson")])
def test_they_keep_a_name_that_was_bundled_later(kind, name, order):
    theirs = SimpleNamespace(**{f"register_{kind}s": gise.hookimpl(lambda register: register(name, Doubling))})
    plugins = [("bundled", gise_plugins), ("theirs", theirs)][::order]
    assert Registry(dict(plugins)).factories[kind][name] is Doubling
