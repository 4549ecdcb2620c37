"""Five phases, which branch where the engine fails. The units are SI."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "The balanced field example of Dymos, which also ties the climb's first angle of attack to the rotation's last. "
    "Optimum: Radau collocation with local refinement."
)

G, MASS, ENGINE = 9.80665, 174_200 * 0.45359237, 27_000 * 4.4482216
STALL = np.sqrt(2 * MASS * G / (1.225 * 124.7 * 2))
DEGREE, FOOT, KNOT = np.pi / 180, 0.3048, 1852 / 3600


def _lift_and_drag(v: Any, alpha: Any, h: Any = 0) -> tuple[Any, Any]:
    force, cl = 1.225 * 124.7 * v**2 / 2, 0.5 + 1.5 * alpha / (10 * DEGREE)
    clearance = 33 * ((h + 1) / 17.85) ** 1.5
    return force * cl, force * (0.03 + clearance / (1 + clearance) * cl**2 / (np.pi * 9.45 * 0.801))


def _roll(phase: gise.Phase, v: Any, thrust: float, friction: float, alpha: Any = 0) -> Any:
    """Gives the phase its motion on the runway, and returns the load on the wheels."""
    lift, drag = _lift_and_drag(v, alpha)
    load = MASS * G - lift * np.cos(alpha) - thrust * np.sin(alpha)
    phase.dynamics(r=v, v=(thrust * np.cos(alpha) - drag - friction * load) / MASS)
    return load


def balanced_field() -> gise.Problem:
    """Find the shortest runway on which an airliner that loses an engine can either stop or climb to 35 ft."""
    problem = gise.Problem("balanced_field", optimum=2196.69595184, accuracy=1e-9, source=SOURCE)

    run = problem.phase("run", duration=gise.Free(1, 1000, guess=35))
    r = run.state("r", initial=0, lower=0, guess=gise.Ramp(0, 2500))
    v = run.state("v", initial=1e-4, lower=0, guess=gise.Ramp(1e-4, 100))
    _roll(run, v, 2 * ENGINE, 0.03)

    reject = problem.phase("reject", duration=gise.Free(1, 1000, guess=1))
    r = reject.state("r", lower=0, guess=gise.Ramp(2500, 5000))
    _roll(reject, reject.state("v", final=0, lower=0, guess=gise.Ramp(110, 1e-4)), 0, 0.3)
    field = reject.final(r)

    go = problem.phase("go", duration=gise.Free(1, 1000, guess=35), after="run")
    go.state("r", lower=0, guess=gise.Ramp(2500, 300))
    v = go.state("v", lower=0, guess=gise.Ramp(100, 110))
    _roll(go, v, ENGINE, 0.03)
    go.constrain(go.final(v) >= 1.2 * STALL)

    rotate = problem.phase("rotate", duration=gise.Free(1, 5, guess=5))
    rotate.state("r", lower=0, guess=gise.Ramp(1750, 1800))
    v = rotate.state("v", lower=0, guess=gise.Ramp(80, 85))
    pitch = rotate.state("pitch", initial=0, lower=0, upper=10 * DEGREE, guess=0)
    rotate.dynamics(pitch=problem.parameter("pitch_rate", guess=0))
    rotate.constrain(rotate.final(_roll(rotate, v, ENGINE, 0.03, pitch)) == 0)

    climb = problem.phase("climb", duration=gise.Free(1, 100, guess=20))
    r = climb.state("r", lower=0, guess=gise.Ramp(5000 * FOOT, 5500 * FOOT))
    v = climb.state("v", lower=0, guess=gise.Ramp(160 * KNOT, 170 * KNOT))
    h = climb.state("h", initial=0, final=35 * FOOT, lower=0)
    gamma = climb.state("gamma", initial=0, final=5 * DEGREE, lower=0, upper=5 * DEGREE)
    alpha = climb.control("alpha", lower=-10 * DEGREE, upper=15 * DEGREE, guess=5 * DEGREE)
    lift, drag = _lift_and_drag(v, alpha, h)
    climb.dynamics(
        r=v * np.cos(gamma),
        h=v * np.sin(gamma),
        v=(ENGINE * np.cos(alpha) - drag) / MASS - G * np.sin(gamma),
        gamma=((ENGINE * np.sin(alpha) + lift) / MASS - G * np.cos(gamma)) / v,
    )
    climb.constrain(climb.final(v) >= 1.25 * STALL)
    problem.constrain(climb.final(r) == field)
    problem.minimize(field)
    return problem
