"""Periodic states."""

import numpy as np

import gise

SOURCE = (
    "Bayen, Mairet, Martinon and Sebbah, Optimal Control Applications and Methods (2014), as in Bocop and "
    "CTDirect.jl. Optimum: Radau collocation with local refinement."
)


def bioreactor_day() -> gise.Problem:
    """Grow algae and digest them for the most methane in one day that repeats."""
    problem = gise.Problem("bioreactor_day", t0=0, tf=10, optimum=0.61413472603, accuracy=1e-10, source=SOURCE)
    algae = problem.state("algae", initial=gise.Free(lower=1), lower=0)
    substrate = problem.state("substrate", lower=0)
    bacteria = problem.state("bacteria", initial=gise.Free(lower=1), lower=0.001)
    flow = problem.control("flow", lower=0, upper=1)
    light = np.maximum(np.sin(np.pi * problem.time / 5), 0) ** 2
    digestion = 0.1 * substrate / (substrate + 0.05) * bacteria
    problem.dynamics(
        algae=light * algae / (1 + algae) - (0.005 + flow) * algae,
        substrate=flow * (algae - substrate) - digestion,
        bacteria=digestion - flow * bacteria,
    )
    for state in (algae, substrate, bacteria):
        problem.constrain(problem.final(state) == problem.initial(state))
    problem.maximize(problem.integral(digestion / 3))
    return problem
