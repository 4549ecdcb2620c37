"""Free initial values and a bilinear control."""

import numpy as np

import gise

SOURCE = (
    "Coudurier, Lepreux and Petit, IFAC-PapersOnLine (2018), as in OptimalControlProblems.jl. Optimum: Radau "
    "collocation with local refinement."
)


def double_oscillator() -> gise.Problem:
    """Calm two coupled masses under a periodic force with an adjustable damper."""
    problem = gise.Problem(
        "double_oscillator", t0=0, tf=2 * np.pi, optimum=0.00091103486302, accuracy=2e-11, source=SOURCE
    )
    x1, x2 = problem.state("x1", initial=0), problem.state("x2", initial=0)
    v1, v2 = problem.state("v1"), problem.state("v2")
    u = problem.control("u", lower=-1, upper=1)
    coupling = 3 * (x2 - x1)
    problem.dynamics(
        x1=v1, x2=v2, v1=(np.sin(problem.time) + coupling) / 100 - x1, v2=-(coupling + 0.5 * (1 - u) * v2) / 2
    )
    problem.minimize(problem.integral(x1**2 + x2**2 + u**2) / 2)
    return problem
