"""The cart and pole of the bundled `cart_pole`, for the peers and as the true plant, and the loop that times them."""

from __future__ import annotations

import json
import resource
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

PERIOD, STEPS, MOST_FORCE = 0.05, 20, 10.0
START = [0.5, 0.3, 0.0, 0.0]
_CART, _POLE, _LENGTH, _GRAVITY = 1.0, 0.1, 0.5, 9.81
_WEIGHTS, _FORCE_WEIGHT, _END_WEIGHT = (1.0, 10.0, 0.1, 0.1), 0.01, 2.0
# Every two seconds a kick saturates the force. In between there is noise.
_KICK_EVERY, _KICK, _NOISE = 40, 1.2, 0.03


def rates(state: Sequence[Any], force: Any, library: Any = np) -> list[Any]:
    """Of the position, the angle from upright, and their speeds."""
    sine, cosine = library.sin(state[1]), library.cos(state[1])
    push = (force + _POLE * sine * (_LENGTH * state[3] ** 2 - _GRAVITY * cosine)) / (_CART + _POLE * sine**2)
    return [state[2], state[3], push, (_GRAVITY * sine - push * cosine) / _LENGTH]


def running_cost(state: Sequence[Any], force: Any) -> Any:
    return sum(weight * state[k] ** 2 for k, weight in enumerate(_WEIGHTS)) + _FORCE_WEIGHT * force**2


def end_cost(state: Sequence[Any]) -> Any:
    return _END_WEIGHT * running_cost(state, 0.0)


def runge_kutta(flow: Callable[[Any], Any], start: Any, length: float) -> Any:
    first = flow(start)
    second = flow(start + length / 2 * first)
    third = flow(start + length / 2 * second)
    return start + length / 6 * (first + 2 * second + 2 * third + flow(start + length * third))


def advance(state: Any, force: float) -> tuple[Any, float]:
    """The true state one period on, and the cost on the way."""
    point = np.append(state, 0.0)
    for _ in range(4):
        point = runge_kutta(lambda y: np.array([*rates(y, force), running_cost(y, force)]), point, PERIOD / 4)
    return point[:4], float(point[4])


def close_loop(control: Callable[[Any], tuple[float, bool]], count: int) -> dict[str, float]:
    """`control(state)` returns the force, and whether its solve succeeded."""
    random, state = np.random.default_rng(0), np.array(START)
    cost, failures, seconds, megabytes = 0.0, 0, np.zeros(count), []
    for number in range(1, count + 1):
        began = time.process_time()
        force, succeeded = control(state)
        seconds[number - 1] = time.process_time() - began
        if number in (count // 10 + 1, count):
            megabytes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        state, spent = advance(state, force)
        state[2:] += _NOISE * random.standard_normal(2)
        state[3] += _KICK * random.choice([-1, 1]) * (number % _KICK_EVERY == 0)
        cost, failures = cost + spent, failures + (not succeeded)
    times = {"seconds": float(np.median(seconds)), "slowest": float(seconds[2:].max())}
    return {"cost": cost, **times, "failures": failures, "growth": megabytes[-1] - megabytes[0]}


def report(control: Callable[[Any], tuple[float, bool]]) -> None:
    print(json.dumps(close_loop(control, int(sys.argv[1]))))
