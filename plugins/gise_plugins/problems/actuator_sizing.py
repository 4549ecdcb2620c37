"""A design parameter, a free time and a switch together."""

import gise

SOURCE = "A small test case. Optimum: in closed form."


def actuator_sizing() -> gise.Problem:
    """Trade the size of an actuator against the time of a move."""
    problem = gise.Problem(
        "actuator_sizing", t0=0, tf=gise.Free(0.1, 20, guess=2), optimum=3 * 2 ** (1 / 3), accuracy=1e-15, source=SOURCE
    )
    p = problem.parameter("p", lower=0.1, upper=10, guess=1)
    problem.state("x1", initial=0, final=1)
    x2 = problem.state("x2", initial=0, final=0, guess=0)
    u = problem.control("u", lower=-1, upper=1, guess=0)
    problem.dynamics(x1=x2, x2=p * u)
    problem.minimize(problem.tf + 2 * p)
    return problem
