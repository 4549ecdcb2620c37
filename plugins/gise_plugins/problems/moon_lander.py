"""A free fall, and then full thrust."""

import numpy as np

import gise

SOURCE = "A textbook problem. Optimum: in closed form."


def moon_lander() -> gise.Problem:
    """Land softly on the least fuel."""
    ignition, tf = (2 * 17**0.5 - 4) / 3, (4 * 17**0.5 - 4) / 3
    exact = {
        "h": lambda t: np.where(t < ignition, 10 - 2 * t - 0.75 * t**2, 0.75 * (t - tf) ** 2),
        "v": lambda t: np.maximum(-2 - 1.5 * t, 1.5 * (t - tf)),
        "u": lambda t: 3.0 * (t > ignition),
    }
    problem = gise.Problem(
        "moon_lander",
        t0=0,
        tf=gise.Free(0.1, 20, guess=4),
        optimum=2 * 17**0.5,
        accuracy=1e-15,
        source=SOURCE,
        exact=exact,
    )
    problem.state("h", initial=10, final=0)
    v = problem.state("v", initial=-2, final=0)
    u = problem.control("u", lower=0, upper=3, guess=1.5)
    problem.dynamics(h=v, v=u - 1.5)
    problem.minimize(problem.integral(u))
    return problem
