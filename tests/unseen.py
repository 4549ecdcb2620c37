"""Problems that are not bundled, of the kinds that are hard for collocation.

An optimum is given only where it has a closed form, or comes from another method computed here.
"""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq

import gise

PROBLEMS = {}
JUNCTIONS = {}


def hard(*junctions, known=True):
    def register(function):
        PROBLEMS[function.__name__] = function
        if known:
            JUNCTIONS[function.__name__] = sorted(junctions)
        return function

    return register


@hard(*(1 + np.pi * np.arange(8)))
def pendulum_braking():
    """The start is found backwards: each arc turns x + iv about the control's value."""
    start = 0j
    for k, angle in enumerate([2, *[np.pi] * 7, 1]):
        start = (-1) ** k + (start - (-1) ** k) * np.exp(1j * angle)
    p = gise.Problem("pendulum_braking", t0=0, tf=gise.Free(guess=30), optimum=3 + 7 * np.pi)
    x = p.state("x", initial=start.real, final=0)
    v = p.state("v", initial=start.imag, final=0)
    p.dynamics(x=v, v=-x + p.control("u", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(*{round(k / n, 12) for n in (5, 9, 15) for k in range(1, n)})
def many_switches():
    """Three controls with 26 switches, some of which coincide."""
    p = gise.Problem("many_switches", t0=0, tf=1, optimum=-6 / np.pi)
    x = p.state("x", size=3, initial=0)
    u = p.control("u", size=3, lower=-1, upper=1)
    p.dynamics(x=u * np.sin(np.pi * np.array([5, 9, 15]) * p.time))
    p.minimize(np.sum(p.final(x)))
    return p


@hard(0.37 - 1e-3, 0.37 + 1e-3)
def short_arc():
    p = gise.Problem("short_arc", t0=0, tf=1, optimum=1 - 4e-9 / 3 * 1e3)
    x = p.state("x", initial=1)
    p.dynamics(x=1e3 * ((p.time - 0.37) ** 2 - 1e-6) * p.control("u", lower=0, upper=1))
    p.minimize(p.final(x))
    return p


@hard(0.002)
def short_first_arc():
    """A state just off the switching curve."""
    p = gise.Problem("short_first_arc", t0=0, tf=gise.Free(), optimum=1.004)
    p.state("x", initial=1.002**2 - 0.5, final=0)
    v = p.state("v", initial=-1, final=0)
    p.dynamics(x=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(1.0)
def singular_to_the_end():
    p = gise.Problem("singular_to_the_end", t0=0, tf=2.3, optimum=1 / 3)
    x = p.state("x", initial=1)
    p.dynamics(x=p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(x**2))
    return p


def _regulator_cost(switch):
    """Full braking, and then the cost of the singular arc, on which x'' = x and v(5) = 0."""
    braking = quad(lambda t: (t - t * t / 2) ** 2 + (1 - t) ** 2, 0, switch)[0]
    return (braking + (switch - switch**2 / 2) ** 2 * np.tanh(5 - switch)) / 2


_REGULATOR_SWITCH = brentq(lambda t: 1 - t + (t - t * t / 2) * np.tanh(5 - t), 1, 2, xtol=1e-14)


@hard(_REGULATOR_SWITCH)
def singular_regulator():
    p = gise.Problem("singular_regulator", t0=0, tf=5, optimum=_regulator_cost(_REGULATOR_SWITCH))
    x, v = p.state("x", initial=0), p.state("v", initial=1)
    p.dynamics(x=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(x**2 + v**2) / 2)
    return p


def _catalyst_optimum():
    """Jackson's closed form for the arcs, and matrix exponentials along them."""
    a = np.sqrt(0.1)
    first, last = np.log(1 + (1 + 0.1) / a) / 11, np.log(1 + a)
    singular = a * (1 + a) / (0.1 + (1 + a) ** 2)
    state = np.array([1.0, 0.0])
    for u, length in ((1, first), (singular, 1 - first - last), (0, last)):
        state = expm(length * np.array([[-u, 10 * u], [u, -10 * u - (1 - u)]])) @ state
    return state.sum() - 1, first, 1 - last


@hard(*_catalyst_optimum()[1:])
def catalyst_mixing():
    p = gise.Problem("catalyst_mixing", t0=0, tf=1, optimum=_catalyst_optimum()[0])
    a, b = p.state("a", initial=1), p.state("b", initial=0)
    u = p.control("u", lower=0, upper=1)
    p.dynamics(a=u * (10 * b - a), b=u * (a - 10 * b) - (1 - u) * b)
    p.minimize(p.final(a + b) - 1)
    return p


def _jacobson_lele(name, constrained):
    p = gise.Problem(name, t0=0, tf=1)
    x, v = p.state("x", initial=0), p.state("v", initial=-1)
    u = p.control("u")
    p.dynamics(x=v, v=u - v)
    p.constrain({"x": x, "v": v}[constrained] <= 8 * (p.time - 0.5) ** 2 - 0.5)
    p.minimize(p.integral(x**2 + v**2 + 0.005 * u**2))
    return p


@hard(known=False)
def moving_speed_limit():
    return _jacobson_lele("moving_speed_limit", "v")


@hard(known=False)
def moving_wall():
    return _jacobson_lele("moving_wall", "x")


@hard(np.sqrt(0.1), 1 - np.sqrt(0.1))
def taut_string():
    """A string over a parabola leaves it along the tangents."""
    entry = np.sqrt(0.1)
    slope = 2 * (0.5 - entry)
    p = gise.Problem("taut_string", t0=0, tf=1, optimum=2 * entry * slope**2 + slope**3 / 3)
    x, u = p.state("x", initial=0, final=0), p.control("u")
    p.dynamics(x=u)
    p.constrain(x >= 0.15 - (p.time - 0.5) ** 2)
    p.minimize(p.integral(u**2))
    return p


def _fuller_optimum():
    """From a point on the switching curve each arc is the last one, mirrored and shrunk."""
    c = np.sqrt((np.sqrt(33) - 1) / 24)
    shrink = np.sqrt((1 - 2 * c) / (1 + 2 * c))
    return c, quad(lambda t: (c - t + t * t / 2) ** 2, 0, 1 + shrink)[0] / (1 - shrink**5)


@hard(known=False)
def fuller():
    start, optimum = _fuller_optimum()
    p = gise.Problem("fuller", t0=0, tf=2.5, optimum=optimum)
    x, v = p.state("x", initial=start), p.state("v", initial=-1)
    p.dynamics(x=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(x**2))
    return p


@hard()
def stiff_regulator():
    """The horizon is long enough for the algebraic Riccati equation."""
    from scipy.linalg import solve_continuous_are

    a, b = np.array([[-1.0, 1.0], [0.0, -1e4]]), np.array([[0.0], [1e4]])
    optimum = np.ones(2) @ solve_continuous_are(a, b, np.eye(2), np.eye(1)) @ np.ones(2)
    p = gise.Problem("stiff_regulator", t0=0, tf=15, optimum=optimum)
    x, u = p.state("x", size=2, initial=1), p.control("u", size=1)
    p.dynamics(x=a @ x + b @ u)
    p.minimize(p.integral(x @ x + u @ u))
    return p


@hard(0.7, 3 / 0.7)
def speed_limit():
    p = gise.Problem("speed_limit", t0=0, tf=gise.Free(), optimum=0.7 + 3 / 0.7)
    p.state("x", initial=0, final=3)
    v = p.state("v", initial=0, final=0, upper=0.7)
    p.dynamics(x=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(1.0)
def power_limit():
    p = gise.Problem("power_limit", t0=0, tf=gise.Free(), optimum=5.0)
    v = p.state("v", initial=0, final=3)
    u = p.control("u", lower=0, upper=1)
    p.dynamics(v=u)
    p.constrain(u * v <= 1)
    p.minimize(p.tf)
    return p


@hard(1.5 - np.sqrt(1.25), 1.5 + np.sqrt(1.25))
def least_fuel():
    """Thrust, coast and brake, with two controls."""
    p = gise.Problem("least_fuel", t0=0, tf=3, optimum=3 - np.sqrt(5))
    p.state("x", initial=0, final=1)
    v = p.state("v", initial=0, final=0)
    push, pull = (p.control(name, lower=0, upper=1) for name in ("push", "pull"))
    p.dynamics(x=v, v=push - pull)
    p.minimize(p.integral(push + pull))
    return p


@hard(1.5 - np.sqrt(1.25), 1.5 + np.sqrt(1.25))
def least_fuel_abs():
    p = gise.Problem("least_fuel_abs", t0=0, tf=3, optimum=3 - np.sqrt(5))
    p.state("x", initial=0, final=1)
    v = p.state("v", initial=0, final=0)
    u = p.control("u", lower=-1, upper=1)
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(abs(u)))
    return p


@hard()
def tariff():
    """A price that jumps at a fixed time."""
    p = gise.Problem("tariff", t0=0, tf=1, optimum=1 / (0.37 + 0.63 / 3))
    p.state("x", initial=0, final=1)
    u = p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(np.where(p.time < 0.37, 1, 3) * u**2))
    return p


@hard(1.0)
def fuel_runs_out():
    p = gise.Problem("fuel_runs_out", t0=0, tf=2.3, optimum=1.8)
    h, v = p.state("h", initial=0), p.state("v", initial=0)
    p.state("fuel", initial=1, lower=0)
    u = p.control("u", lower=0, upper=1)
    p.dynamics(h=v, v=u, fuel=-u)
    p.maximize(p.final(h))
    return p


@hard(np.sqrt(3), np.sqrt(3) + np.pi / 3)
def obstacle():
    """Two tangents and a sixth of the circle."""
    p = gise.Problem("obstacle", t0=0, tf=gise.Free(guess=5), optimum=2 * np.sqrt(3) + np.pi / 3)
    x = p.state("x", initial=-2, final=2)
    y = p.state("y", initial=0, final=0, guess=lambda t: 1.2 * np.sin(np.pi * t / 5))
    heading = p.control("heading")
    p.dynamics(x=np.cos(heading), y=np.sin(heading))
    p.constrain(x**2 + y**2 >= 1)
    p.minimize(p.tf)
    return p


@hard(known=False)
def free_flying_robot():
    p = gise.Problem("free_flying_robot", t0=0, tf=12)
    p.state("r", size=2, initial=-10, final=0)
    angle = p.state("angle", initial=np.pi / 2, final=0)
    v, spin = p.state("v", size=2, initial=0, final=0), p.state("spin", initial=0, final=0)
    u = p.control("u", size=4, lower=0, upper=1)
    left, right = u[0] - u[1], u[2] - u[3]
    p.dynamics(r=v, angle=spin, v=(left + right) * np.array([np.cos(angle), np.sin(angle)]), spin=0.2 * (left - right))
    p.minimize(p.integral(np.sum(u)))
    return p


@hard(known=False)
def epidemic():
    p = gise.Problem("epidemic", t0=0, tf=200)
    s, i = p.state("susceptible", initial=1e6), p.state("infected", initial=100, upper=5e4)
    u = p.control("distancing", lower=0, upper=0.8)
    infections = 0.3 * (1 - u) * s * i / 1e6
    p.dynamics(susceptible=-infections, infected=infections - 0.1 * i)
    p.minimize(p.integral(u**2))
    return p


@hard(known=False)
def fishery():
    p = gise.Problem("fishery", t0=0, tf=10)
    x, u = p.state("stock", initial=70, lower=0), p.control("effort", lower=0, upper=20)
    p.dynamics(stock=0.71 * x * (1 - x / 80.5) - u)
    p.maximize(p.integral((1 - 17.5 / x) * u))
    return p


@hard(known=False)
def cart_pole():
    p = gise.Problem("cart_pole", t0=0, tf=2)
    p.state("x", initial=0, final=1, lower=-2, upper=2)
    q = p.state("q", initial=0, final=np.pi)
    v, w = p.state("v", initial=0, final=0), p.state("w", initial=0, final=0)
    u = p.control("u", lower=-12, upper=12)
    mass = 1 + 0.3 * np.sin(q) ** 2
    push = (0.15 * np.sin(q) * w**2 + u + 0.3 * 9.81 * np.cos(q) * np.sin(q)) / mass
    p.dynamics(x=v, q=w, v=push, w=-(push * np.cos(q) + 9.81 * np.sin(q)) / 0.5)
    p.minimize(p.integral(u**2))
    return p


@hard(known=False)
def third_order_wall():
    """Robbins's problem: touch points that crowd towards a boundary arc."""
    p = gise.Problem("third_order_wall", t0=0, tf=10)
    x, v, a = p.state("x", initial=1, lower=0), p.state("v", initial=-2), p.state("a", initial=0)
    u = p.control("u")
    p.dynamics(x=v, v=a, a=u)
    p.minimize(p.integral(3 * x + u**2 / 2))
    return p


@hard(known=False)
def battery():
    p = gise.Problem("battery", t0=0, tf=24)
    p.state("charge", initial=2, final=2, lower=0, upper=10)
    power = p.control("power", lower=-3, upper=3)
    p.dynamics(charge=power - 0.02 * power**2)
    p.minimize(p.integral((1 + 0.5 * np.sin(p.time * np.pi / 6 + 0.4)) * power))
    return p


@hard(known=False)
def thrust_in_a_disc():
    p = gise.Problem("thrust_in_a_disc", t0=0, tf=gise.Free())
    p.state("r", size=2, initial=[1, 2], final=0)
    v = p.state("v", size=2, initial=[1, -1], final=0)
    u = p.control("u", size=2)
    p.dynamics(r=v, v=u)
    p.constrain(u @ u <= 1)
    p.minimize(p.tf)
    return p


@hard(known=False)
def saturated_oscillator():
    """Many short arcs on which a regular control saturates."""
    p = gise.Problem("saturated_oscillator", t0=0, tf=20)
    x, v = p.state("x", initial=5), p.state("v", initial=0)
    u = p.control("u", lower=-0.4, upper=0.4)
    p.dynamics(x=v, v=-x + u)
    p.minimize(p.integral(x**2 + v**2 + u**2))
    return p


def spring_chain(masses=25):
    p = gise.Problem("spring_chain", t0=0, tf=10)
    x = p.state("x", size=masses, initial=np.sin(np.pi * np.arange(1, masses + 1) / (masses + 1)))
    v = p.state("v", size=masses, initial=0)
    u = p.control("u", size=2, lower=-0.5, upper=0.5)
    walls = np.concatenate([[0], x, [0]])
    force = walls[:-2] - 2 * x + walls[2:]
    force[0], force[-1] = force[0] + u[0], force[-1] + u[1]
    p.dynamics(x=v, v=force)
    p.minimize(p.integral(x @ x + v @ v + u @ u))
    return p


PROBLEMS["spring_chain"] = spring_chain
