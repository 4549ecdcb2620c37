"""The problems that only the benchmark needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

import gise

TABLE_POINTS = 3000
# How often the rates of `sliding_bead` were called in this process.
CALLS = [0]


def spring_chain(force: float = 0.5, states: int = 50) -> gise.Problem:
    """Calm a chain of masses and springs by pushing its two ends."""
    problem, masses = gise.Problem("spring_chain", t0=0, tf=10), states // 2
    x = problem.state("x", size=masses, initial=np.sin(np.pi * np.arange(1, masses + 1) / (masses + 1)))
    v = problem.state("v", size=masses, initial=0, guess=0)
    u = problem.control("u", size=2, lower=-force, upper=force, guess=0)
    walls = np.concatenate([[0], x, [0]])
    pushes = np.concatenate([u[:1], np.zeros(masses - 2), u[1:]])
    problem.dynamics(x=v, v=walls[:-2] - 2 * x + walls[2:] + pushes)
    problem.minimize(problem.integral(x @ x + v @ v + u @ u))
    return problem


def _given(formula: Callable[[Any], Any], start: float, end: float, table: bool) -> Callable[[Any], Any]:
    grid = np.linspace(start, end, TABLE_POINTS)
    return gise.Table(grid, formula(grid)) if table else formula


def hilly_road(table: bool = False) -> gise.Problem:
    """Drive 3 km with the least effort. The slope is a function of a state."""
    slope = _given(lambda s: 0.04 * np.sin(s / 170) + 0.02 * np.cos(s / 61), -100, 3100, table)
    problem = gise.Problem("hilly_road", t0=0, tf=200)
    s, v = problem.state("s", initial=0, final=3000), problem.state("v", initial=0, final=0, guess=15)
    push = problem.control("push")
    problem.dynamics(s=v, v=push - 9.81 * slope(s) - 4e-4 * v**2)
    problem.minimize(problem.integral(push**2))
    return problem


def heated_room(table: bool = False) -> gise.Problem:
    """Keep a room near 20 °C for three days with a limited heater. The weather is a function of time."""
    outside = _given(lambda t: 5 + 6 * np.sin(np.pi * t / 12) + 2 * np.cos(t / 5), 0, 72, table)
    problem = gise.Problem("heated_room", t0=0, tf=72)
    room, heat = problem.state("room", initial=18), problem.control("heat", lower=0, upper=2)
    problem.dynamics(room=heat - 0.1 * (room - outside(problem.time)))
    problem.minimize(problem.integral((room - 20) ** 2 + heat**2))
    return problem


def sliding_bead(form: str = "formula") -> gise.Problem:
    """The brachistochrone, with its rates as a `formula`, in a `plain` black box, or in a `vectorized` one."""

    def rates(speed: Any, angle: Any) -> list[Any]:
        CALLS[0] += 1
        return [speed * np.sin(angle), -speed * np.cos(angle), 9.81 * np.cos(angle)]

    problem = gise.Problem("sliding_bead", t0=0, tf=gise.Free(0.5, 10, guess=2))
    problem.state("x", initial=0, final=10)
    problem.state("y", initial=10, final=5)
    speed, angle = problem.state("speed", initial=0, guess=5), problem.control("angle", lower=0, upper=3, guess=1)
    function = rates if form == "formula" else gise.blackbox(rates, size=3, vectorized=form == "vectorized")
    problem.dynamics(dict(zip(("x", "y", "speed"), function(speed, angle), strict=True)))
    problem.minimize(problem.tf)
    return problem


def decay_fit(outer: str = "sum") -> gise.Problem:
    """Fit a decay to 1,000 samples, by the `sum` of the squared residuals, or by its `root` or its `logarithm`."""
    times = np.linspace(0.004, 4, 1000)
    data = 2 * np.exp(-0.7 * times) + 0.02 * np.random.default_rng(0).standard_normal(len(times))
    problem = gise.Problem("decay_fit", t0=0, tf=4)
    x, rate = problem.state("x", guess=1), problem.parameter("rate", guess=1)
    problem.dynamics(x=-rate * x)
    squares = np.sum((problem.at(times, x) - data) ** 2)
    problem.minimize({"sum": squares, "root": np.sqrt(squares), "logarithm": np.log(squares)}[outer])
    return problem


def many_heaters(controls: int = 10) -> gise.Problem:
    """Warm a body with the least effort, by bounded heaters of different strengths."""
    problem = gise.Problem("many_heaters", t0=0, tf=1)
    warmth = problem.state("warmth", initial=0, final=1)
    heat = problem.control("heat", size=controls, lower=-1, upper=1)
    problem.dynamics(warmth=np.linspace(10, 30, controls) @ heat / controls - warmth**3)
    problem.minimize(problem.integral(heat @ heat))
    return problem


OWN: dict[str, Callable[..., gise.Problem]] = {
    f.__name__: f for f in (spring_chain, hilly_road, heated_room, sliding_bead, decay_fit, many_heaters)
}
