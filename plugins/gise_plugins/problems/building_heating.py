"""A linear problem with a band on a state."""

import numpy as np

import gise

SOURCE = (
    "A heat pump model after Halvgaard, Poulsen, Madsen and Jørgensen (2012), with made-up weather. Optimum: Radau "
    "collocation with local refinement."
)


def building_heating() -> gise.Problem:
    """Heat a house through its floor for two days at the least cost."""
    problem = gise.Problem("building_heating", t0=0, tf=48, optimum=0.4576500425, accuracy=3e-10, source=SOURCE)
    room = problem.state("room", initial=21, lower=20, upper=23)
    floor = problem.state("floor", initial=21.5, final=gise.Free(lower=21.5))
    water = problem.state("water", initial=32, final=gise.Free(lower=32), upper=55)
    power = problem.control("power", lower=0, upper=600)
    day = 2 * np.pi * problem.time / 24
    outside = 2 - 5 * np.cos(day - 0.8)
    price = 0.25 - 0.06 * np.cos(day - 0.6) - 0.05 * np.cos(2 * day - 1.2)
    rising, supplied = 624 * (floor - room), 28 * (water - floor)
    problem.dynamics(room=(rising - 28 * (room - outside)) / 810, floor=(supplied - rising) / 3315)
    problem.dynamics(water=(3 * power - supplied) / 836)
    problem.minimize(problem.integral(price * power / 3600))
    return problem
