"""Path limits that several controls share, and controls in which the Hamiltonian is concave."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import gise
from helpers import assert_junctions, attempt, relative_error


def demand(time):
    return 2 + np.sin(time) + 0.4 * np.sin(3.1 * time)


def supply(horizon, **limits):
    """An engine and a store meet a demand. Unless the store runs empty, each gives half."""
    problem = gise.Problem("supply", t0=0, tf=horizon)
    problem.state("drawn", initial=0, **limits)
    engine, store = problem.control("engine", lower=0, upper=9), problem.control("store", lower=-9, upper=9)
    problem.constrain(engine + store >= demand(problem.time))
    problem.dynamics(drawn=store - 1)
    problem.minimize(problem.integral(engine**2 + store**2))
    return problem


def test_a_limit_that_holds_throughout_shows_no_junctions_on_a_coarse_mesh():
    assert attempt(supply(20), refinement="hp", max_rounds=2).junctions.size == 0


def test_coarsening_loses_no_ground_along_a_limit():
    solution = gise.solve(supply(60), refinement="hp")
    assert relative_error(solution, quad(lambda t: demand(t) ** 2 / 2, 0, 60, limit=500)[0]) < 1e-8
    assert all(later.cost <= earlier.cost * (1 + 1e-8) for earlier, later in pairwise(solution.history))


def test_a_shared_limit_holds_on_through_the_arc_of_a_state():
    """The store gives less by a constant until it reaches its limit, and stays there until half the demand is 1."""
    leaving = brentq(lambda t: demand(t) - 2, 3, 3.4)

    def drawn(entry):
        return quad(lambda t: (demand(t) - demand(entry)) / 2, 0, entry)[0]

    entry = brentq(lambda t: drawn(t) - 0.6, 2.6, leaving)
    cut = demand(entry) / 2 - 1
    parts = [
        quad(lambda t: demand(t) ** 2 / 2 + 2 * cut**2, 0, entry)[0],
        quad(lambda t: 1 + (demand(t) - 1) ** 2, entry, leaving)[0],
        quad(lambda t: demand(t) ** 2 / 2, leaving, 5)[0],
    ]
    solution = gise.solve(supply(5, upper=0.6))
    assert relative_error(solution, sum(parts)) < 1e-9
    assert_junctions(solution, [entry, leaving], 1e-5)


def test_the_estimate_is_sharp_where_a_barrier_keeps_a_control_off_its_bound():
    problem = gise.Problem("greenhouse", t0=0, tf=24)
    heat = problem.state("heat", initial=14, lower=12, upper=22)
    gas, u = problem.state("gas", initial=1), problem.control("u", size=3, lower=0, upper=[10, 2, 3])
    light = np.maximum(np.sin(np.pi * (problem.time - 6) / 12), 0)
    growth = light * gas / (1 + gas) * (1 - ((heat - 21) / 20) ** 2)
    problem.dynamics(
        heat=u[0] + 12 * light - (0.5 + u[1]) * (heat - 6 - 4 * light),
        gas=u[2] - 2 * growth - (0.2 + u[1]) * (gas - 0.75),
    )
    problem.maximize(problem.integral(5 * growth - 0.04 * u[0] - 0.2 * u[2] - 0.001 * u @ u))
    solution = gise.solve(problem, refinement="hp")
    assert next(entry for entry in solution.history if relative_error(entry, solution.cost) < 1e-7).errors.cost < 1e-5
    assert all(relative_error(entry, solution.cost) <= entry.errors.worst + 1e-8 for entry in solution.history)


@pytest.mark.parametrize("amount", [5.1, 6.0, 7.3])
def test_a_switch_that_is_trapped_between_two_local_minima_slides(amount):
    """With a discount for bulk, buy at the full rate around both lows of the price."""
    problem = gise.Problem("buying", t0=0, tf=6.5)
    problem.state("stock", initial=0, final=amount)
    rate = problem.control("rate", lower=0, upper=2, guess=1)
    problem.dynamics(stock=rate)
    problem.minimize(problem.integral((2 + np.sin(2 * problem.time)) * (rate - 0.15 * rate**2)))
    optimum = 1.4 * (amount - 2 * np.sin(amount / 4))
    assert relative_error(attempt(problem, refinement="hp"), optimum) < 1e-5


def wave_converter():
    problem = gise.Problem("wave_converter", t0=0, tf=40)
    x, v = problem.state("x", initial=0, lower=-1, upper=1), problem.state("v", initial=0)
    force, time = problem.control("force", lower=-1.2, upper=1.2), problem.time
    problem.constrain(-force * v <= 0.8)
    problem.dynamics(x=v, v=force - x - 0.15 * v + 0.7 * np.sin(0.8 * time) + 0.4 * np.sin(1.3 * time + 1))
    problem.maximize(problem.integral(-force * v - 0.1 * force**2))
    return problem


def flip_and_land():
    problem = gise.Problem("flip_and_land", t0=0, tf=gise.Free(5, 30, guess=16))
    problem.state("r", size=2, initial=[0, 1000], final=0, lower=[None, 0])
    v = problem.state("v", size=2, initial=[0, -80], final=0)
    tilt, spin = problem.state("tilt", initial=-np.pi / 2, final=0), problem.state("spin", initial=0, final=0)
    thrust, gimbal = problem.control("thrust", lower=0.4, upper=1), problem.control("gimbal", lower=-0.35, upper=0.35)
    push = 22.1 * thrust * np.array([np.sin(tilt + gimbal), np.cos(tilt + gimbal)])
    problem.dynamics(r=v, v=push - [0, 9.8], tilt=spin, spin=-2.65 * thrust * np.sin(gimbal))
    problem.minimize(problem.integral(thrust + gimbal**2 + 2 * spin**2))
    return problem


@pytest.mark.parametrize("build", [wave_converter, flip_and_land])
def test_a_junction_that_sticks_on_the_mesh_is_not_called_converged(build):
    """A handover between two limits, and a switch of two controls at once. On exact arcs the NLP places both."""
    assert relative_error(gise.solve(build(), refinement="hp", mesh=21), gise.solve(build()).cost) < 1e-8
