"""A large DAE."""

import numpy as np

import gise

SOURCE = (
    "examples/dae/distill_DAE.py and run_distill.py of Pyomo/pyomo. Their sum over minutes is an integral here. "
    "Optimum: Radau collocation of the equivalent ODE, on three graded meshes. No published value."
)


START = np.array([0.935419416, 0.900525537, 0.862296451, 0.821699403, 0.779990796, 0.738571686, 0.698804909,
    0.661842534, 0.628507776, 0.5992527, 0.57418568, 0.553144227, 0.535784544, 0.52166551, 0.510314951, 0.501275092,
    0.494128917, 0.48544992, 0.474202481, 0.459803499, 0.441642973, 0.419191098, 0.392055492, 0.360245926, 0.32407993,
    0.284676816, 0.243209213, 0.201815683, 0.16177269, 0.12514971, 0.092458326, 0.064583177])  # fmt: skip


def distillation() -> gise.Problem:
    """Steer a binary column of 32 stages to a new top purity: 32 states and 35 algebraic variables."""
    p = gise.Problem("distillation", t0=1, tf=51, optimum=28.5276582, accuracy=1e-08, source=SOURCE)
    x, y = p.state("x", size=32, initial=START, guess=START), p.algebraic("y", size=32)
    reflux = p.control("reflux", lower=1, upper=5, guess=3)
    upper, vapour, lower = (p.algebraic(n, guess=g) for n, g in (("upper", 0.6), ("vapour", 0.8), ("lower", 1)))
    p.constrain(y == 1.6 * x / (1 + 0.6 * x))
    p.constrain(upper == 0.2 * reflux)
    p.constrain(vapour == upper + 0.2)
    p.constrain(lower == upper + 0.4)
    down = [(upper if i < 16 else lower) * x[i] for i in range(31)]
    trays = [4 * (down[i - 1] - down[i] + vapour * (y[i + 1] - y[i]) + (0.2 if i == 16 else 0)) for i in range(1, 31)]
    p.dynamics(x=gise.array([2 * vapour * (y[1] - x[0]), *trays, down[30] - 0.2 * x[31] - vapour * y[31]]))
    p.minimize(p.integral(1000 * (y[0] - 0.895814) ** 2 + (reflux - 2) ** 2))
    return p
