"""A long horizon and a mixed constraint."""

import numpy as np

import gise

SOURCE = (
    "Ramsey (1928), with the constants of Barro and Sala-i-Martin, Economic Growth. Optimum: Radau collocation with "
    "local refinement."
)


def ramsey_growth() -> gise.Problem:
    """Save and consume for the greatest discounted utility over 100 years."""
    problem = gise.Problem("ramsey_growth", t0=0, tf=100, optimum=2.211633587284, accuracy=1e-11, source=SOURCE)
    capital = problem.state("capital", initial=1, lower=0)
    consumption = problem.control("consumption", lower=0)
    output = capital**0.3
    problem.dynamics(capital=output - consumption - 0.08 * capital)
    problem.constrain(consumption <= output)
    problem.maximize(problem.integral(np.exp(-0.03 * problem.time) * np.log(consumption)))
    return problem
