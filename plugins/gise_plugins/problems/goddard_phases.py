"""Goddard's rocket with its three arcs stated as phases. The units are ft, s and slug."""

import numpy as np

import gise

SOURCE = "Goddard's problem. Optimum: computed to the digits given."

GRAVITY = 32.174
DRAG = 5.4915348492338101e-5
EXHAUST_SPEED = 1580.9425279876559
SCALE_HEIGHT = 23800
FULL_THRUST = 193.044


def goddard_phases() -> gise.Problem:
    """Boost, follow the singular surface, and coast."""
    problem = gise.Problem("goddard_phases", optimum=18550.8718638, accuracy=1e-11, source=SOURCE)
    corners = [(0, 0, 3), (5000, 800, 1.3), (11000, 800, 1), (18000, 0, 1)]
    plan = [("boost", 15, FULL_THRUST, FULL_THRUST), ("singular", 25, 0, FULL_THRUST), ("coast", 45, 0, 0)]
    for k, (name, end, least, most) in enumerate(plan):
        phase = problem.phase(name, t0=0 if k == 0 else None, tf=gise.Free(guess=end))
        h, v, m = (
            phase.state(label, initial=a if k == 0 else None, guess=gise.Ramp(a, b))
            for label, a, b in zip("hvm", corners[k], corners[k + 1], strict=True)
        )
        thrust = phase.control("T", lower=least, upper=most, guess=60)
        drag = DRAG * v**2 * np.exp(-h / SCALE_HEIGHT)
        phase.dynamics(h=v, v=(thrust - drag) / m - GRAVITY, m=-thrust / EXHAUST_SPEED)
        if name == "singular":
            phase.constrain(m * GRAVITY == (1 + v / EXHAUST_SPEED) * drag, name="singular surface")
    problem.constrain(problem.final(m) == 1, name="burnout")
    problem.maximize(problem.final(h))
    return problem
