"""Example 2 of the paper: a state constraint of second order."""

from collections.abc import Callable

import numpy as np

import gise

SOURCE = "Example 2 of Elgindy's paper. Optimum: in closed form."


def breakwell(limit: float = 0.1) -> gise.Problem:
    """Reverse a unit mass with the least effort, short of a wall."""
    problem = gise.Problem(
        "breakwell", t0=0, tf=1, optimum=_optimum(limit), accuracy=1e-15, source=SOURCE, exact=_exact(limit)
    )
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


def _exact(limit: float) -> dict[str, Callable[[gise.Array], gise.Array]] | None:
    """The path is symmetric in time: a cubic up to the wall or to the middle, and then its mirror image."""
    if not limit > 0:
        return None
    height, entry = min(limit, 1 / 4), min(3 * limit, 1 / 2)
    cubic = np.polynomial.Polynomial([0, 1, (3 * height - 2 * entry) / entry**2, (entry - 2 * height) / entry**3])

    def derivative(order: int, sign: int = 1) -> Callable[[gise.Array], gise.Array]:
        return lambda t: (
            sign * np.where(t > 0.5, (-1) ** order, 1) * cubic.deriv(order)(np.minimum(np.minimum(t, 1 - t), entry))
        )

    return {"x": derivative(0), "v": derivative(1), "u": derivative(2), "costate.v": derivative(2, -1)}
