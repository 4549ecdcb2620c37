"""Two thin boundary layers on a long horizon."""

import gise

SOURCE = "A textbook problem. Optimum: computed to the digits given."


def hypersensitive() -> gise.Problem:
    """Leave one state and reach another 10,000 time constants later."""
    problem = gise.Problem("hypersensitive", t0=0, tf=10_000, optimum=3.3620569049430023, accuracy=1e-14, source=SOURCE)
    x = problem.state("x", initial=1, final=1.5)
    u = problem.control("u", guess=0)
    problem.dynamics(x=-(x**3) + u)
    problem.minimize(problem.integral(x**2 + u**2) / 2)
    return problem
