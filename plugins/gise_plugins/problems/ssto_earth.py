"""A rocket that burns 99% of its mass. The units are SI."""

import numpy as np

import gise

SOURCE = (
    "The SSTO Earth launch example of Dymos. Optimum: Radau collocation with local refinement, from a guess that "
    "keeps the mass positive."
)


def ssto_earth() -> gise.Problem:
    """Reach orbit with one stage over a flat Earth in the least time."""
    g, thrust = 9.80665, 2.1e6
    problem = gise.Problem(
        "ssto_earth", t0=0, tf=gise.Free(10, 500, guess=150), optimum=143.580538356, accuracy=1e-10, source=SOURCE
    )
    problem.state("x", initial=0, guess=gise.Ramp(0, 115_000))
    y = problem.state("y", initial=0, final=185_000)
    vx, vy = problem.state("vx", initial=0, final=7796.6961), problem.state("vy", initial=1e-6, final=0)
    m = problem.state("m", initial=117_000, guess=gise.Ramp(117_000, 1163))
    pitch = problem.control("pitch", lower=-1.57, upper=1.57, guess=gise.Ramp(1.5, -0.76))
    drag = 0.5 * 7.069 * 1.225 * np.exp(-y / 8440) / 2
    problem.dynamics(
        x=vx,
        y=vy,
        vx=(thrust * np.cos(pitch) - drag * vx**2) / m,
        vy=(thrust * np.sin(pitch) - drag * vy**2) / m - g,
        m=-thrust / (265.2 * g),
    )
    problem.minimize(problem.tf)
    return problem
