"""Two phases that meet at a free time."""

import gise

SOURCE = "A small test case. Optimum: in closed form."


def gear_shift() -> gise.Problem:
    """Choose when to shift to a gear that halves the state and doubles the gain."""
    problem = gise.Problem("gear_shift", optimum=1.5, accuracy=1e-15, source=SOURCE)

    low = problem.phase("low", t0=0, tf=gise.Free(0.1, 2.9, guess=1.5))
    x = low.state("x", initial=0, final=1)
    u = low.control("u", guess=0)
    low.dynamics(x=u)

    high = problem.phase("high", tf=3)
    high.state("x", initial=low.final(x) / 2, final=4.5, guess=gise.Ramp(0.5, 4.5))
    w = high.control("u", guess=0)
    high.dynamics(x=2 * w)

    problem.minimize((low.integral(u**2) + high.integral(w**2)) / 2)
    return problem
