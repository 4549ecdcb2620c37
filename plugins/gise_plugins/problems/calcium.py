"""Spikes in a stiff model, with a held control."""

import numpy as np

import gise

SOURCE = (
    "calcium/calcium.mod of czeile/ampl_mintoc (Sager, Tetschke and Zeile), relaxed, from the start in calcium.run. "
    "Optimum: Radau collocation on three meshes, with the states started at the rest point. The source has 1596.6619 "
    "by explicit Euler."
)


def calcium() -> gise.Problem:
    """Bring the spiking calcium of a liver cell to its unstable rest point, with an inhibitor held over 100 steps."""
    p = gise.Problem("calcium", t0=0, tf=22, optimum=1596.056109, accuracy=1e-09, several_optima=True, source=SOURCE)
    x = p.state("x", size=4, initial=[0.03966, 1.09799, 0.00142, 1.65431], lower=0)
    w = p.control("w", lower=0, upper=1, steps=100, guess=0.1)
    g, plc, free, stored = x
    release = 5 * plc * free * stored / (stored + 2.67) - 4.85 * free / (free + 0.05) + stored / 10
    pumped = 153 * free * ((1 - w) / (free + 0.16) + w / (1.3 * free + 0.16))
    p.dynamics(
        x=gise.array(
            [
                0.09 + 2.30066 * g - 0.64 * g * plc / (g + 0.19) - 4.88 * g * free / (g + 1.18),
                2.08 * g - 32.24 * plc / (plc + 29.09),
                release + 0.7 * plc + 13.58 * g - pumped,
                -release,
            ]
        )
    )
    p.minimize(p.integral(np.sum((x - [6.78677, 22.65836, 0.384306, 0.28977]) ** 2) + 100 / 22 * w))
    return p
