"""Two singular arcs."""

import numpy as np

import gise

SOURCE = (
    "Park and Ramirez, AIChE Journal 34 (1988), in the form of Luus, Iterative Dynamic Programming (2000). Optimum: "
    "multiple shooting with up to 1200 held steps, which gives 32.695181 and is still rising."
)


def park_ramirez() -> gise.Problem:
    """Feed a yeast culture for the most secreted protein."""
    problem = gise.Problem("park_ramirez", t0=0, tf=15, optimum=32.6952, accuracy=3e-6, source=SOURCE)
    secreted, total = problem.state("secreted", initial=0), problem.state("total", initial=0)
    cells, glucose, volume = (
        problem.state("cells", initial=1),
        problem.state("glucose", initial=5),
        problem.state("volume", initial=1),
    )
    feed = problem.control("feed", lower=0, upper=2)
    growth = 21.87 * glucose / ((glucose + 0.4) * (glucose + 62.5))
    expression = glucose * np.exp(-5 * glucose) / (0.1 + glucose)
    dilution = feed / volume
    problem.dynamics(
        secreted=4.75 * growth / (0.12 + growth) * (total - secreted) - dilution * secreted,
        total=expression * cells - dilution * total,
        cells=(growth - dilution) * cells,
        glucose=-7.3 * growth * cells + dilution * (20 - glucose),
        volume=feed,
    )
    problem.maximize(problem.final(secreted * volume))
    return problem
