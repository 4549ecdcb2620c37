"""An integral constraint."""

import numpy as np

import gise

SOURCE = "The COPS collection. Optimum: computed to the digits given."


def hanging_chain() -> gise.Problem:
    """Hang a chain of length 4 between two heights."""
    problem = gise.Problem("hanging_chain", t0=0, tf=1, optimum=5.068480110993416, accuracy=1e-14, source=SOURCE)
    x = problem.state("x", initial=1, final=3)
    u = problem.control("u", guess=2)
    problem.dynamics(x=u)
    problem.constrain(problem.integral(np.sqrt(1 + u**2)) == 4, name="length")
    problem.minimize(problem.integral(x * np.sqrt(1 + u**2)))
    return problem
