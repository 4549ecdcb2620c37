"""Three phases and no control. The guess puts 9 litres in the bottle. The units are SI, bar and litres."""

from typing import Any

import numpy as np

import gise

SOURCE = "The water rocket example of Dymos. Optimum: Radau collocation with local refinement, confirmed by shooting."

DEGREE = np.pi / 180


def _fly(phase: gise.Phase, h: Any, v: Any, gamma: Any, mass: Any, thrust: Any = 0) -> None:
    drag = 0.345 * np.pi * 0.053**2 * 1.225 * (1 - h / 44_330.8) ** 4.25588 * v**2 / 2
    phase.dynamics(
        r=v * np.cos(gamma),
        h=v * np.sin(gamma),
        v=(thrust - drag) / mass - 9.80665 * np.sin(gamma),
        gamma=-9.80665 * np.cos(gamma) / v,
    )


def water_rocket() -> gise.Problem:
    """Choose the empty mass, the water and the launch angle that take a 2 litre bottle highest."""
    problem = gise.Problem("water_rocket", optimum=54.14899481, accuracy=1e-9, source=SOURCE)
    empty = problem.parameter("empty", lower=0.001, upper=1, guess=0.15)

    boost = problem.phase("boost", t0=0, tf=gise.Free(0.001, 0.5, guess=0.3))
    boost.state("r", initial=0, guess=gise.Ramp(0, 3))
    h = boost.state("h", initial=0, guess=gise.Ramp(0, 10))
    v = boost.state("v", initial=0.1, lower=0.01, guess=gise.Ramp(0.1, 100))
    gamma = boost.state("gamma", lower=0, upper=85 * DEGREE, guess=80 * DEGREE)
    pressure = boost.state("pressure", initial=6.5, lower=1.02, guess=gise.Ramp(6.5, 3.5))
    water = boost.state("water", final=0, lower=0, guess=gise.Ramp(9, 0))
    nozzle, excess = np.pi * 0.011**2, 1e5 * pressure - 101_325 * (1 - h / 44_330.8) ** 5.25588
    outflow = 1000 * nozzle * np.sqrt(2 * excess / 1000)
    boost.dynamics(water=-outflow, pressure=-1.2 * pressure * outflow / (2 - water))
    _fly(boost, h, v, gamma, empty + water, 2 * excess * nozzle)

    coast = problem.phase("coast", tf=gise.Free(0.5, 100, guess=5.3))
    coast.state("r", guess=gise.Ramp(0, 10))
    h, v = coast.state("h", guess=gise.Ramp(10, 100)), coast.state("v", guess=gise.Ramp(60, 20))
    _fly(coast, h, v, coast.state("gamma", final=0, upper=89 * DEGREE, guess=gise.Ramp(80 * DEGREE, 0)), empty)
    problem.maximize(coast.final(h))

    fall = problem.phase("fall", tf=gise.Free(guess=15.3))
    fall.state("r", guess=gise.Ramp(10, 20))
    h, v = fall.state("h", final=0, guess=gise.Ramp(10, 0)), fall.state("v", guess=gise.Ramp(20, 60))
    _fly(fall, h, v, fall.state("gamma", guess=gise.Ramp(0, -45 * DEGREE)), empty)

    for phase, shortest, longest in ((coast, 0.001, 10), (fall, 0.5, 100)):
        problem.constrain(phase.tf - phase.t0 >= shortest)
        problem.constrain(phase.tf - phase.t0 <= longest)
    return problem
