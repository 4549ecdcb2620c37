"""A free final time."""

import numpy as np

import gise

SOURCE = "Johann Bernoulli's problem. Optimum: computed to the digits given."


def brachistochrone() -> gise.Problem:
    """Slide a bead between two points in the least time."""
    gravity = 9.80665
    problem = gise.Problem(
        "brachistochrone",
        t0=0,
        tf=gise.Free(0.5, 10, guess=2),
        optimum=1.8016031224530813,
        accuracy=1e-14,
        source=SOURCE,
    )
    problem.state("x", initial=0, final=10)
    problem.state("y", initial=10, final=5)
    v = problem.state("v", initial=0, guess=gise.Ramp(0, 10))
    theta = problem.control("theta", lower=-np.pi, upper=np.pi, guess=gise.Ramp(0.1, 1.7))
    problem.dynamics(x=v * np.sin(theta), y=-v * np.cos(theta), v=gravity * np.cos(theta))
    problem.minimize(problem.tf)
    return problem
