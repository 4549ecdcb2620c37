"""Exact arcs reach junctions that are known in closed form."""

import numpy as np
import pytest

import gise
from experiments.suite.scoring import build


def follower(signal, horizon=1.0, **bounds):
    """The best control is the signal, cut off at its bounds."""
    p = gise.Problem("follower", t0=0, tf=horizon)
    p.state("x", initial=0)
    u = p.control("u", **bounds)
    p.dynamics(x=u)
    p.minimize(p.integral((u - signal(p.time)) ** 2))
    return p


@pytest.mark.parametrize("level", [0.31, 0.62, 0.93])
def test_saturations_are_placed(level):
    solution = gise.solve(follower(np.sin, 2 * np.pi, lower=-level, upper=level))
    first = np.arcsin(level)
    np.testing.assert_allclose(solution.junctions, np.pi * np.array([0, 1, 1, 2]) + [first, -first] * 2, atol=3e-5)


def test_a_free_edge_leaves_a_fixed_junction_in_place():
    """One control switches at t = 0.6, where the NLP is free to put the edge. The other is pinned up to t = 0.2."""
    p = gise.Problem("pair", t0=0, tf=1)
    p.state("x", initial=0)
    u, w = p.control("u", lower=-1, upper=1), p.control("w", lower=0.3)
    p.dynamics(x=u + w)
    p.minimize(p.integral((p.time - 0.6) * u + (w - p.time) ** 2))
    mesh = gise.Mesh(
        [
            gise.Element(0, 0.2, 4, 6, 4, pinned=frozenset({1, 2})),
            gise.Element(0.2, 0.5, 4, 6, 4, pinned=frozenset({1}), released=frozenset({2})),
            gise.Element(0.5, 1, 4, 6, 4, free_start=True, pinned=frozenset({0}), released=frozenset({2})),
        ]
    )
    with pytest.warns(gise.ConvergenceWarning):
        solution = gise.solve(p, mesh=mesh, refinement="none")
    np.testing.assert_allclose([element.start for element in solution.mesh], [0, 0.2, 0.6], atol=1e-8)


@pytest.mark.parametrize("name", ["walled:1", "walled:11", "tracking:0", "slalom:5", "thrifty:0"])
def test_crowded_arcs_give_the_optimum(name):
    """Touches side by side, arcs that reach the end or leave just before it, and unused parts of a control."""
    problem = build(name)
    optimum = problem.optimum or gise.solve(problem, refinement="hp").cost
    assert gise.solve(problem).cost == pytest.approx(optimum, rel=max(3e-8, 3 * (problem.accuracy or 0)))
