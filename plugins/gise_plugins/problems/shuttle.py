"""Re-entry for the greatest crossrange, unscaled. The units are ft, s, slug and rad."""

import numpy as np

import gise

SOURCE = "Betts, Practical Methods for Optimal Control. Optimum: computed to the digits given."


def shuttle() -> gise.Problem:
    """Glide the Space Shuttle as far to the side as it can go."""
    degree = np.pi / 180
    steep = 89 * degree
    problem = gise.Problem(
        "shuttle", t0=0, tf=gise.Free(100, 4000, guess=2000), optimum=0.595876076294, accuracy=1e-11, source=SOURCE
    )
    h = problem.state("h", initial=260_000, final=80_000, lower=0)
    problem.state("phi", initial=0, guess=0)
    theta = problem.state("theta", initial=0, lower=-steep, upper=steep, guess=0)
    v = problem.state("v", initial=25_600, final=2500, lower=1)
    gamma = problem.state("gamma", initial=-1 * degree, final=-5 * degree, lower=-steep, upper=steep)
    psi = problem.state("psi", initial=90 * degree, guess=90 * degree)
    alpha = problem.control("alpha", lower=-90 * degree, upper=90 * degree, guess=17 * degree)
    beta = problem.control("beta", lower=-steep, upper=1 * degree, guess=-45 * degree)

    r, mass, attack = 20_902_900 + h, 203_000 / 32.174, alpha / degree
    gravity = 0.14076539e17 / r**2
    pressure_force = 0.5 * 0.002378 * np.exp(-h / 23_800) * v**2 * 2690
    lift = pressure_force * (-0.20704 + 0.029244 * attack)
    drag = pressure_force * (0.07854 - 0.61592e-2 * attack + 0.621408e-3 * attack**2)
    turn = v / r * np.cos(gamma)
    problem.dynamics(
        h=v * np.sin(gamma),
        phi=turn * np.sin(psi) / np.cos(theta),
        theta=turn * np.cos(psi),
        v=-drag / mass - gravity * np.sin(gamma),
        gamma=lift * np.cos(beta) / (mass * v) + turn - gravity / v * np.cos(gamma),
        psi=lift * np.sin(beta) / (mass * v * np.cos(gamma)) + turn * np.sin(psi) * np.tan(theta),
    )
    problem.maximize(problem.final(theta))
    return problem
