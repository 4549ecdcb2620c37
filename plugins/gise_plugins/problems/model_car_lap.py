"""A track in a table on a state."""

import numpy as np

import gise

SOURCE = (
    "acados, examples/acados_python/race_cars: its model, limits and track. Its controller tracks progress, and has "
    "no guess. Optimum: Radau collocation from gise's answer: 5.30356 on 150 elements, and 5.30342 on 209. The source "
    "has no lap time."
)


# Where each stretch begins, its number of points, and its curvature.
STRETCHES = [(0, 16, 0), (1, 32, -4), (1.7850828, 32, 4), (2.5701656, 32, -4), (3.3552484, 8, 0), (3.8552484, 16, -4)]
STRETCHES += [(4.2477898, 8, 0), (4.7477898, 32, 4), (5.5328726, 8, 0), (6.0328726, 32, -4), (6.8179553, 16, 0)]
STRETCHES += [(7.8179553, 16, -4), (8.2104967, 7, 0), (8.7104967, 1, 0)]


def model_car_lap() -> gise.Problem:
    """A 1:43 car's quickest lap from rest, on a track whose stepped curvature is a spline through 256 points (SI
    units).
    """
    begins, counts, bends = map(np.array, zip(*STRETCHES, strict=True))
    curvature = gise.Table(np.interp(np.arange(256), np.cumsum(counts) - counts, begins), np.repeat(bends, counts))
    p = gise.Problem("model_car_lap", t0=0, tf=gise.Free(), optimum=5.3036, accuracy=0.0001, source=SOURCE)
    s = p.state("s", initial=0, final=begins[-1], lower=0, upper=begins[-1])
    n = p.state("n", initial=0, lower=-0.12, upper=0.12)
    yaw, v = p.state("yaw", initial=0), p.state("v", initial=0)
    duty = p.state("duty", initial=0, lower=-1, upper=1)
    steer = p.state("steer", initial=0, lower=-0.4, upper=0.4)
    push = ((0.28 - 0.05 * v) * duty - 0.006 * v**2 - 0.011 * np.tanh(5 * v)) / 0.043
    progress = v * np.cos(yaw + steer / 2) / (1 - curvature(s) * n)
    p.dynamics(
        s=progress,
        n=v * np.sin(yaw + steer / 2),
        yaw=15.5 * v * steer - curvature(s) * progress,
        v=push * np.cos(steer / 2),
    )
    p.dynamics(duty=p.control("duty_rate", lower=-10, upper=10), steer=p.control("steer_rate", lower=-2, upper=2))
    p.constrain(abs(push) <= 4, name="longitudinal")
    p.constrain(abs(15.5 * v**2 * steer + push * np.sin(steer / 2)) <= 4, name="lateral")
    p.minimize(p.tf)
    return p
