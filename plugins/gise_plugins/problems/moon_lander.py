"""A free fall, and then full thrust."""

import gise

SOURCE = "A textbook problem. Optimum: in closed form."


def moon_lander() -> gise.Problem:
    """Land softly on the least fuel."""
    problem = gise.Problem(
        "moon_lander", t0=0, tf=gise.Free(0.1, 20, guess=4), optimum=2 * 17**0.5, accuracy=1e-15, source=SOURCE
    )
    problem.state("h", initial=10, final=0)
    v = problem.state("v", initial=-2, final=0)
    u = problem.control("u", lower=0, upper=3, guess=1.5)
    problem.dynamics(h=v, v=u - 1.5)
    problem.minimize(problem.integral(u))
    return problem
