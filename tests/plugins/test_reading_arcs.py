"""Arcs that are easily misread off a coarse mesh, each in a problem with a closed form."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import gise
from gise_plugins.refinement.hp.windows import guarded
from helpers import attempt


def test_a_state_touches_its_limit_in_the_middle_of_a_saturated_arc():
    problem = gise.Problem("dip", t0=0, tf=2.1)
    problem.state("x", initial=0.8, lower=0)
    u = problem.control("u", lower=0, upper=1)
    problem.dynamics(x=u + problem.time - 2)
    problem.minimize(problem.integral((0.5 - problem.time) * u))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(0.5 * 1.8 - (2.1**2 - 0.3**2) / 2, rel=1e-10)
    assert solution.junctions == pytest.approx([0.3, 1], abs=1e-7)


def test_a_state_crosses_quickly_from_one_bound_to_the_other():
    problem = gise.Problem("crossing", t0=0, tf=1)
    speed = problem.state("speed", initial=1, lower=-1, upper=1)
    problem.dynamics(speed=problem.control("u", lower=-80, upper=80))
    problem.minimize(problem.integral((problem.time - 0.47) * speed))
    solution, half = gise.solve(problem), 1 / 80
    assert solution.cost == pytest.approx(half**2 / 3 - (0.47**2 + 0.53**2) / 2, rel=1e-9)
    assert solution.junctions == pytest.approx([0.47 - half, 0.47 + half], abs=1e-7)


@pytest.mark.parametrize("price", [1e-2, 1e-3, 1e-4])
def test_a_cheap_control_crosses_steeply_between_its_bounds(price):
    problem = gise.Problem("nearly bang-bang", t0=0, tf=gise.Free())
    problem.state("x", initial=0, final=1)
    speed, u = problem.state("speed", initial=0, final=0), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=speed, speed=u)
    problem.minimize(problem.tf + price * problem.integral(u**2))
    share = price / (1 + price)
    time = (1 / 4 - share**2 / 3) ** -0.5
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(time + price * time * (1 - 4 * share / 3), rel=1e-8)


@pytest.mark.parametrize("refinement", ["junction", "hp"])
@pytest.mark.parametrize("side", [0, 1])
def test_a_path_that_ends_on_its_limit_may_not_point_outwards(side, refinement):
    """Its speed there is free, and the cost would rather have it come from below the floor."""
    problem = gise.Problem("floor", t0=0, tf=1)
    problem.state("height", initial=side, final=1 - side, lower=0)
    speed, u = problem.state("speed"), problem.control("u")
    problem.dynamics(height=speed, speed=u)
    problem.minimize(problem.integral(u**2) / 2 + 6 * (-problem.final(speed) if side else problem.initial(speed)))
    solution = gise.solve(problem, refinement=refinement)
    assert solution.cost == pytest.approx(1.5, rel=1e-9)
    assert solution.history[0].errors.cost < 1e-5


def test_a_sliver_within_an_arc_makes_no_junction():
    problem = gise.Problem("push", t0=0, tf=1)
    x = problem.state("x", initial=0)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1))
    problem.maximize(problem.final(x))
    edges = [0, 0.4, 0.4 + 1e-9, 1]
    mesh = gise.Mesh(gise.Element(a, b, 2, 4, 2) for a, b in pairwise(edges))
    assert not attempt(problem, mesh=mesh, max_rounds=1).junctions.size


def test_hp_drops_an_arc_that_was_squeezed_away():
    edges = [0, 0.3, 0.3 + 1e-9, 0.3 + 2e-9, 1]
    mesh = gise.Mesh(gise.Element(*edges[k : k + 2], 2, 4, 2, free_start=k in (1, 3)) for k in range(4))
    round = SimpleNamespace(mesh=mesh, tol=1e-8, phases=[SimpleNamespace(elements=mesh.elements)])
    assert np.array([element.width for element in guarded(mesh, round)]) == pytest.approx([0.3, 0.7])
