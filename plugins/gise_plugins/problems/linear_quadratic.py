"""A smooth problem whose state, control and costate are known in closed form."""

import numpy as np

import gise

SOURCE = "A textbook problem. Optimum: in closed form."


def linear_quadratic() -> gise.Problem:
    """Regulate an unstable scalar system."""
    optimum = (np.exp(3) - 1) / (np.exp(3) + 2)
    exact = {"x": _state, "u": lambda t: -_costate(t), "costate.x": _costate}
    problem = gise.Problem("linear_quadratic", t0=0, tf=1, optimum=optimum, accuracy=1e-15, source=SOURCE, exact=exact)
    x = problem.state("x", initial=1, guess=1)
    u = problem.control("u", guess=0)
    problem.dynamics(x=x / 2 + u)
    problem.minimize(problem.integral(x**2 + u**2 / 2))
    return problem


def _state(t: gise.Array) -> gise.Array:
    return np.asarray((2 * np.exp(3 * t) + np.exp(3)) / (np.exp(1.5 * t) * (2 + np.exp(3))))


def _costate(t: gise.Array) -> gise.Array:
    return np.asarray(2 * (np.exp(3) - np.exp(3 * t)) / (np.exp(1.5 * t) * (2 + np.exp(3))))
