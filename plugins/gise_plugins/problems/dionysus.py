"""A thrust given as a vector and its norm."""

import numpy as np

import gise

SOURCE = (
    "asset_asrl, examples/DionysusLowThrust.py, after Junkins and Taheri. Lengths are in AU, and the Sun's mu is 1. "
    "Optimum: gise, on a restatement with a throttle and a unit direction. Radau collocation from the same guess has "
    "2718.313."
)


def dionysus() -> gise.Problem:
    """Five revolutions from Earth to the asteroid Dionysus with the largest final mass in kg, in equinoctial
    elements.
    """
    au, mu = 149597870700.0, 1.3271244004193938e20
    second = np.sqrt(mu / au**3)
    earth = [0.99969, -0.00376, 0.01628, -7.702e-6, 6.188e-7, 14.161]
    asteroid = [1.5536, 0.15303, -0.51994, 0.01618, 0.11814, 46.3302]
    trip = gise.Problem(
        "dionysus", t0=0, tf=3534 * 86400 * second, optimum=2718.324, accuracy=1e-05, several_optima=True, source=SOURCE
    )
    p, f, g, h, k, L = (
        trip.state(n, initial=a, final=b, guess=gise.Ramp(a, b))
        for n, a, b in zip("pfghkL", earth, asteroid, strict=True)
    )
    mass = trip.state("mass", initial=4000, guess=4000)
    u = trip.control("u", size=3, guess=[0, 0.5, 0])
    throttle = np.linalg.norm(u)
    trip.constrain(throttle <= 1, name="full")
    trip.constrain(throttle >= 1e-6, name="leak")
    radial, along, normal = np.sqrt(p) * 0.32 * au**2 / mu * u / mass
    sin, cos = np.sin(L), np.cos(L)
    w, twist = 1 + f * cos + g * sin, (h * sin - k * cos) * normal
    trip.dynamics(
        p=2 * p * along / w,
        f=radial * sin + (((w + 1) * cos + f) * along - g * twist) / w,
        g=-radial * cos + (((w + 1) * sin + g) * along + f * twist) / w,
        h=(1 + h**2 + k**2) * cos * normal / (2 * w),
        k=(1 + h**2 + k**2) * sin * normal / (2 * w),
        L=w**2 / p**1.5 + twist / w,
        mass=-0.32 * throttle / (3000 * 9.8065 * second),
    )
    trip.maximize(trip.final(mass))
    return trip
