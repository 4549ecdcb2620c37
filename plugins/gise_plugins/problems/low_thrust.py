"""Eight revolutions in equinoctial elements, with J2 to J4. The units are ft, s and lb."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "Betts, Practical Methods for Optimal Control (2010), with the bounds of the PSOPT and MAPTOR examples. Optimum: "
    "Radau collocation with local refinement."
)

MU, EARTH = 1.407645794e16, 20_925_662.73
START = [21_837_080.052835, 0, 0, -0.25396764647494, 0, np.pi, 1]


def _rates(x: gise.Array, u: gise.Array, throttle: Any) -> list[Any]:
    p, f, g, h, k, longitude, weight = (x[i] for i in range(7))
    c, s = np.cos(longitude), np.sin(longitude)
    q, s2, node = 1 + f * c + g * s, 1 + h**2 + k**2, h * s - k * c
    z, ratio = 2 * node / s2, EARTH * q / p  # The sine of the latitude, and the Earth's radius over the orbit's.
    j2, j3, j4 = 1.082639e-3 * ratio**2, -2.565e-6 * ratio**3, -1.608e-6 * ratio**4
    outward = 1.5 * j2 * (3 * z**2 - 1) + 2 * j3 * (5 * z**3 - 3 * z) + 5 / 8 * j4 * (35 * z**4 - 30 * z**2 + 3)
    south = 3 * j2 * z + 1.5 * j3 * (5 * z**2 - 1) + 2.5 * j4 * (7 * z**3 - 3 * z)
    thrust, gravity, root = 4.446618e-3 * (1 + throttle / 100), MU * (q / p) ** 2, np.sqrt(p / MU)
    push = 32.174 * thrust / weight
    radial = root * (push * u[0] + gravity * outward)
    along = root / q * (push * u[1] - gravity * south * 2 * (h * c + k * s) / s2)
    normal = root / q * (push * u[2] - gravity * south * (2 - s2) / s2)
    return [
        2 * p * along,
        s * radial + ((q + 1) * c + f) * along - g * node * normal,
        -c * radial + ((q + 1) * s + g) * along + f * node * normal,
        s2 * c * normal / 2,
        s2 * s * normal / 2,
        node * normal + q**2 / (p * root),
        -thrust / 450,
    ]


def _prograde(x: gise.Array) -> Any:
    c, s = np.cos(x[5]), np.sin(x[5])
    direction = np.array([x[1] * s - x[2] * c, 1 + x[1] * c + x[2] * s, 0 * c])
    return direction / np.linalg.norm(direction, axis=0)


def low_thrust() -> gise.Problem:
    """Spiral from a low orbit to a Molniya orbit on the least fuel."""
    from scipy.integrate import solve_ivp

    # The guess is the source's: thrust along the velocity.
    spiral = solve_ivp(lambda t, x: _rates(x, _prograde(x), -25), (0, 90_000), START, rtol=1e-8, dense_output=True).sol
    problem = gise.Problem(
        "low_thrust",
        t0=0,
        tf=gise.Free(50_000, 100_000, guess=90_000),
        optimum=0.22017912589,
        accuracy=1e-9,
        source=SOURCE,
    )
    lower, upper = [1e7, -0.2, -0.1, -1, -0.2, np.pi, 0], [6e7, 0.2, 1, 1, 0.2, 20 * np.pi, 2]
    x = problem.state("x", size=7, initial=START, lower=lower, upper=upper, guess=spiral)
    u = problem.control("u", size=3, lower=-1, upper=1, guess=lambda t: _prograde(spiral(t)))
    problem.dynamics(x=_rates(x, u, problem.parameter("throttle", lower=-50, upper=0, guess=-25)))
    problem.constrain(u @ u == 1)
    latus, f, g, h, k, _, weight = (problem.final(x[i]) for i in range(7))
    problem.constrain(latus == 40_007_346.015232)
    problem.constrain(f**2 + g**2 == 0.73550320568829**2)
    problem.constrain(h**2 + k**2 == 0.61761258786099**2)
    problem.constrain(f * h + g * k == 0)
    problem.constrain(g * h - k * f <= 0)
    problem.maximize(weight)
    return problem
