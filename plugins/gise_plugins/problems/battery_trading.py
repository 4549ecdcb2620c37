"""A linear problem with a table of time and many switches."""

import numpy as np

import gise

SOURCE = "The usual model of storage arbitrage, with made-up prices. Optimum: Radau collocation with local refinement."


def battery_trading() -> gise.Problem:
    """Trade a 4 MWh, 1 MW battery for a day."""
    hourly = [62, 55, 51, 48, 50, 58, 79, 104, 112, 93, 71, 56, 44, 38, 41, 53, 74, 108, 139, 146, 118, 95, 80, 68]
    problem = gise.Problem("battery_trading", t0=0, tf=24, optimum=415.301446, accuracy=2e-8, source=SOURCE)
    price = gise.Table(np.arange(25), [*hourly, hourly[0]])(problem.time)
    problem.state("energy", initial=2, final=2, lower=0.4, upper=4)
    buy, sell = problem.control("buy", lower=0, upper=1), problem.control("sell", lower=0, upper=1)
    problem.dynamics(energy=0.95 * buy - sell / 0.95)
    problem.maximize(problem.integral(price * (sell - buy)))
    return problem
