"""A control with five choices, and no hint of their order. The units are SI."""

import gise

SOURCE = "A small test case. Optimum: by integrating with the strongest gear at each speed."

RATIOS = (3.9, 2.0, 1.33, 1.0, 0.8)
MASS, FINAL_DRIVE, WHEEL = 1240.0, 3.9, 0.3


def geared_car() -> gise.Problem:
    """Cover a kilometre from a rolling start in the least time."""
    problem = gise.Problem("geared_car", t0=0, tf=gise.Free(), optimum=27.49659364067, accuracy=1e-11, source=SOURCE)
    problem.state("x", initial=0, final=1000)
    v = problem.state("v", initial=3)
    leverage = problem.control("ratio", choices=RATIOS) * FINAL_DRIVE / WHEEL
    engine_speed = problem.output("engine_speed", v * leverage)
    torque = 180 - 8e-4 * (engine_speed - 400) ** 2
    problem.dynamics(x=v, v=(torque * leverage - 0.35 * v**2 - 150) / MASS)
    problem.minimize(problem.tf)
    return problem
