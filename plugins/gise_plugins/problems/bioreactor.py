"""Thirty days of daylight and dark, from a free start."""

import numpy as np

import gise

SOURCE = (
    "Bayen, Mairet, Martinon and Sebbah, Optimal Control Applications and Methods (2014), as in Bocop and "
    "CTDirect.jl. Optimum: Radau collocation with local refinement, started from a gise result and still rising."
)


def bioreactor() -> gise.Problem:
    """Grow algae and digest them for the most methane."""
    problem = gise.Problem("bioreactor", t0=0, tf=300, optimum=19.0671, accuracy=4e-4, source=SOURCE)
    algae = problem.state("algae", initial=gise.Free(0.05, 0.25), lower=0, guess=50)
    substrate = problem.state("substrate", initial=gise.Free(0.5, 5), lower=0, guess=50)
    bacteria = problem.state("bacteria", initial=gise.Free(0.5, 3), lower=0.001, guess=50)
    flow = problem.control("flow", lower=0, upper=1, guess=0.5)
    light = np.maximum(np.sin(np.pi * problem.time / 5), 0) ** 2
    digestion = 0.1 * substrate / (substrate + 0.05) * bacteria
    problem.dynamics(
        algae=light * algae / (1 + algae) - (0.005 + flow) * algae,
        substrate=flow * (algae - substrate) - digestion,
        bacteria=digestion - flow * bacteria,
    )
    problem.maximize(problem.integral(digestion / 3))
    return problem
