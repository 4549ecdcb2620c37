"""A bounded control that enters quadratically."""

import gise

SOURCE = (
    "Chang, Petit and Rouchon, IEEE Transactions on Automatic Control 51 (2006), as in OptimalControlProblems.jl. "
    "Optimum: Radau collocation with local refinement."
)


def dielectrophoretic_particle() -> gise.Problem:
    """Move a particle by one unit in the least time."""
    problem = gise.Problem(
        "dielectrophoretic_particle",
        t0=0,
        tf=gise.Free(lower=0, guess=1),
        optimum=7.8113113343,
        accuracy=2e-11,
        source=SOURCE,
    )
    problem.state("x", initial=1, final=2, guess=1)
    dipole = problem.state("dipole", initial=0, guess=1)
    voltage = problem.control("voltage", lower=-1, upper=1, guess=0)
    problem.dynamics(x=dipole * voltage - 0.75 * voltage**2, dipole=voltage - dipole)
    problem.minimize(problem.tf)
    return problem
