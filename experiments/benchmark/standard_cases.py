"""The equations of the eight standard problems and of a chain of springs, for the peers."""

from __future__ import annotations

import math
from typing import Any

from experiments.benchmark.case import Case, Row

DEGREE = math.pi / 180


def _orbit(t: Any, x: Row, u: Row, _: Any) -> list[Any]:
    (r, _, vr, vt), thrust = x, 0.1405 / (1 - 0.0749 * t)
    return [vr, vt / r, vt**2 / r - 1 / r**2 + thrust * u[0], -vr * vt / r + thrust * u[1]]


def _arm(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    inertia = ((5 - x[0]) ** 3 + x[0] ** 3) / 3
    return [x[1], u[0] / 5, x[3], u[1] / (inertia * m.sin(x[4]) ** 2), x[5], u[2] / inertia]


def _rocket(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    drag = 5.4915348492338101e-5 * x[1] ** 2 * m.exp(-x[0] / 23800)
    return [x[1], (u[0] - drag) / x[2] - 32.174, -u[0] / 1580.9425279876559]


def _reentry(t: Any, x: Row, u: Row, m: Any) -> list[Any]:
    (h, _, latitude, v, climb, heading), attack = x, u[0] / DEGREE
    gravity, turn = 0.14076539e17 / (20902900 + h) ** 2, v / (20902900 + h) * m.cos(climb)
    per_mass = 0.5 * 0.002378 * m.exp(-h / 23800) * v**2 * 2690 / (203000 / 32.174)
    lift = per_mass * (-0.20704 + 0.029244 * attack)
    return [
        v * m.sin(climb),
        turn * m.sin(heading) / m.cos(latitude),
        turn * m.cos(heading),
        -per_mass * (0.07854 - 0.61592e-2 * attack + 0.621408e-3 * attack**2) - gravity * m.sin(climb),
        lift * m.cos(u[1]) / v + turn - gravity / v * m.cos(climb),
        lift * m.sin(u[1]) / (v * m.cos(climb)) + turn * m.sin(heading) * m.tan(latitude),
    ]


def _springs(t: Any, x: Row, u: Row, _: Any) -> list[Any]:
    masses = len(x) // 2
    places, pushes = [0, *x[:masses], 0], [u[0], *[0] * (masses - 2), u[1]]
    return [*x[masses:], *(places[k] - 2 * places[k + 1] + places[k + 2] + pushes[k] for k in range(masses))]


STANDARD = {
    "breakwell": Case(lambda t, x, u, m: [x[1], u[0]], running=lambda t, x, u, m: u[0] ** 2 / 2),
    "brachistochrone": Case(
        lambda t, x, u, m: [x[2] * m.sin(u[0]), -x[2] * m.cos(u[0]), 9.80665 * m.cos(u[0])], timed=True
    ),
    "moon_lander": Case(lambda t, x, u, m: [x[1], u[0] - 1.5], running=lambda t, x, u, m: u[0]),
    "hypersensitive": Case(
        lambda t, x, u, m: [u[0] - x[0] ** 3], running=lambda t, x, u, m: (x[0] ** 2 + u[0] ** 2) / 2
    ),
    "orbit_raising": Case(
        _orbit,
        maximised=0,
        zero_along=lambda t, x, u, m: [u[0] ** 2 + u[1] ** 2 - 1],
        zero_at_ends=lambda first, last, m: [last[3] - 1 / m.sqrt(last[0])],
    ),
    "robot_arm": Case(_arm, timed=True),
    "goddard": Case(_rocket, maximised=0, scales=(18_000, 800, 3, 200), time_scale=30, cost_scale=18_000),
    "shuttle": Case(_reentry, maximised=2, scales=(260_000, 1, 1, 25_600, 0.1, 1, 1, 1), time_scale=2000),
}
CHAIN = Case(_springs, running=lambda t, x, u, m: sum(value**2 for value in [*x, *u]))
