"""Example 2 of the paper: a state constraint of second order."""

import gise

SOURCE = "Example 2 of Elgindy's paper. Optimum: in closed form."


def breakwell(limit: float = 0.1) -> gise.Problem:
    """Reverse a unit mass with the least effort, short of a wall."""
    problem = gise.Problem("breakwell", t0=0, tf=1, optimum=_optimum(limit), accuracy=1e-15, source=SOURCE)
    problem.state("x", initial=0, final=0, upper=limit)
    v = problem.state("v", initial=1, final=-1)
    u = problem.control("u")
    problem.dynamics(x=v, v=u)
    problem.minimize(problem.integral(u**2 / 2))
    return problem


def _optimum(limit: float) -> float | None:
    if not limit > 0:
        return None
    return 4 / (9 * limit) if limit <= 1 / 6 else 2 + 6 * max(1 - 4 * limit, 0) ** 2
