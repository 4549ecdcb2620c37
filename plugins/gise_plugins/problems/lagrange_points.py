"""A free time, from a poor guess."""

import numpy as np

import gise

SOURCE = (
    "ICLOCS, exampleProblems/SpaceshipControl, after Battin, and Knauer and Bueskens (2019). Optimum: Radau "
    "collocation with local refinement. The source prints no value."
)


def lagrange_points() -> gise.Problem:
    """From L5 to L4 of the planar restricted three-body problem, trading time against effort (canonical units)."""
    mu = 0.01
    p = gise.Problem(
        "lagrange_points",
        t0=0,
        tf=gise.Free(lower=0, upper=5, guess=2.5),
        optimum=3.4579971449,
        accuracy=1e-10,
        several_optima=True,
        source=SOURCE,
    )
    r = p.state("r", size=2, initial=[0.5, -0.866], final=[0.5, 0.866], guess=gise.Ramp([0.5, -0.866], [0.5, 0.866]))
    v = p.state("v", size=2, initial=0, final=0, guess=0)
    u = p.control("u", size=2, lower=[-2, -1], upper=[2, 1], guess=0)
    earth, moon = r - np.array([-mu, 0]), r - np.array([1 - mu, 0])
    gravity = (1 - mu) * earth / np.linalg.norm(earth) ** 3 + mu * moon / np.linalg.norm(moon) ** 3
    p.dynamics(r=v, v=np.array([[0, 2], [-2, 0]]) @ v + r - gravity + u)
    p.minimize(p.tf + p.integral(u @ u))
    return p
