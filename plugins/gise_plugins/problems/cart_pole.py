"""A problem for `gise.Controller`: the measured state is an input, and the force is held. The units are SI."""

from typing import Any

import numpy as np

import gise

SOURCE = "The usual cart and pole with a point mass. Optimum: multiple shooting with 60 Runge-Kutta steps in each step."

CART, POLE, LENGTH, GRAVITY = 1.0, 0.1, 0.5, 9.81
WEIGHTS = np.array([1, 10, 0.1, 0.1])


def cart_pole() -> gise.Problem:
    """Balance the pole over the origin. The state is the position, the angle from upright, and their speeds."""
    problem = gise.Problem("cart_pole", t0=0, tf=1, optimum=2.0153956039686, accuracy=1e-10, source=SOURCE)
    state = problem.state("state", initial=problem.input("measured", [0.5, 0.3, 0, 0], size=4), size=4)
    force = problem.control("force", lower=-10, upper=10, steps=20)
    problem.dynamics(state=_rates(state, force))
    deviation = WEIGHTS @ state**2
    problem.minimize(problem.integral(deviation + 0.01 * force**2) + 2 * problem.final(deviation))
    return problem


def _rates(state: Any, force: Any) -> list[Any]:
    sine, cosine = np.sin(state[1]), np.cos(state[1])
    push = (force + POLE * sine * (LENGTH * state[3] ** 2 - GRAVITY * cosine)) / (CART + POLE * sine**2)
    return [state[2], state[3], push, (GRAVITY * sine - push * cosine) / LENGTH]
