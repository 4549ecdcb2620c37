"""The benchmark's problems for the peers, whose environments do not have gise.

A test holds each to the bundled problem of the same name, guesses included.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

INF, PI, DEGREE = math.inf, math.pi, math.pi / 180
# Of the time, the states, the controls and a module with sin, cos, tan, exp and sqrt.
Function = Callable[[Any, Sequence[Any], Sequence[Any], Any], Any]


@dataclass(frozen=True)
class Variable:
    guess: tuple[float, float]
    initial: float | None = None
    final: float | None = None
    lower: float = -INF
    upper: float = INF
    # For YAPSS, which is scaled by hand.
    scale: float = 1.0


@dataclass(frozen=True)
class Case:
    """The cost is tf, the integral of `running`, or the final value of the state `maximised`."""

    tf: Variable
    states: list[Variable]
    controls: list[Variable]
    rates: Function
    running: Function | None = None
    maximised: int | None = None
    # Functions that must be zero along the path, and at the end.
    along: Function | None = None
    at_end: Function | None = None


def _between(initial: float, final: float, **rest: float) -> Variable:
    return Variable((initial, final), initial, final, **rest)


def _control(guess: float, lower: float = -INF, upper: float = INF) -> Variable:
    return Variable((guess, guess), lower=lower, upper=upper)


def _time(guess: float, lower: float | None = None, upper: float | None = None, scale: float = 1.0) -> Variable:
    return Variable((guess, guess), lower=lower or guess, upper=upper or guess, scale=scale)


def _orbit(t: Any, x: Sequence[Any], u: Sequence[Any], _: Any) -> list[Any]:
    (r, _, vr, vt), thrust = x, 0.1405 / (1 - 0.0749 * t)
    return [vr, vt / r, vt**2 / r - 1 / r**2 + thrust * u[0], -vr * vt / r + thrust * u[1]]


def _arm(t: Any, x: Sequence[Any], u: Sequence[Any], m: Any) -> list[Any]:
    inertia = ((5 - x[0]) ** 3 + x[0] ** 3) / 3
    return [x[1], u[0] / 5, x[3], u[1] / (inertia * m.sin(x[4]) ** 2), x[5], u[2] / inertia]


def _rocket(t: Any, x: Sequence[Any], u: Sequence[Any], m: Any) -> list[Any]:
    drag = 5.4915348492338101e-5 * x[1] ** 2 * m.exp(-x[0] / 23800)
    return [x[1], (u[0] - drag) / x[2] - 32.174, -u[0] / 1580.9425279876559]


def _reentry(t: Any, x: Sequence[Any], u: Sequence[Any], m: Any) -> list[Any]:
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


def _springs(t: Any, x: Sequence[Any], u: Sequence[Any], _: Any) -> list[Any]:
    places, pushes = [0, *x[:MASSES], 0], [u[0], *[0] * (MASSES - 2), u[1]]
    return [*x[MASSES:], *(places[k] - 2 * places[k + 1] + places[k + 2] + pushes[k] for k in range(MASSES))]


MASSES = 25
_BOW = [math.sin(PI * k / (MASSES + 1)) for k in range(1, MASSES + 1)]
_STEEP = 89 * DEGREE

CASES = {
    "breakwell": Case(
        _time(1),
        [_between(0, 0, upper=0.1), _between(1, -1)],
        [_control(0)],
        lambda t, x, u, m: [x[1], u[0]],
        running=lambda t, x, u, m: u[0] ** 2 / 2,
    ),
    "brachistochrone": Case(
        _time(2, 0.5, 10),
        [_between(0, 10), _between(10, 5), Variable((0, 10), 0)],
        [Variable((0.1, 1.7), lower=-PI, upper=PI)],
        lambda t, x, u, m: [x[2] * m.sin(u[0]), -x[2] * m.cos(u[0]), 9.80665 * m.cos(u[0])],
    ),
    "moon_lander": Case(
        _time(4, 0.1, 20),
        [_between(10, 0), _between(-2, 0)],
        [_control(1.5, 0, 3)],
        lambda t, x, u, m: [x[1], u[0] - 1.5],
        running=lambda t, x, u, m: u[0],
    ),
    "hypersensitive": Case(
        _time(10_000),
        [_between(1, 1.5)],
        [_control(0)],
        lambda t, x, u, m: [u[0] - x[0] ** 3],
        running=lambda t, x, u, m: (x[0] ** 2 + u[0] ** 2) / 2,
    ),
    "orbit_raising": Case(
        _time(3.32),
        [Variable((1, 1.5), 1, None, 0.5, 10), Variable((0, PI), 0), _between(0, 0), Variable((1, 0.8), 1)],
        [_control(0), _control(1)],
        _orbit,
        maximised=0,
        along=lambda t, x, u, m: u[0] ** 2 + u[1] ** 2 - 1,
        at_end=lambda t, x, u, m: x[3] - 1 / m.sqrt(x[0]),
    ),
    "robot_arm": Case(
        _time(10, 1, 30),
        [
            *(_between(4.5, 4.5, lower=0, upper=5), _between(0, 0)),
            *(_between(0, 2 * PI / 3, lower=-PI, upper=PI), _between(0, 0)),
            *(_between(PI / 4, PI / 4, lower=0, upper=PI), _between(0, 0)),
        ],
        [_control(0, -1, 1)] * 3,
        _arm,
    ),
    "goddard": Case(
        _time(45, 20, 100, scale=30),
        [
            Variable((0, 18000), 0, lower=0, scale=18000),
            Variable((0, 0), 0, scale=800),
            _between(3, 1, lower=1, upper=3, scale=3),
        ],
        [Variable((193.044, 0), lower=0, upper=193.044, scale=200)],
        _rocket,
        maximised=0,
    ),
    "shuttle": Case(
        _time(2000, 100, 4000, scale=2000),
        [
            _between(260_000, 80_000, lower=0, scale=260_000),
            Variable((0, 0), 0),
            Variable((0, 0), 0, None, -_STEEP, _STEEP),
            _between(25_600, 2500, lower=1, scale=25_600),
            _between(-DEGREE, -5 * DEGREE, lower=-_STEEP, upper=_STEEP, scale=0.1),
            Variable((PI / 2, PI / 2), PI / 2),
        ],
        [_control(17 * DEGREE, -PI / 2, PI / 2), _control(-PI / 4, -_STEEP, DEGREE)],
        _reentry,
        maximised=2,
    ),
    "spring_chain": Case(
        _time(10),
        [Variable((start, start), start) for start in [*_BOW, *[0.0] * MASSES]],
        [_control(0, -0.5, 0.5)] * 2,
        _springs,
        running=lambda t, x, u, m: sum(value**2 for value in [*x, *u]),
    ),
}
