"""The equations of six problems of real size, for the peers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from experiments.benchmark.case import Case, Row


def _dot(a: Row, b: Row) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _cross(a: Row, b: Row) -> list[Any]:
    return [a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)]


def _quadrotor(t: Any, x: Row, n: Row, m: Any) -> list[Any]:
    v, (roll, pitch, yaw), w = x[3:6], x[6:9], x[9:]
    inertia, lift, whirl = (0.0123, 0.0123, 0.0246), 2.5e-6 * _dot(n, n), 3e-5 * (n[0] - n[1] + n[2] - n[3])
    leaning, level = m.cos(roll) * m.sin(pitch), m.cos(roll) * m.cos(pitch)
    down = [leaning * m.cos(yaw) + m.sin(roll) * m.sin(yaw), leaning * m.sin(yaw) - m.sin(roll) * m.cos(yaw), level]
    torques = [
        0.19 * 2.5e-6 * (n[0] ** 2 - n[2] ** 2) - whirl * w[1],
        0.19 * 2.5e-6 * (n[1] ** 2 - n[3] ** 2) + whirl * w[0],
        6.3e-8 * (n[0] ** 2 - n[1] ** 2 + n[2] ** 2 - n[3] ** 2),
    ]
    coupling = _cross(w, [inertia[k] * w[k] for k in range(3)])
    turning = (m.sin(roll) * w[1] + m.cos(roll) * w[2]) / m.cos(pitch)
    return [
        *v,
        *(9.81 * (k == 2) - (lift * down[k] + (0.15, 0.15, 0.2)[k] * v[k]) / 0.92 for k in range(3)),
        *(w[0] + m.sin(pitch) * turning, m.cos(roll) * w[1] - m.sin(roll) * w[2], turning),
        *((torques[k] - coupling[k]) / inertia[k] for k in range(3)),
    ]


def _climb(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    (height, speed, climb, mass), (density, sound, lift_slope, parasitic, induced, engine) = x, m.tables
    mach, pressure = speed / sound(height), 265 * density(height) * speed**2
    thrust, lift = engine(mach, height), pressure * lift_slope(mach) * u[0]
    return [
        speed * m.sin(climb),
        (thrust * m.cos(u[0]) - pressure * parasitic(mach) - induced(mach) * lift * u[0]) / mass
        - 32.174 * m.sin(climb),
        (thrust * m.sin(u[0]) + lift) / (mass * speed) - 32.174 * m.cos(climb) / speed,
        -thrust / (1600 * 32.174),
    ]


def _spiral(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    (p, f, g, h, k), cos, sin, mu = x[:5], m.cos(x[5]), m.sin(x[5]), 1.407645794e16
    q, tilt, node = 1 + f * cos + g * sin, 1 + h**2 + k**2, h * sin - k * cos
    z, nearness, gravity = 2 * node / tilt, 20_925_662.73 * q / p, mu * (q / p) ** 2
    # For each zonal harmonic: its degree, its coefficient, and its Legendre polynomial with the slope.
    zonal = [
        (2, 1.082639e-3, (3 * z**2 - 1) / 2, 3 * z),
        (3, -2.565e-6, (5 * z**3 - 3 * z) / 2, (15 * z**2 - 3) / 2),
        (4, -1.608e-6, (35 * z**4 - 30 * z**2 + 3) / 8, (35 * z**3 - 15 * z) / 2),
    ]
    up = gravity * sum((degree + 1) * j * nearness**degree * value for degree, j, value, _ in zonal)
    north = -gravity * sum(j * nearness**degree * slope for degree, j, _, slope in zonal) / tilt
    force, gain = 4.446618e-3 + 4.446618e-5 * m.parameters[0], m.sqrt(p / mu) / q
    pulls = (up, 2 * north * (h * cos + k * sin), north * (2 - tilt))
    a, b, c = (gain * (32.174 * force / x[6] * u[axis] + pulls[axis]) for axis in range(3))
    return [
        2 * p * b,
        q * sin * a + ((q + 1) * cos + f) * b - g * node * c,
        ((q + 1) * sin + g) * b - q * cos * a + f * node * c,
        *(tilt * cos * c / 2, tilt * sin * c / 2, node * c + q / (p * gain), -force / 450),
    ]


def _molniya(first: Row, last: Row, m: Any) -> list[Any]:
    p, f, g, h, k = last[:5]
    shape = [f**2 + g**2 - 0.73550320568829**2, h**2 + k**2 - 0.61761258786099**2, f * h + g * k]
    return [(p - 40_007_346.015232) / 4e7, *shape]


_CELL = math.pi / 20


def _rod(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    y = [u[0], *x, u[1]]
    return [(y[k] - 2 * y[k + 1] + y[k + 2]) / _CELL**2 for k in range(len(x))]


def _profile(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    return [math.sin(k * _CELL) * m.sin(math.pi * t / 5) - 0.7 - y for k, y in enumerate([u[0], *x, u[1]])]


_XY, _XZ, _YZ = 4.822509936e5, -1.71675094448e7, 6.02604448e4
_INERTIA = [[2.80701911616e7, _XY, _XZ], [_XY, 9.5144639344e7, _YZ], [_XZ, _YZ, 7.6594401336e7]]
_ORBIT_RATE = math.radians(0.06511)


def _station(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    w, r, stored = x[:3], x[3:6], x[6:]

    def seen(axis: Row) -> list[Any]:
        once = _cross(r, axis)
        return [a + 2 * (twice - b) / (1 + _dot(r, r)) for a, b, twice in zip(axis, once, _cross(r, once), strict=True)]

    nadir = seen([0, 0, 1])
    spin = [a + _ORBIT_RATE * b for a, b in zip(w, seen([0, 1, 0]), strict=True)]
    gradient = _cross(nadir, [_dot(row, nadir) for row in _INERTIA])
    gyroscopic = _cross(w, [_dot(row, w) + h for row, h in zip(_INERTIA, stored, strict=True)])
    torque = [3 * _ORBIT_RATE**2 * gradient[k] - gyroscopic[k] - u[k] for k in range(3)]
    attitude = [(spin[k] + across + r[k] * _dot(r, spin)) / 2 for k, across in enumerate(_cross(r, spin))]
    return [*(_dot(row, torque) for row in np.linalg.inv(_INERTIA).tolist()), *attitude, *u]


def _balanced(first: Row, last: Row, m: Any) -> list[Any]:
    return [rate / size for rate, size in zip(_station(0, last, [0] * 3, m), [1e-6] * 3 + [1e-3] * 3, strict=False)]


def _wing(speed: Any) -> Any:
    """The acceleration for each unit of an aerodynamic coefficient."""
    return 0.002378 * 45.09703 / 11.2 * speed**2


def _soaring(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    (height, speed, climb, heading), shear = x[2:], m.parameters[0]
    level, rising, lift = speed * m.cos(climb), speed * m.sin(climb), _wing(speed) * u[0]
    headwind, drag = shear * rising * m.sin(heading), _wing(speed) * (0.00873 + 0.045 * u[0] ** 2)
    return [
        *(level * m.sin(heading) + shear * height, level * m.cos(heading), rising),
        -drag - 32.2 * m.sin(climb) - headwind * m.cos(climb),
        (lift * m.cos(u[1]) - 32.2 * m.cos(climb) + headwind * m.sin(climb)) / speed,
        (lift * m.sin(u[1]) - shear * rising * m.cos(heading)) / level,
    ]


REAL = {
    "quadrotor": Case(
        _quadrotor,
        running=lambda t, x, u, m: 1e-6 * _dot(u, u),
        timed=True,
        negative_along=lambda t, x, u, m: [0.41 - (x[0] - 3) ** 2 - (x[1] - 3) ** 2],
        scales=(*[5] * 6, 1, 1, 1, 5, 5, 5, *[1000] * 4),
        time_scale=2,
        cost_scale=10,
    ),
    "climb_f4_tables": Case(_climb, timed=True, scales=(30_000, 1000, 3, 500, 0.2), time_scale=200, cost_scale=200),
    "low_thrust": Case(
        _spiral,
        maximised=6,
        zero_along=lambda t, x, u, m: [_dot(u, u) - 1],
        zero_at_ends=_molniya,
        negative_at_ends=lambda first, last, m: [last[2] * last[3] - last[4] * last[1]],
        scales=(4e7, 1, 1, 1, 1, 30, 1, 1, 1, 1),
        time_scale=90_000,
        parameter_scale=25,
    ),
    "heated_rod": Case(
        _rod, running=lambda t, x, u, m: (_CELL / 2 + 1e-3) * _dot(u, u) + _CELL * _dot(x, x), negative_along=_profile
    ),
    "space_station": Case(
        _station,
        running=lambda t, x, u, m: 1e-6 * _dot(u, u),
        negative_along=lambda t, x, u, m: [_dot(x[6:], x[6:]) / 1e8 - 1],
        zero_at_ends=_balanced,
        scales=(*[1e-3] * 3, *[0.1] * 3, *[1e4] * 3, *[50] * 3),
        time_scale=1800,
    ),
    "dynamic_soaring": Case(
        _soaring,
        minimised_parameter=True,
        within_one_along=lambda t, x, u, m: [(_wing(x[3]) * u[0] / 32.2 - 1.5) / 3.5],
        zero_at_ends=lambda first, last, m: [
            *((last[3] - first[3]) / 200, last[4] - first[4], last[5] - first[5] - 2 * math.pi)
        ],
        scales=(1000, 1000, 1000, 200, 1, 6, 1, 1),
        time_scale=30,
        cost_scale=0.1,
        parameter_scale=0.1,
    ),
}
