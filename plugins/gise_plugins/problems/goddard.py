"""A singular arc. The units are ft, s and slug."""

import numpy as np

import gise

SOURCE = "Goddard's problem. Optimum: computed to the digits given."

GRAVITY = 32.174
DRAG = 5.4915348492338101e-5
EXHAUST_SPEED = 1580.9425279876559
SCALE_HEIGHT = 23800
FULL_THRUST = 193.044


def goddard() -> gise.Problem:
    """Send a sounding rocket as high as it can go."""
    problem = gise.Problem(
        "goddard", t0=0, tf=gise.Free(20, 100, guess=45), optimum=18550.8718638, accuracy=1e-11, source=SOURCE
    )
    h = problem.state("h", initial=0, lower=0, guess=gise.Ramp(0, 18000))
    v = problem.state("v", initial=0, guess=0)
    m = problem.state("m", initial=3, final=1, lower=1, upper=3)
    thrust = problem.control("T", lower=0, upper=FULL_THRUST, guess=gise.Ramp(FULL_THRUST, 0))
    drag = DRAG * v**2 * np.exp(-h / SCALE_HEIGHT)
    problem.dynamics(h=v, v=(thrust - drag) / m - GRAVITY, m=-thrust / EXHAUST_SPEED)
    problem.maximize(problem.final(h))
    return problem
