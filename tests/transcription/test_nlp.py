"""The assembled derivatives, against differences of the whole NLP."""

import numpy as np
import pytest

import gise
from experiments.benchmark.own_problems import spring_chain
from helpers import attempt


class Spy:
    def solve(self, nlp):
        self.nlp = nlp
        return gise.NlpResult("solved", nlp.start, np.zeros(len(nlp.constraint_lower)))


def nlp_of(problem, **settings):
    spy = Spy()
    attempt(problem, backend=spy, refinement="none", **settings)
    return spy.nlp


def everything():
    """Two phases, free times, a parameter, an integral constraint and each kind of path constraint."""
    p = gise.Problem("everything")
    gain = p.parameter("gain", guess=0.7)
    first = p.phase("first", t0=gise.Free(-1, 1, guess=0.1), tf=gise.Free(guess=1))
    x, v = first.state("x", initial=1, upper=3), first.state("v", guess=0.4)
    u = first.control("u", lower=-2, upper=2, continuous=True, guess=0.3)
    first.dynamics(x=v * np.cos(first.time), v=gain * u * x - np.sin(v) * first.tf)
    first.constrain(u * x + v**2 <= 5)
    first.constrain(first.integral(x**2 * u) <= 4)
    second = p.phase("second", tf=gise.Free(guess=2.5))
    y, w = second.state("x", initial=first.final(x * v)), second.control("w", size=2, guess=0.6)
    second.dynamics(x=w[0] * np.exp(-y * second.time) + w[1])
    second.constrain(w @ w == gain)
    p.minimize(first.integral(u**2 * first.time) * second.final(y) ** 2 + second.integral(y**4) + p.tf**2)
    return p


def mixed_mesh(surplus):
    def element(start, end, nodes, control_degree, **rest):
        return gise.Element(start, end, nodes, nodes + surplus, control_degree, **rest)

    pinned = {"pinned": frozenset({0})} if surplus == 2 else {}
    touch = (gise.Condition(3, inequality=True),)
    return gise.Mesh(
        [
            element(0, 0.2, 2, 1),
            element(0.2, 0.5, 4, 4, order=9, free_start=True, conditions=touch),
            element(0.5, 0.6, 3, 2, **pinned),
            element(0.6, 1, 2, 1, free_start=True),
            element(0, 0.7, 3, 3, phase=1),
            element(0.7, 1, 1, 0, phase=1),
        ]
    )


def test_a_constant_slope_gives_a_banded_block():
    def nonzeros(nodes):
        problem = gise.Problem("decay", t0=0, tf=1)
        problem.dynamics(x=problem.control("u") - problem.state("x", initial=1))
        return len(nlp_of(problem, mesh={"elements": 1, "nodes": nodes}).jacobian_pattern[0])

    assert nonzeros(40) < 2.2 * nonzeros(20)


def differences(function, w, step=1e-3):
    """Of fourth order."""
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    columns = [sum(c * function(w + k * step * e) for k, c in weights.items()) for e in np.eye(len(w))]
    return np.array(columns).T / (12 * step)


def dense(pattern, values, shape):
    matrix = np.zeros(shape)
    matrix[pattern] = values
    return matrix


@pytest.mark.parametrize("quadrature", ["obgim", "gauss", "radau"])
@pytest.mark.parametrize(("transcription", "surplus"), [("strict", 2), ("paper", 1)])
def test_derivatives_on_a_mesh_of_mixed_degrees(quadrature, transcription, surplus):
    nlp = nlp_of(everything(), mesh=mixed_mesh(surplus), quadrature=quadrature, transcription=transcription)
    random = np.random.default_rng(1)
    w, multipliers = (
        nlp.start + 0.05 * random.normal(size=len(nlp.start)),
        random.normal(size=len(nlp.constraint_lower)),
    )

    assert np.allclose(nlp.gradient(w), differences(nlp.objective, w), rtol=0, atol=1e-9)
    jacobian = dense(nlp.jacobian_pattern, nlp.jacobian(w), (len(multipliers), len(w)))
    assert np.allclose(jacobian, differences(nlp.constraints, w), rtol=0, atol=1e-8)
    upper = dense(nlp.hessian_pattern, nlp.hessian(w, 1.0, multipliers), (len(w), len(w)))
    expected = differences(lambda point: nlp.lagrangian_gradient(point, multipliers), w)
    assert np.abs(expected).max() > 0.1
    assert np.allclose(upper + np.triu(upper, 1).T, expected, rtol=0, atol=1e-7)


def test_the_jacobian_keeps_the_sparsity_of_the_model():
    nlp = nlp_of(spring_chain(), mesh={"elements": 3, "nodes": 4})
    # A row sees its own state, three places and one control, and never all fifty states.
    assert np.bincount(nlp.jacobian_pattern[0]).max() <= 2 + 3 * 7 + 5


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mesh": {"nodes": 4, "state_degree": 9}}, r"mesh.state_degree must be mesh.nodes \+ 2"),
        ({"mesh": {"nodes": 4, "control_degree": 5}}, "mesh.control_degree"),
        ({"mesh": {"nodes": 4, "state_degree": 9}, "transcription": "paper"}, "miss a mode"),
        ({"mesh": {"nodes": 4}, "quadrature": gise.get_plugin("quadrature", "gauss", order=5)}, "too few"),
        ({"quadrature": gise.get_plugin("quadrature", "obgim", order=1)}, "quadrature.order"),
        ({"mesh": {"nodes": 201}}, "mesh.nodes"),
        ({"mesh": {"elements": 20_000, "nodes": 200}}, "too large"),
        ({"mesh": {"element": 3}}, "Did you mean 'elements'"),
        ({"tol": float("nan")}, "tol"),
        ({"max_seconds": -1}, "max_seconds"),
        ({"basis": "legendr"}, "Did you mean 'legendre'"),
        ({"backend": object()}, "an object with solve"),
        ({"guess": 3}, "earlier solution"),
    ],
)
def test_unusable_settings_are_refused(settings, words):
    with pytest.raises(gise.SettingsError, match=words):
        gise.solve(gise.get_problem("breakwell"), **settings)
