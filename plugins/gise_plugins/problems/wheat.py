"""Bang-bang trading with arcs on two state limits."""

import numpy as np

import gise

SOURCE = (
    "Ijiri and Thompson's model, from examples/wheat/wheat.cxx of PSOPT/psopt. Optimum: Linear programs on 600 and "
    "2,400 steps give 1.750364 and 1.750373, and local refinement 1.7503740. PSOPT's coarse run has 1.738501."
)


def wheat() -> gise.Problem:
    """Trade wheat against a price that swings twice a year, with fees, storage costs and no debt."""
    p = gise.Problem("wheat", t0=0, tf=12, optimum=1.750374, accuracy=1e-06, source=SOURCE)
    cash, stock = p.state("cash", initial=1, lower=0, guess=1), p.state("stock", initial=0, lower=0, guess=0)
    buy, sell = p.control("buy", lower=0, upper=1, guess=0), p.control("sell", lower=0, upper=1, guess=0)
    price = 1 - np.cos(np.pi * p.time / 3) / 2
    p.dynamics(
        cash=0.01 * cash - 0.2 * stock - (price + 0.01) * buy + (price - 0.05) * sell, stock=buy - sell - 0.05 * stock
    )
    p.maximize(p.final(cash + stock / 2))
    return p
