"""The simplest bang-bang problem."""

import gise

SOURCE = "A textbook problem. Optimum: in closed form."


def double_integrator() -> gise.Problem:
    """Bring a mass to rest at the origin in the least time."""
    problem = gise.Problem(
        "double_integrator", t0=0, tf=gise.Free(0.1, 20, guess=3), optimum=1 + 6**0.5, accuracy=1e-15, source=SOURCE
    )
    problem.state("x1", initial=1, final=0)
    x2 = problem.state("x2", initial=1, final=0)
    u = problem.control("u", lower=-1, upper=1, guess=0)
    problem.dynamics(x1=x2, x2=u)
    problem.minimize(problem.tf)
    return problem
