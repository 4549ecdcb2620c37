"""A state constraint of third order, whose touch points accumulate."""

import gise

SOURCE = (
    "Robbins, Journal of Optimization Theory and Applications 31 (1980), as in Bocop and OptimalControlProblems.jl. "
    "Optimum: Radau collocation with local refinement."
)


def robbins() -> gise.Problem:
    """Come to rest on a wall."""
    problem = gise.Problem("robbins", t0=0, tf=10, optimum=19.431781906, accuracy=5e-9, source=SOURCE)
    x = problem.state("x", initial=1, final=0, lower=0)
    v, a = problem.state("v", initial=-2, final=0), problem.state("a", initial=0, final=0)
    jerk = problem.control("jerk")
    problem.dynamics(x=v, v=a, a=jerk)
    problem.minimize(problem.integral(3 * x + jerk**2 / 2))
    return problem
