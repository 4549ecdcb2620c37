"""A mean as the cost, and a limit on the tilt."""

import numpy as np

import gise

SOURCE = (
    "Graichen and Petit, Optimal Control Applications and Methods 30 (2009), as in OptimalControlProblems.jl. "
    "Optimum: a gise result, from which Radau collocation with local refinement gives 1831.60917."
)


def ducted_fan() -> gise.Problem:
    """Move a planar ducted fan sideways by a metre, trading time against effort."""
    problem = gise.Problem("ducted_fan", t0=0, tf=gise.Free(lower=0), optimum=1831.609238, accuracy=5e-8, source=SOURCE)
    problem.state("x", initial=0, final=1)
    problem.state("y", initial=0, final=0)
    tilt = problem.state("tilt", initial=0, final=0, lower=-np.pi / 6, upper=np.pi / 6)
    vx, vy, spin = (problem.state(name, initial=0, final=0) for name in ("vx", "vy", "spin"))
    side, thrust = problem.control("side", lower=-5, upper=5), problem.control("thrust", lower=0, upper=17)
    problem.dynamics(x=vx, y=vy, tilt=spin, spin=0.2 * side / 0.05)
    problem.dynamics(vx=(side * np.cos(tilt) - thrust * np.sin(tilt)) / 2.2)
    problem.dynamics(vy=(side * np.sin(tilt) + thrust * np.cos(tilt) - 4) / 2.2)
    problem.minimize(problem.integral(2 * side**2 + thrust**2) / problem.tf + 1000 * problem.tf)
    return problem
