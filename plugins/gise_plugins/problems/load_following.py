"""A rate limit, and a balance along the path."""

import numpy as np

import gise

SOURCE = (
    "Benchmark V of the GEKKO grid energy benchmarks. Its penalised slack variables are replaced by an exact balance. "
    "Optimum: Linear programs on 200, 1,000 and 4,000 steps. No published value."
)


def load_following() -> gise.Problem:
    """A generator with a ramp limit and a lossy store meet a day's demand beside solar power, with the least
    generation.
    """
    p = gise.Problem("load_following", t0=0, tf=1, optimum=5.67030627, accuracy=1e-08, source=SOURCE)
    made = p.control("made", initial=7, guess=7)
    p.state("stored", initial=0, final=0, lower=0)
    store, recover = p.control("store", lower=0), p.control("recover", lower=0)
    sun = np.where(abs(p.time - 0.5) < 0.25, 3 + 3 * np.cos(4 * np.pi * p.time), 0)
    p.dynamics(stored=store - recover / 0.85)
    p.constrain(made + sun + recover - store == 7 - 2 * np.sin(2 * np.pi * p.time))
    p.constrain(abs(p.rate(made)) <= 4, name="ramp")
    p.minimize(p.integral(made))
    return p
