"""Families of random problems: each function makes a different problem from each seed.

They have what textbook problems lack: many junctions, short arcs, and limits that are
nearly active. All but `slalom` have one optimum, so a lower feasible cost is always the better answer.
"""

import numpy as np

import gise


def _plant(rng: np.random.Generator, states: int, controls: int) -> tuple[gise.Array, gise.Array]:
    """A lightly damped linear system."""
    a = rng.normal(size=(states, states))
    return (a - a.T) / np.sqrt(states) * 1.5 - 0.1 * np.eye(states), rng.normal(size=(states, controls))


def saturated(seed: int) -> gise.Problem:
    """A regulator whose controls saturate again and again."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(3, 7)), int(rng.integers(1, 4))
    a, b = _plant(rng, n, m)
    problem = gise.Problem("saturated", t0=0, tf=rng.uniform(4, 10))
    x = problem.state("x", size=n, initial=2 * rng.normal(size=n))
    u = problem.control("u", size=m, lower=-0.4, upper=0.4)
    problem.dynamics(x=a @ x + b @ u)
    problem.minimize(problem.integral(x @ x + 10 ** rng.uniform(-2, 0) * (u @ u)))
    return problem


def walled(seed: int) -> gise.Problem:
    """A chain of masses, pushed at one end, with stops on its positions and speeds."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 4))
    springs = np.diag(rng.uniform(1.5, 2.5, n)) - np.eye(n, k=1) - np.eye(n, k=-1)
    problem = gise.Problem("walled", t0=0, tf=rng.uniform(6, 12))
    q = problem.state("q", size=n, initial=0, lower=-0.3, upper=rng.uniform(0.7, 1.0, n))
    v = problem.state("v", size=n, initial=0, lower=-0.5, upper=rng.uniform(0.3, 0.6))
    u = problem.control("u", lower=-2, upper=2)
    problem.dynamics(q=v, v=-springs @ q - 0.05 * v + np.eye(n)[0] * u)
    problem.minimize(
        problem.integral(5 * (q[n - 1] - 1.2 * np.sin(rng.uniform(0.4, 1.0) * problem.time)) ** 2 + 0.1 * u**2)
    )
    return problem


def fastest(seed: int) -> gise.Problem:
    """The least time to the origin, with bang-bang controls."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    a, b = _plant(rng, n, m)
    problem = gise.Problem("fastest", t0=0, tf=gise.Free(guess=5))
    x = problem.state("x", size=n, initial=1.5 * rng.normal(size=n), final=0)
    u = problem.control("u", size=m, lower=-1, upper=1)
    problem.dynamics(x=a @ x + b @ u)
    problem.minimize(problem.tf)
    return problem


def thrifty(seed: int) -> gise.Problem:
    """The least fuel, with burns and coasts."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    a, b = _plant(rng, n, m)
    problem = gise.Problem("thrifty", t0=0, tf=rng.uniform(6, 12))
    x = problem.state("x", size=n, initial=2 * rng.normal(size=n))
    u = problem.control("u", size=m, lower=-1, upper=1)
    problem.dynamics(x=a @ x + b @ u)
    problem.minimize(problem.integral(sum(abs(u[k]) for k in range(m))) + 10 * problem.final(x @ x))
    return problem


def singular(seed: int) -> gise.Problem:
    """A regulator whose control costs nothing, and which ends on a singular arc."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    a, b = _plant(rng, n, 1)
    problem = gise.Problem("singular", t0=0, tf=rng.uniform(4, 8))
    x = problem.state("x", size=n, initial=rng.normal(size=n))
    u = problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=a @ x + b[:, 0] * u)
    problem.minimize(problem.integral(x @ x))
    return problem


def tracking(seed: int) -> gise.Problem:
    """A servo that follows a signal too fast for its limits on force, speed and travel."""
    rng = np.random.default_rng(seed)
    problem = gise.Problem("tracking", t0=0, tf=10)
    x = problem.state("x", initial=0, lower=-1.2, upper=1.2)
    v = problem.state("v", initial=0, lower=-1, upper=1)
    u = problem.control("u", lower=-2, upper=2)
    waves = zip(rng.uniform(0.4, 1.0, 3), rng.uniform(0.5, 3.0, 3), rng.uniform(0, 6, 3), strict=True)
    signal = sum(height * np.sin(rate * problem.time + shift) for height, rate, shift in waves)
    problem.dynamics(x=v, v=u - 0.2 * v)
    problem.minimize(problem.integral((x - signal) ** 2 + 0.01 * u**2))
    return problem


def slalom(seed: int) -> gise.Problem:
    """A car that passes three round obstacles, on the sides that its guess takes."""
    rng = np.random.default_rng(seed)
    problem = gise.Problem("slalom", t0=0, tf=gise.Free(guess=8))
    x = problem.state("x", initial=0, final=12)
    y = problem.state("y", initial=0, final=0, guess=lambda t: -np.cos(np.pi * t / 2) * (1 < t < 7))
    heading = problem.state("heading", initial=0, guess=0)
    v = problem.state("v", initial=1, lower=0.2, upper=2)
    push, turn = problem.control("push", lower=-1, upper=1), problem.control("turn", lower=-1.2, upper=1.2, guess=0)
    problem.dynamics(x=v * np.cos(heading), y=v * np.sin(heading), heading=turn, v=push)
    for k in (1, 2, 3):
        across = (-1) ** k * rng.uniform(0.3, 0.6)
        problem.constrain((x - 3 * k - rng.uniform(-0.3, 0.3)) ** 2 + (y - across) ** 2 >= rng.uniform(0.7, 1.0) ** 2)
    problem.minimize(problem.tf + problem.integral(0.1 * push**2 + 0.1 * turn**2))
    return problem


FAMILIES = {family.__name__: family for family in (saturated, walled, fastest, thrifty, singular, tracking, slalom)}
