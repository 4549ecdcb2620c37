"""A smooth problem with a large cost."""

import gise

SOURCE = (
    "Petit and Sciarretta, IFAC Proceedings Volumes 44 (2011), as in OptimalControlProblems.jl. Optimum: Radau "
    "collocation with local refinement."
)


def electric_vehicle() -> gise.Problem:
    """Drive an electric car over a hilly road with the least energy."""
    problem = gise.Problem("electric_vehicle", t0=0, tf=1, optimum=1228580.289883, accuracy=1e-11, source=SOURCE)
    x, v = problem.state("x", initial=0, final=10, lower=0), problem.state("v", initial=0, final=0, lower=0, guess=1)
    torque = problem.control("torque", guess=0.5)
    slope = 3 + 0.4 * x - x**2 + 0.1 * x**3
    problem.dynamics(x=v, v=torque - 1e-3 * v**2 - 0.1 - slope)
    problem.minimize(problem.integral(1e3 * torque * (v + torque)))
    return problem
