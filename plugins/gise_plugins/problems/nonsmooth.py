"""Example 3 of the paper: dynamics with a kink."""

import numpy as np

import gise

SOURCE = "Example 3 of Elgindy's paper. Optimum: in closed form."


def nonsmooth() -> gise.Problem:
    """A state whose rate has a corner at x = 0.5."""
    exact = {
        "x": lambda t: np.where(t < np.log(5), 0.1 * np.exp(t), 1 - 2.5 * np.exp(-t)),
        "u": lambda t: t / 2,
        "costate.x": lambda t: 0 * t,
    }
    problem = gise.Problem("nonsmooth", t0=0, tf=2, optimum=-2 / 3, accuracy=1e-15, source=SOURCE, exact=exact)
    x = problem.state("x", initial=0.1, lower=0, upper=1)
    u = problem.control("u", lower=-1, upper=1)
    t = problem.time
    problem.dynamics(x=-abs(x - 0.5) + 2 * (u + 1) / (t + 2) - 0.5)
    problem.minimize(problem.integral(u * (u - t)))
    return problem
