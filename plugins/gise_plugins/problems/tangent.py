"""Example 1 of the paper. Its optimal control is bang-bang, with three switches."""

import numpy as np

import gise

SOURCE = "Example 1 of Elgindy's paper. Optimum: computed to the digits given."


def tangent() -> gise.Problem:
    """Steer a state with a tangent rate against an oscillating price."""
    problem = gise.Problem("tangent", t0=0, tf=1, optimum=0.0831605725727325, accuracy=1e-14, source=SOURCE)
    x = problem.state("x", initial=1, final=0, guess=gise.Ramp(1, 0))
    u = problem.control("u", lower=0, upper=1, guess=0.7)
    t = problem.time
    problem.dynamics(x=-np.tan(np.pi * u**3 / 8 + t))
    problem.minimize(problem.integral(np.sin(3 * np.pi * t) * x))
    return problem
