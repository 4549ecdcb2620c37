"""A periodic flight with a parameter as the cost. The units are ft, s and slug."""

import numpy as np

import gise

SOURCE = (
    "Zhao, Optimal Control Applications and Methods 25 (2004), with the bounds and guess of the YAPSS example. "
    "Optimum: Radau collocation with local refinement."
)


def dynamic_soaring() -> gise.Problem:
    """Find the weakest wind shear in which a glider can fly a closed loop."""
    mass, g, steep, wide, rate = 5.6, 32.2, np.radians(75), np.radians(225), 2 * np.pi / 24
    problem = gise.Problem(
        "dynamic_soaring", t0=0, tf=gise.Free(10, 30, guess=24), optimum=0.063587033734, accuracy=1e-9, source=SOURCE
    )
    shear = problem.parameter("shear", guess=0.08)
    problem.state("x", initial=0, final=0, lower=-1500, upper=1500, guess=lambda t: 600 * (np.cos(rate * t) - 1))
    problem.state("y", initial=0, final=0, lower=-1000, upper=1000, guess=lambda t: -200 * np.sin(rate * t))
    h = problem.state("h", initial=0, final=0, lower=0, upper=1000, guess=lambda t: 420 * (1 - np.cos(rate * t)))
    v = problem.state("v", lower=10, upper=350, guess=150)
    gamma = problem.state("gamma", lower=-steep, upper=steep, guess=0)
    psi = problem.state("psi", lower=-wide, upper=wide, guess=gise.Ramp(0, 2 * np.pi))
    cl = problem.control("cl", lower=0, upper=1.5, guess=0.5)
    bank = problem.control("bank", lower=-steep, upper=steep, guess=np.pi / 4)

    unit = 0.002378 * 45.09703 * v**2 / (2 * mass)
    lift, drag, gust = unit * cl, unit * (0.00873 + 0.045 * cl**2), shear * v * np.sin(gamma)
    problem.dynamics(
        x=v * np.cos(gamma) * np.sin(psi) + shear * h,
        y=v * np.cos(gamma) * np.cos(psi),
        h=v * np.sin(gamma),
        v=-drag - g * np.sin(gamma) - gust * np.cos(gamma) * np.sin(psi),
        gamma=(lift * np.cos(bank) - g * np.cos(gamma) + gust * np.sin(gamma) * np.sin(psi)) / v,
        psi=(lift * np.sin(bank) - gust * np.cos(psi)) / (v * np.cos(gamma)),
    )
    problem.constrain(lift / g <= 5, name="load")
    problem.constrain(lift / g >= -2)
    for state, change in ((v, 0), (gamma, 0), (psi, 2 * np.pi)):
        problem.constrain(problem.final(state) - problem.initial(state) == change)
    problem.minimize(shear)
    return problem
