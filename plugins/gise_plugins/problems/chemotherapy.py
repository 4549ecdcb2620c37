"""Pulses, a kink and many local optima, among them 17.0408 and 17.1097."""

import numpy as np

import gise

SOURCE = (
    "Martin, Automatica 28 (1992), with a cap on the infusion. Optimum: the best known, from pulses at day 18.3 and "
    "48.1 in closed form."
)


def chemotherapy() -> gise.Problem:
    """Dose a drug for 12 weeks, with its level and its sum limited, and halve the tumour every 3 weeks."""
    problem = gise.Problem("chemotherapy", optimum=17.5090236, accuracy=1e-7, source=SOURCE, several_optima=True)
    for k in range(4):
        cycle = problem.phase(f"cycle{k}", t0=21 * k, tf=21 * (k + 1))
        shrinkage = cycle.state("shrinkage", initial=None if k else np.log(100))
        level = cycle.state("level", initial=None if k else 0, lower=0, upper=50)
        cycle.state("toxicity", initial=None if k else 0, upper=2100)
        infusion = cycle.control("infusion", lower=0, upper=100)
        cycle.dynamics(shrinkage=8.4e-3 * np.maximum(level - 10, 0) - 9.9e-4 * shrinkage)
        cycle.dynamics(level=infusion - 0.27 * level, toxicity=level)
        if k < 3:
            cycle.constrain(cycle.final(shrinkage) >= np.log(200 * 2**k))
    problem.maximize(cycle.final(shrinkage))
    return problem
