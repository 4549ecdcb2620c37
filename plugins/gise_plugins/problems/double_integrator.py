"""The simplest bang-bang problem."""

import numpy as np

import gise

SOURCE = "A textbook problem. Optimum: in closed form."


def double_integrator() -> gise.Problem:
    """Bring a mass to rest at the origin in the least time."""
    switch, tf = 1 + 1.5**0.5, 1 + 6**0.5
    exact = {
        "x1": lambda t: np.where(t < switch, 1 + t - t**2 / 2, (t - tf) ** 2 / 2),
        "x2": lambda t: np.maximum(1 - t, t - tf),
        "u": lambda t: np.sign(t - switch),
        "costate.x1": lambda t: 0 * t + 1 / (tf - switch),
        "costate.x2": lambda t: (switch - t) / (tf - switch),
    }
    problem = gise.Problem(
        "double_integrator",
        t0=0,
        tf=gise.Free(0.1, 20, guess=3),
        optimum=tf,
        accuracy=1e-15,
        source=SOURCE,
        exact=exact,
    )
    problem.state("x1", initial=1, final=0)
    x2 = problem.state("x2", initial=1, final=0)
    u = problem.control("u", lower=-1, upper=1, guess=0)
    problem.dynamics(x1=x2, x2=u)
    problem.minimize(problem.tf)
    return problem
