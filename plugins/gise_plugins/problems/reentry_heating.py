"""Re-entry with a limit on the heating of the wing. The units are ft, s and slug."""

import numpy as np

import gise

SOURCE = (
    "Betts, Practical Methods for Optimal Control (2010), with the bounds and guess of the Dymos example. Optimum: "
    "Radau collocation with local refinement. Without the bounds on heading and longitude it gives 30.625474."
)


def reentry_heating() -> gise.Problem:
    """Glide the Space Shuttle to the greatest latitude, in degrees."""
    d, mass = np.pi / 180, 203_000 / 32.174
    problem = gise.Problem(
        "reentry_heating", t0=0, tf=gise.Free(guess=2000), optimum=30.623218866, accuracy=1e-10, source=SOURCE
    )
    h = problem.state("h", initial=260_000, final=80_000, lower=0)
    v = problem.state("v", initial=25_600, final=2500, lower=500)
    gamma = problem.state("gamma", initial=-d, final=-5 * d, lower=-89 * d, upper=89 * d)
    psi = problem.state("psi", initial=90 * d, lower=0, upper=90 * d, guess=gise.Ramp(90 * d, 10 * d))
    problem.state("longitude", initial=0, lower=0, upper=89 * d, guess=gise.Ramp(0, 75 * d))
    latitude = problem.state("latitude", initial=0, lower=-89 * d, upper=89 * d, guess=gise.Ramp(0, 25 * d))
    alpha = problem.control("alpha", lower=-90, upper=90, guess=17.4)  # In degrees.
    bank = problem.control("bank", lower=-89 * d, upper=d, guess=gise.Ramp(-75 * d, 0))

    r, density = 20_902_900 + h, 0.002378 * np.exp(-h / 23_800)
    g, unit, sweep = 0.14076539e17 / r**2, 2690 * density * v**2 / (2 * mass), v * np.cos(gamma) / r
    lift = unit * (0.029244 * alpha - 0.20704)
    drag = unit * (0.07854 - 0.61592e-2 * alpha + 0.621408e-3 * alpha**2)
    problem.dynamics(
        h=v * np.sin(gamma),
        v=-drag - g * np.sin(gamma),
        gamma=sweep + (lift * np.cos(bank) - g * np.cos(gamma)) / v,
        psi=lift * np.sin(bank) / (v * np.cos(gamma)) + sweep * np.sin(psi) * np.tan(latitude),
        longitude=sweep * np.sin(psi) / np.cos(latitude),
        latitude=sweep * np.cos(psi),
    )
    shape = 1.0672181 - 1.9213774e-2 * alpha + 2.1286289e-4 * alpha**2 - 1.0117249e-6 * alpha**3
    problem.constrain(17_700 * np.sqrt(density) * (v / 10_000) ** 3.07 * shape <= 70, name="heating")
    problem.maximize(problem.final(latitude) / d)
    return problem
