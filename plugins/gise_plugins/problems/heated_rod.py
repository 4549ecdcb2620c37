"""The heat equation on 20 cells: a convex problem with a long chain of states."""

import numpy as np

import gise

SOURCE = "Betts, Practical Methods for Optimal Control (2010). Optimum: Radau collocation with local refinement."


def heated_rod() -> gise.Problem:
    """Keep a rod above a moving temperature profile by heating its two ends."""
    cells = 20
    dx = np.pi / cells
    problem = gise.Problem("heated_rod", t0=0, tf=5, optimum=0.468159793, accuracy=2e-8, source=SOURCE)
    inner = [problem.state(f"y{k}", initial=0) for k in range(1, cells)]
    left, right = problem.control("left"), problem.control("right")
    y = [left, *inner, right]
    problem.dynamics({f"y{k}": (y[k - 1] - 2 * y[k] + y[k + 1]) / dx**2 for k in range(1, cells)})
    for k in range(cells + 1):
        problem.constrain(y[k] >= np.sin(k * dx) * np.sin(np.pi * problem.time / 5) - 0.7)
    problem.minimize(problem.integral((dx / 2 + 1e-3) * (left**2 + right**2) + dx * sum(value**2 for value in inner)))
    return problem
