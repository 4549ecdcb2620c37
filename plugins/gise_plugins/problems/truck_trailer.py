"""Many switches and several local optima, among them 48.853 and 51.56."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "The truck and trailers of CTDirect.jl, without its bounds on the headings, which put the target out of reach. "
    "Optimum: the best known, by Radau collocation with local refinement from a gise result."
)


def truck_trailer() -> gise.Problem:
    """Park a truck with two trailers at a right angle, quickly and with little folding."""
    problem = gise.Problem(
        "truck_trailer",
        t0=0,
        tf=gise.Free(1, 1000, guess=10),
        optimum=46.87227,
        accuracy=1e-6,
        source=SOURCE,
        several_optima=True,
    )
    right = np.pi / 2
    problem.state("x", initial=0, final=0)
    problem.state("y", initial=0, final=-2)
    truck = problem.state("truck", initial=0, final=right)
    first = problem.state("first", initial=0, final=right)
    second = problem.state("second", initial=0, final=right)
    speed, steer = (
        problem.state("speed", lower=-0.2, upper=0.2),
        problem.state("steer", lower=-np.pi / 6, upper=np.pi / 6),
    )
    pedal, wheel = (
        problem.control("pedal", lower=-1, upper=1),
        problem.control("wheel", lower=-np.pi / 10, upper=np.pi / 10),
    )

    def towed(v: Any, turn: Any, fold: Any, hitch: float, length: float) -> tuple[Any, Any]:
        along = v * np.cos(fold) + hitch * turn * np.sin(fold)
        return along, (v * np.sin(fold) - hitch * turn * np.cos(fold)) / length

    folds = truck - first, first - second
    turn0 = speed * np.tan(steer) / 0.4
    v1, turn1 = towed(speed, turn0, folds[0], 0.1, 1.1)
    v2, turn2 = towed(v1, turn1, folds[1], 0.2, 0.8)
    problem.dynamics(x=v2 * np.cos(second), y=v2 * np.sin(second), truck=turn0, first=turn1, second=turn2)
    problem.dynamics(speed=pedal, steer=wheel)
    for fold in folds:
        problem.constrain(fold <= right)
        problem.constrain(fold >= -right)
    problem.minimize(problem.tf + problem.integral(folds[0] ** 2 + folds[1] ** 2))
    return problem
