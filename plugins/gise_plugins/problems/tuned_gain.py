"""A static parameter."""

import gise

SOURCE = "A small test case. Optimum: computed to the digits given."


def tuned_gain() -> gise.Problem:
    """Share the work of reaching zero between a feedback gain and a control."""
    problem = gise.Problem("tuned_gain", t0=0, tf=1, optimum=0.4060311685207397, accuracy=1e-14, source=SOURCE)
    p = problem.parameter("p", guess=0)
    x = problem.state("x", initial=1, final=0)
    u = problem.control("u", guess=0)
    problem.dynamics(x=p * x + u)
    problem.minimize(p**2 / 2 + problem.integral(u**2) / 2)
    return problem
