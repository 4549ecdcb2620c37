"""A periodic cycle with singular arcs."""

import numpy as np

import gise

SOURCE = (
    "Larsen's model and day limits from supermarket.py of pierrelux/larsen-supermarket-benchmark. The 700 s period is "
    "chosen here. Optimum: Radau collocation with local refinement."
)


def supermarket() -> gise.Problem:
    """Cool two display cases by day with the least mean power. Valves and compressors are relaxed, and the cycle
    repeats.
    """
    p = gise.Problem("supermarket", t0=0, tf=700, optimum=12072.2510897, accuracy=1e-10, source=SOURCE)
    suction, rack = p.state("suction", lower=0.8, upper=1.7, guess=1.4), p.control("rack", lower=0, upper=1)
    boiling, latent = (
        np.polyval([-4.3544, 29.224, -51.2005], suction),
        1e5 * np.polyval([0.0217, -0.1704, 2.2988], suction),
    )
    vapour, states = 0.2, [suction]
    for k, (warm, full) in enumerate([(5.1, 0), (0, 1)]):
        goods, wall = p.state(f"goods{k}", guess=2), p.state(f"wall{k}", guess=0)
        air, liquid = (
            p.state(f"air{k}", lower=2, upper=5, guess=warm),
            p.state(f"liquid{k}", lower=0, upper=1, guess=full),
        )
        valve = p.control(f"valve{k}", lower=0, upper=1)
        to_air, to_wall, boiled = 300 * (goods - air), 500 * (air - wall), 4000 * liquid * (wall - boiling)
        p.dynamics(
            {
                f"goods{k}": -to_air / 2e5,
                f"wall{k}": (to_wall - boiled) / (260 * 385),
                f"air{k}": (to_air + 3000 - to_wall) / 5e4,
                f"liquid{k}": valve * (1 - liquid) / 40 - (1 - valve) * boiled / latent,
            }
        )
        vapour, states = vapour + boiled / latent, [*states, goods, wall, air, liquid]
    swept = 0.81 * 0.08 * rack
    p.dynamics(
        suction=(vapour - swept * (4.6073 * suction + 0.3798))
        / (5 * np.polyval([-0.0329, 0.2161, -0.4742, 5.4817], suction))
    )
    for state in states:
        p.constrain(p.final(state) == p.initial(state))
    p.minimize(p.integral(swept * 1e5 * np.polyval([0.0265, -0.4346, 2.4923, 1.2189], suction)) / 700)
    return p
