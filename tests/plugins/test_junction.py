"""Attempts at exact arcs reach junctions that are known in closed form, and in few rounds."""

from dataclasses import replace

import numpy as np
import pytest

import gise
from experiments.suite.scoring import build
from gise_plugins.refinement.junction.arc_trial import ArcTrial
from gise_plugins.refinement.junction.planning import ArcPlan


def follower(signal, horizon=1.0, **bounds):
    """The best control is the signal, cut off at its bounds."""
    p = gise.Problem("follower", t0=0, tf=horizon)
    p.state("x", initial=0)
    u = p.control("u", **bounds)
    p.dynamics(x=u)
    p.minimize(p.integral((u - signal(p.time)) ** 2))
    return p


@pytest.mark.parametrize("level", [0.31, 0.62, 0.93])
def test_saturations_are_placed_in_three_rounds(level):
    solution = gise.solve(follower(np.sin, 2 * np.pi, lower=-level, upper=level))
    first = np.arcsin(level)
    np.testing.assert_allclose(solution.junctions, np.pi * np.array([0, 1, 1, 2]) + [first, -first] * 2, atol=3e-5)
    assert len(solution.history) <= 3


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


@pytest.mark.parametrize(
    ("name", "most"), [("walled:1", 5), ("walled:11", 5), ("tracking:0", 8), ("slalom:5", 4), ("thrifty:0", 3)]
)
def test_crowded_arcs_take_few_rounds(name, most):
    """Touches side by side, arcs that reach the end or leave just before it, and unused parts of a control."""
    assert len(gise.solve(build(name)).history) <= most


@pytest.mark.parametrize(("note", "goes_on"), [("arcs", True), ("go on", False)])
def test_an_nlp_that_got_no_further_is_not_taken_up_again(note, goes_on):
    rounds = []

    class Watched(type(gise.get_plugin("refinement", "junction"))):
        def refine(self, round):
            rounds.append(round)
            return super().refine(round)

    gise.solve(gise.get_problem("moon_lander"), refinement=Watched())
    scout, cut_short = rounds[0], replace(rounds[-1], outcome="stopped")
    plan = ArcPlan(cut_short, None, [list(cut_short.mesh)], note)
    following = ArcTrial(plan, credit=1e9).after(cut_short, scout, 12)
    assert (following is not None and following.plan.note == "go on") == goes_on
