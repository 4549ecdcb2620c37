"""Two bang-bang controls and a free final attitude."""

import numpy as np

import gise

SOURCE = (
    "The moonlander of OptimalControlProblems.jl. Optimum: Radau collocation with local refinement, started from a "
    "gise result."
)


def moonlander() -> gise.Problem:
    """Fly a planar lander with two thrusters to rest at (5, 5) in the least time."""
    problem = gise.Problem("moonlander", t0=0, tf=gise.Free(), optimum=0.9617975337, accuracy=5e-10, source=SOURCE)
    problem.state("x", initial=0, final=5)
    problem.state("y", initial=0, final=5)
    vx, vy = problem.state("vx", initial=0, final=0), problem.state("vy", initial=0, final=0)
    tilt, spin = problem.state("tilt", initial=0), problem.state("spin", initial=0)
    left, right = (problem.control(name, lower=0, upper=2 * 9.81, guess=5) for name in ("left", "right"))
    problem.dynamics(x=vx, y=vy, vx=-(left + right) * np.sin(tilt), vy=(left + right) * np.cos(tilt) - 9.81)
    problem.dynamics(tilt=spin, spin=0.5 * (right - left) / 0.1)
    problem.minimize(problem.tf)
    return problem
