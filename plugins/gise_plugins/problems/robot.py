"""The problem of `robot_arm`, from a poor guess that starts where the inertia vanishes."""

import numpy as np

import gise

SOURCE = (
    "COPS 3.0, with the guess of OptimalControlProblems.jl in 2024, whose entries are out of order. Optimum: Radau "
    "collocation with local refinement, from the guess of COPS."
)


def robot() -> gise.Problem:
    """Swing a sliding arm in the least time."""
    problem = gise.Problem(
        "robot", t0=0, tf=gise.Free(lower=0, guess=1), optimum=9.140911746, accuracy=2e-10, source=SOURCE
    )
    turn = 2 * np.pi / 3
    rho = problem.state("rho", initial=4.5, final=4.5, lower=0, upper=5, guess=4.5)
    problem.state("theta", initial=0, final=turn, lower=-np.pi, upper=np.pi, guess=np.pi / 4)
    phi = problem.state("phi", initial=np.pi / 4, final=np.pi / 4, lower=0, upper=np.pi, guess=gise.Ramp(0, 2 * turn))
    slide = problem.state("slide", initial=0, final=0, guess=lambda t: turn * t**2)
    yaw = problem.state("yaw", initial=0, final=0, guess=0)
    pitch = problem.state("pitch", initial=0, final=0, guess=0)
    u1, u2, u3 = (problem.control(name, lower=-1, upper=1, guess=0) for name in ("u1", "u2", "u3"))
    inertia = ((5 - rho) ** 3 + rho**3) / 3
    problem.dynamics(
        rho=slide, theta=yaw, phi=pitch, slide=u1 / 5, yaw=u2 / (inertia * np.sin(phi) ** 2), pitch=u3 / inertia
    )
    problem.minimize(problem.tf)
    return problem
