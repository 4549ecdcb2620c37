from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from helpers import attempt

GRAVITY, FRICTION = 9.81, 0.02


def weak_pendulum(tf, torque=2.0, goal_as_constraint=False):
    """Its motor holds a fifth of its weight, so it must swing back and forth several times."""
    problem = gise.Problem("pendulum", t0=0, tf=tf)
    angle = problem.state("angle", initial=0, **({} if goal_as_constraint else {"final": np.pi}))
    speed, u = problem.state("speed", initial=0, final=0), problem.control("u", lower=-torque, upper=torque)
    problem.dynamics(angle=speed, speed=u - GRAVITY * np.sin(angle) - FRICTION * speed)
    if goal_as_constraint:
        problem.constrain(problem.final(angle) >= np.pi)
    problem.minimize(problem.tf if isinstance(tf, gise.Free) else problem.integral(u**2))
    return problem


@pytest.mark.parametrize(
    "problem",
    [
        weak_pendulum(gise.Free(guess=1)),
        weak_pendulum(10),
        weak_pendulum(gise.Free(guess=1), goal_as_constraint=True),
    ],
    ids=["a horizon that is guessed far too short", "a fixed horizon", "an end constraint"],
)
def test_a_weak_motor_swings_a_pendulum_up(problem):
    # Replayed in open loop, an error grows about 50,000-fold near the top.
    solution = gise.solve(problem, tol=1e-9)
    state, edges = [0.0, 0.0], solution.history[-1].edges
    for start, end in pairwise(edges):

        def rates(time, z, start=start, end=end):
            torque = solution["u"](np.clip(time, start + 1e-12, end - 1e-12))
            return z[1], torque - GRAVITY * np.sin(z[0]) - FRICTION * z[1]

        state = solve_ivp(rates, (start, end), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert np.abs(state) == pytest.approx([np.pi, 0], abs=1e-4)


def test_too_little_time_to_swing_up_is_still_infeasible():
    # The motor adds at most torque * sqrt(2 * energy) to the energy per second, which takes 3.1 s.
    assert attempt(weak_pendulum(3)).status == "infeasible"


def test_a_model_with_a_black_box_is_not_explored():
    calls = []
    problem = gise.Problem("boxed", t0=0, tf=1)
    x = problem.state("x", initial=0, final=1)
    drag = gise.blackbox(lambda x: calls.append(x) or 0.1 * x)
    problem.dynamics(x=problem.control("u", lower=-2, upper=2) - drag(x))
    seen = []

    class Watching:
        def propose(self, outline):
            outline.guess(np.zeros(1))
            before = len(calls)
            seen.extend(gise.get_plugin("start", "reachability").propose(outline))
            assert len(calls) == before
            yield gise.Proposal()

    assert gise.solve(problem, start=Watching()).success and not seen
