"""Delayed states."""

import numpy as np

import gise

SOURCE = (
    "test-TwoStageCSTR of pins-ocs/OCP-tests, with the true delay in the place of that source's Taylor expansion. "
    "Optimum: Radau collocation on three meshes that fit the delay. No published value."
)


def tanks_in_series() -> gise.Problem:
    """Settle two exothermic stirred tanks, of which the second gets its feed 0.1 time units late."""
    p = gise.Problem("tanks_in_series", t0=0, tf=2, optimum=0.023163775274, accuracy=1e-10, source=SOURCE)
    c1, t1, c2, t2 = (p.state(n, initial=v, guess=v) for n, v in (("c1", 0.15), ("t1", -0.03), ("c2", 0.1), ("t2", 0)))
    u = p.control("u", size=2, lower=-0.5, upper=0.5, guess=0)
    r1, r2 = (c1 + 0.5) * np.exp(25 * t1 / (t1 + 2)), (c2 + 0.25) * np.exp(25 * t2 / (t2 + 2))
    p.dynamics(
        c1=0.5 - c1 - r1,
        t1=r1 - (2 + u[0]) * (t1 + 0.25),
        c2=p.delayed(c1, by=0.1) - c2 - r2 + 0.25,
        t2=p.delayed(t1, by=0.1) - 2 * t2 - u[1] * (t2 + 0.25) + r2 - 0.25,
    )
    p.minimize(p.integral(c1**2 + t1**2 + c2**2 + t2**2 + 0.1 * (u @ u)))
    return p
