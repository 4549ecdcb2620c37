"""A delayed state and a delayed control."""

import numpy as np

import gise

SOURCE = "The first example of Göllmann, Kern and Maurer on optimal control with delays. Optimum: 2 + tanh 1, exactly."


def two_delays() -> gise.Problem:
    """The control acts two seconds late, with the gain that the state had one second before."""
    problem = gise.Problem("two_delays", t0=0, tf=3, optimum=2 + np.tanh(1), accuracy=1e-15, source=SOURCE)
    x, u = problem.state("x", initial=1), problem.control("u")
    problem.dynamics(x=problem.delayed(x, by=1, before=1) * problem.delayed(u, by=2, before=0))
    problem.minimize(problem.integral(x**2 + u**2))
    return problem
