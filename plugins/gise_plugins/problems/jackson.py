"""A singular arc between two bangs, with all three species as bounded states."""

import gise

SOURCE = "Jackson (1968), as in Bocop and OptimalControlProblems.jl. Optimum: Radau collocation with local refinement."


def jackson() -> gise.Problem:
    """Blend two catalysts along a reactor."""
    problem = gise.Problem("jackson", t0=0, tf=4, optimum=0.191814356327, accuracy=1e-10, source=SOURCE)
    a, b, c = (problem.state(name, initial=value, lower=0, upper=1.1) for name, value in (("a", 1), ("b", 0), ("c", 0)))
    blend = problem.control("blend", lower=0, upper=1)
    first, second = blend * (a - 10 * b), (1 - blend) * b
    problem.dynamics(a=-first, b=first - second, c=second)
    problem.maximize(problem.final(c))
    return problem
