"""A burn, a coast and a burn, in canonical units."""

from typing import Any

import numpy as np

import gise

SOURCE = "The finite-burn orbit raise example of Dymos. Optimum: Radau collocation with local refinement."


def two_burn_raise() -> gise.Problem:
    """Reach a circular orbit three times as wide with the least delta-v."""
    problem = gise.Problem("two_burn_raise", optimum=0.39948783287, accuracy=1e-10, source=SOURCE)
    ramp, degree, circular = gise.Ramp, np.pi / 180, 3**-0.5

    def orbit(phase: gise.Phase, r: Any, vr: Any, vt: Any, longest: float, push: Any = 0, angle: Any = 0) -> None:
        phase.dynamics(
            r=vr,
            theta=vt / r,
            vr=vt**2 / r - 1 / r**2 + push * np.sin(angle),
            vt=push * np.cos(angle) - vr * vt / r,
            delta_v=push,
        )
        phase.constrain(phase.tf - phase.t0 >= 0.5)
        phase.constrain(phase.tf - phase.t0 <= longest)

    first = problem.phase("first", t0=0, tf=gise.Free(guess=2.25))
    r = first.state("r", initial=1, guess=ramp(1, 1.5))
    first.state("theta", initial=0, guess=ramp(0, 1.7))
    vr, vt = first.state("vr", initial=0, guess=0), first.state("vt", initial=1, guess=1)
    first.state("delta_v", initial=0, guess=ramp(0, 0.1))
    push = first.state("push", initial=0.1, guess=ramp(0.1, 0))
    angle = first.control("angle", lower=-30 * degree, upper=30 * degree, guess=ramp(-3.5 * degree, 13 * degree))
    first.dynamics(push=push**2 / 1.5)
    orbit(first, r, vr, vt, 10, push, angle)

    coast = problem.phase("coast", tf=gise.Free(guess=5.25))
    r = coast.state("r", guess=ramp(1.3, 1.5))
    coast.state("theta", guess=ramp(2.18, 1.7))
    vr, vt = coast.state("vr", guess=ramp(0.3285, 0)), coast.state("vt", guess=ramp(0.97, 1))
    coast.state("delta_v", guess=0)
    orbit(coast, r, vr, vt, 50)

    second = problem.phase("second", tf=gise.Free(guess=7))
    r = second.state("r", final=3, guess=ramp(1, 3))
    second.state("theta", guess=ramp(0, 4))
    vr, vt = second.state("vr", final=0, guess=0), second.state("vt", final=circular, guess=ramp(1, circular))
    delta_v = second.state("delta_v", lower=0, guess=ramp(0.1, 0.2))
    push = second.state("push", initial=first.final(push), guess=ramp(0.1, 0))
    angle = second.control("angle", lower=-90 * degree, upper=90 * degree, guess=0)
    second.dynamics(push=push**2 / 1.5)
    orbit(second, r, vr, vt, 10, push, angle)
    problem.minimize(second.final(delta_v))
    return problem
