"""Bryson and Ho's transfer: a path equality, an end constraint and a maximum."""

import numpy as np

import gise

SOURCE = "Bryson and Ho, Applied Optimal Control. Optimum: computed to the digits given."


def orbit_raising() -> gise.Problem:
    """Reach the largest circular orbit in a given time with a constant low thrust."""
    problem = gise.Problem("orbit_raising", t0=0, tf=3.32, optimum=1.525277700649, accuracy=1e-11, source=SOURCE)
    r = problem.state("r", initial=1, lower=0.5, upper=10, guess=gise.Ramp(1, 1.5))
    problem.state("theta", initial=0, guess=gise.Ramp(0, np.pi))
    vr = problem.state("vr", initial=0, final=0, guess=0)
    vt = problem.state("vt", initial=1, guess=gise.Ramp(1, 0.8))
    u1 = problem.control("u1", guess=0)
    u2 = problem.control("u2", guess=1)
    thrust = 0.1405 / (1 - 0.0749 * problem.time)
    problem.dynamics(r=vr, theta=vt / r, vr=vt**2 / r - 1 / r**2 + thrust * u1, vt=-vr * vt / r + thrust * u2)
    problem.constrain(u1**2 + u2**2 == 1, name="direction")
    problem.constrain(problem.final(vt) == problem.final(1 / np.sqrt(r)), name="circular")
    problem.maximize(problem.final(r))
    return problem
