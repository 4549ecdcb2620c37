"""Two bang-bang controls."""

import numpy as np

import gise

SOURCE = (
    "Luus, Iterative Dynamic Programming (2000), with the bounds and guess of the PSOPT example. Optimum: Radau "
    "collocation with local refinement."
)


def two_link_arm() -> gise.Problem:
    """Move a two-link arm from rest to rest in the least time."""
    problem = gise.Problem(
        "two_link_arm", t0=0, tf=gise.Free(1, 10, guess=3), optimum=2.98227994254, accuracy=1e-10, source=SOURCE
    )
    w1, w2 = (problem.state(name, initial=0, final=0, lower=-2, upper=2, guess=0) for name in ("w1", "w2"))
    elbow = problem.state("elbow", initial=0.5, final=0.5, lower=-2, upper=2, guess=0.5)
    problem.state("shoulder", initial=0, final=0.522, lower=-2, upper=2, guess=0.522)
    u1, u2 = (problem.control(name, lower=-1, upper=1, guess=0) for name in ("u1", "u2"))
    c, s = np.cos(elbow), np.sin(elbow)
    determinant = 31 / 36 + 9 / 4 * s**2
    problem.dynamics(
        w1=(s * (9 / 4 * c * w1**2 + 2 * w2**2) + 4 / 3 * (u1 - u2) - 1.5 * c * u2) / determinant,
        w2=(7 / 3 * u2 - 1.5 * c * (u1 - u2) - s * (3.5 * w1**2 + 9 / 4 * c * w2**2)) / determinant,
        elbow=w2 - w1,
        shoulder=w1,
    )
    problem.minimize(problem.tf)
    return problem
