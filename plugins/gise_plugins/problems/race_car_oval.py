"""A car with four tyres, load transfer and downforce. Distance is the clock, and the units are SI."""

import numpy as np

import gise

SOURCE = (
    "The race car example of Dymos. Optimum: four levels of Radau collocation with local refinement, with the pedal's "
    "kink rounded over 0.01."
)

# A left quarter turn follows all but the last straight.
STRAIGHTS, RADII = [150, 100, 300, 100, 155], [50, 90, 50, 90]
LENGTH = sum(STRAIGHTS) + sum(RADII) * np.pi / 2


def _curvature() -> gise.Table:
    """Of a quintic spline through points of the centre line, as in the source."""
    from scipy.interpolate import splev, splprep

    points, here, heading = [0j], 0j, 1 + 0j
    for straight, radius in zip(STRAIGHTS, [*RADII, 0], strict=True):
        points.extend(here + heading * np.arange(5, straight - 1, 5))
        centre = here + heading * (straight + 1j * radius)
        if radius:
            points.extend(centre - 1j * heading * radius * np.exp(0.5j * np.pi * np.arange(0, 99, 10) / 99))
        here, heading = centre + heading * radius, 1j * heading
    spline, along = splprep([np.real(points), np.imag(points)], s=0, k=5)[0], np.linspace(0, 1, 501)
    (dx, dy), (ddx, ddy) = splev(along, spline, der=1), splev(along, spline, der=2)
    return gise.Table(LENGTH * along, (dx * ddy - dy * ddx) / np.hypot(dx, dy) ** 3, name="curvature")


def race_car_oval() -> gise.Problem:
    """Drive the fastest flying lap of an oval."""
    mass, g, front, rear, half_track, height = 800, 9.8, 1.8, 1.6, 0.73, 0.3
    base = front + rear
    problem = gise.Problem("race_car_oval", t0=0, tf=LENGTH, optimum=22.3333, accuracy=1e-4, source=SOURCE)
    clock = problem.state("clock", initial=0, lower=0, guess=gise.Ramp(0, 100))
    n = problem.state("n", lower=-4, upper=4, guess=0)
    v = problem.state("v", guess=20)
    heading, slip, yaw, ax, ay = (problem.state(name, guess=0) for name in ("heading", "slip", "yaw", "ax", "ay"))
    steer, pedal = problem.control("steer", guess=0), problem.control("pedal", guess=0.1)

    braking = np.minimum(pedal, 0)
    push_front, push_rear = mass * g / 2 * 0.62 * braking, mass * g / 2 * (pedal - 0.62 * braking)  # On each tyre.
    downforce, pitching = 0.6 * 4 * v**2, mass * ax * height / (4 * base)
    side_front = side_rear = 0
    for side in (1, -1):
        rolling = side * mass * ay * height / (8 * half_track)
        load_front = (mass * g * rear + downforce * (base - 1.6)) / (2 * base) - pitching + rolling
        load_rear = (mass * g * front + downforce * 1.6) / (2 * base) + pitching + rolling
        grip_front = 44 * (slip + steer - yaw * (front + side * slip * half_track) / v)
        grip_rear = 44 * (slip + yaw * (rear - side * slip * half_track) / v)
        problem.constrain(((push_front / load_front) ** 2 + grip_front**2) / 1.68**2 <= 1)
        problem.constrain(((push_rear / load_rear) ** 2 + grip_rear**2) / 1.68**2 <= 1)
        side_front, side_rear = side_front + load_front * grip_front, side_rear + load_rear * grip_rear
    push = 2 * (push_front + push_rear)
    problem.constrain(push * v <= 960_000, name="power")

    kappa = _curvature()(problem.time)
    progress = v * np.cos(heading - slip) / (1 - n * kappa)
    dv = (push - steer * side_front - 0.6 * 2 * v**2) / mass - yaw * v * slip
    dslip = yaw - (dv * slip + (2 * steer * push_front + side_front + side_rear) / mass) / v
    rates = {
        "clock": 1,
        "n": v * np.sin(heading - slip),
        "v": dv,
        "heading": yaw - kappa * progress,
        "slip": dslip,
        "yaw": (front * side_front - rear * side_rear) / 450,
        "ax": (dv + yaw * v * slip - ax) / 0.2,
        "ay": (v * (yaw - dslip) - dv * slip - ay) / 0.2,
    }
    problem.dynamics({name: rate / progress for name, rate in rates.items()})
    for state in (n, v, heading, slip, yaw, ax, ay):
        problem.constrain(problem.final(state) == problem.initial(state))
    problem.minimize(problem.final(clock))
    return problem
