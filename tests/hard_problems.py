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


@hard(known=False)
def alp_rider():
    """Betts's stiff problem, with a state constraint that has four narrow peaks."""
    p = gise.Problem("alp_rider", t0=0, tf=20)
    y = p.state("y", size=4, initial=[2, 1, 2, 1], final=[2, 3, 1, -2])
    u, t = p.control("u", size=2), p.time
    a = np.array([[-10, 0, 0, 0], [0, -2, 0, 0], [0, 0, -3, 5], [0, 0, 5, -3]])
    p.dynamics(y=a @ y + np.array([[1, 1], [1, 2], [1, -1], [1, 3]]) @ u)
    peaks = ((3, 3, 12), (3, 6, 10), (3, 10, 6), (8, 15, 4))
    p.constrain(y @ y >= 0.01 + sum(height * np.exp(-rate * (t - at) ** 2) for height, at, rate in peaks))
    p.minimize(p.integral(100 * y @ y + 0.01 * u @ u))
    return p


@hard(known=False)
def tumour():
    """Ledzewicz and Schättler's therapy: full dose, a singular arc, and none."""
    p = gise.Problem("tumour", t0=0, tf=gise.Free(0.1, 5, guess=1))
    largest = ((5.85 - 0.02) / 0.00873) ** 1.5
    volume = p.state("volume", initial=largest / 2, lower=0.1, upper=largest)
    vessels = p.state("vessels", initial=largest / 4, lower=0.1, upper=largest)
    dose = p.control("dose", lower=0, upper=75)
    growth = 5.85 - 0.02 - 0.00873 * volume ** (2 / 3) - 0.15 * dose
    p.dynamics(volume=-0.084 * volume * np.log(volume / vessels), vessels=vessels * growth)
    p.constrain(p.integral(dose) <= 15)
    p.minimize(p.final(volume))
    return p


@hard()
def aly_chan():
    """Singular throughout: u = -sin t."""
    p = gise.Problem("aly_chan", t0=0, tf=np.pi / 2, optimum=0)
    x, v = p.state("x", initial=0), p.state("v", initial=1)
    p.dynamics(x=v, v=p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(v**2 - x**2) / 2)
    return p


@hard(known=False)
def singular_van_der_pol():
    p = gise.Problem("singular_van_der_pol", t0=0, tf=4)
    x, v = p.state("x", initial=0), p.state("v", initial=1)
    p.dynamics(x=v, v=-x + v * (1 - x**2) + p.control("u", lower=-1, upper=1))
    p.minimize(p.integral(x**2 + v**2) / 2)
    return p


@hard(2 ** (5 / 3) / 4, 3 * 2 ** (5 / 3) / 4)
def triple_integrator():
    p = gise.Problem("triple_integrator", t0=0, tf=gise.Free(), optimum=2 ** (5 / 3))
    p.state("x", initial=0, final=1)
    v, a = p.state("v", initial=0, final=0), p.state("a", initial=0, final=0)
    p.dynamics(x=v, v=a, a=p.control("jerk", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(1, 2, 3, 5, 6, 7)
def seven_segments():
    """The jerk, the acceleration and the speed each reach their limits."""
    p = gise.Problem("seven_segments", t0=0, tf=gise.Free(), optimum=8)
    p.state("x", initial=0, final=10)
    v = p.state("v", initial=0, final=0, upper=2)
    a = p.state("a", initial=0, final=0, lower=-1, upper=1)
    p.dynamics(x=v, v=a, a=p.control("jerk", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(known=False)
def f8_aircraft():
    p = gise.Problem("f8_aircraft", t0=0, tf=gise.Free(guess=6))
    a, b, c = (p.state(name, initial=start, final=0) for name, start in (("a", 0.4655), ("b", 0), ("c", 0)))
    u = p.control("u", lower=-0.05236, upper=0.05236)
    lift = -0.877 * a + c - 0.088 * a * c + 0.47 * a**2 - 0.019 * b**2 - a**2 * c + 3.846 * a**3
    pitch = -4.208 * a - 0.396 * c - 0.47 * a**2 - 3.564 * a**3
    p.dynamics(
        a=lift - 0.215 * u + 0.28 * a**2 * u + 0.47 * a * u**2 + 0.63 * u**3,
        b=c,
        c=pitch - 20.967 * u + 6.265 * a**2 * u + 46 * a * u**2 + 61.4 * u**3,
    )
    p.minimize(p.tf)
    return p


@hard(known=False)
def container_crane():
    p = gise.Problem("container_crane", t0=0, tf=9)
    inf = np.inf
    x = p.state(
        "x",
        size=6,
        initial=[0, 22, 0, 0, -1, 0],
        final=[10, 14, 0, 2.5, 0, 0],
        lower=[-inf, -inf, -inf, -2.5, -1, -inf],
        upper=[inf, inf, inf, 2.5, 1, inf],
    )
    u = p.control("u", size=2, lower=[-2.83374, -0.80865], upper=[2.83374, 0.71265])
    sway = -(u[0] + 27.0756 * x[2] + 2 * x[4] * x[5]) / x[1]
    p.dynamics(x=[x[3], x[4], x[5], u[0] + 17.2656 * x[2], u[1], sway])
    p.minimize(p.integral(x[2] ** 2 + x[5] ** 2 + 0.01 * u @ u) / 2)
    return p


@hard(known=False)
def hang_glider():
    p = gise.Problem("hang_glider", t0=0, tf=gise.Free(lower=10, guess=100))
    x = p.state("x", initial=0, guess=gise.Ramp(0, 1250))
    p.state("y", initial=1000, final=900)
    vx = p.state("vx", initial=13.227567500, final=13.227567500, lower=0)
    vy = p.state("vy", initial=-1.2875005200, final=-1.2875005200)
    lift = p.control("lift", lower=0, upper=1.4, guess=0.7)
    r = (x / 100 - 2.5) ** 2
    w = vy - 2.5 * (1 - r) * np.exp(-r)
    pressure, drag = 0.5 * 1.13 * 14 * np.sqrt(vx**2 + w**2) / 100, 0.034 + 0.069662 * lift**2
    p.dynamics(x=vx, y=vy, vx=-pressure * (lift * w + drag * vx), vy=pressure * (lift * vx - drag * w) - 9.80665)
    p.maximize(p.final(x))
    return p


@hard(known=False)
def rocket_under_pressure():
    """Goddard's rocket in Seywald's units, with a limit on the drag."""
    p = gise.Problem("rocket_under_pressure", t0=0, tf=gise.Free(guess=0.2))
    h, v = p.state("h", initial=1, lower=1), p.state("v", initial=0, lower=0, guess=0.05)
    m, thrust = p.state("m", initial=1, final=0.6), p.control("thrust", lower=0, upper=3.5)
    drag = 310 * v**2 * np.exp(500 * (1 - h))
    p.dynamics(h=v, v=(thrust - drag) / m - 1 / h**2, m=-2 * thrust)
    p.constrain(drag <= 0.6)
    p.maximize(p.final(h))
    return p


@hard(known=False)
def stirred_tank():
    p = gise.Problem("stirred_tank", t0=0, tf=0.78)
    x, y = p.state("x", initial=0.05, final=0), p.state("y", initial=0, final=0)
    u = p.control("u", lower=-1, upper=1)
    reaction = (y + 0.5) * np.exp(25 * x / (x + 2))
    p.dynamics(x=-(2 + u) * (x + 0.25) + reaction, y=0.5 - y - reaction)
    p.minimize(p.integral(x**2 + y**2))
    return p


@hard(known=False)
def fishing_for_balance():
    """Sager's Lotka-Volterra problem."""
    p = gise.Problem("fishing_for_balance", t0=0, tf=12)
    x, y = p.state("prey", initial=0.5), p.state("predators", initial=0.7)
    u = p.control("fishing", lower=0, upper=1)
    p.dynamics(prey=x - x * y - 0.4 * x * u, predators=-y + x * y - 0.2 * y * u)
    p.minimize(p.integral((x - 1) ** 2 + (y - 1) ** 2))
    return p


@hard(known=False)
def batch_reactor():
    p = gise.Problem("batch_reactor", t0=0, tf=1)
    a, b = p.state("a", initial=1), p.state("b", initial=0)
    heat = p.control("temperature", lower=298, upper=398)
    first, second = 4000 * np.exp(-2500 / heat) * a**2, 6.2e5 * np.exp(-5000 / heat) * b
    p.dynamics(a=-first, b=first - second)
    p.maximize(p.final(b))
    return p


@hard(known=False)
def spacecraft_turn():
    """Bilimoria and Wie's half turn, with switches on three torques."""
    p = gise.Problem("spacecraft_turn", t0=0, tf=gise.Free(guess=3.5))
    q = p.state("q", size=4, initial=[0, 0, 0, 1], final=[0, 0, None, 0], guess=gise.Ramp([0, 0, 0, 1], [0, 0, 1, 0]))
    w = p.state("w", size=3, initial=0, final=0)
    p.dynamics(q=[*(q[3] * w - np.cross(w, q[:3])) / 2, -(w @ q[:3]) / 2], w=p.control("u", size=3, lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(known=False)
def walled_slide():
    """Bryson's brachistochrone above a sloping floor."""
    p = gise.Problem("walled_slide", t0=0, tf=gise.Free())
    x, y, v = p.state("x", initial=0, final=1), p.state("y", initial=0), p.state("v", initial=0)
    angle = p.control("angle", lower=-np.pi / 2, upper=np.pi / 2)
    p.dynamics(x=v * np.cos(angle), y=v * np.sin(angle), v=np.sin(angle))
    p.constrain(y <= x / 2 + 0.1)
    p.minimize(p.tf)
    return p


@hard(known=False)
def dubins_car():
    p = gise.Problem("dubins_car", t0=0, tf=gise.Free(guess=6))
    p.state("x", initial=0, final=4), p.state("y", initial=0, final=3)
    heading = p.state("heading", initial=0, final=0)
    p.dynamics(x=np.cos(heading), y=np.sin(heading), heading=p.control("turn", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(known=False)
def rayleigh_in_least_time():
    p = gise.Problem("rayleigh_in_least_time", t0=0, tf=gise.Free(guess=4))
    x, v = p.state("x", initial=-5, final=0), p.state("v", initial=-5, final=0)
    p.dynamics(x=v, v=-x + v * (1.4 - 0.14 * v**2) + 4 * p.control("u", lower=-1, upper=1))
    p.minimize(p.tf)
    return p


@hard(known=False)
def powered_descent():
    p = gise.Problem("powered_descent", t0=0, tf=gise.Free(20, 150))
    p.state("r", size=2, initial=[2000, 1500], final=0, lower=[None, 0])
    v, m = p.state("v", size=2, initial=[100, -75], final=0), p.state("m", initial=1905)
    thrust, tilt = p.control("thrust", lower=4972, upper=13260), p.control("tilt", lower=-2, upper=2)
    p.dynamics(r=v, v=thrust / m * np.array([np.sin(tilt), np.cos(tilt)]) - [0, 3.7114], m=-5.09e-4 * thrust)
    p.maximize(p.final(m))
    return p


@hard(known=False)
def burning_mass():
    p = gise.Problem("burning_mass", t0=0, tf=3)
    p.state("x", initial=0, final=1)
    v, m = p.state("v", initial=0, final=0), p.state("m", initial=1)
    u = p.control("u", lower=-1, upper=1)
    p.dynamics(x=v, v=u / m, m=-0.2 * abs(u))
    p.maximize(p.final(m))
    return p


@hard(known=False)
def train():
    """Only traction costs energy: full power, cruising, coasting and braking."""
    p = gise.Problem("train", t0=0, tf=10)
    p.state("x", initial=0, final=8)
    v, u = p.state("v", initial=0, final=0), p.control("u", lower=-1, upper=1)
    p.dynamics(x=v, v=u - 0.05 - 0.2 * v**2)
    p.minimize(p.integral(np.maximum(u, 0) * v))
    return p


@hard(known=False)
def fast_charging():
    """Full current, then less, then the limit of the temperature, which hands over to that of the voltage."""
    p = gise.Problem("fast_charging", t0=0, tf=gise.Free())
    charge, lag = p.state("charge", initial=0.1, final=0.8), p.state("lag", initial=0)
    kelvin, current = p.state("kelvin", initial=298.15, upper=313.15), p.control("current", lower=0, upper=15)
    heating = 0.0133 * current**2 + current * lag - 0.15 * (kelvin - 298.15)
    p.dynamics(charge=current / 18000, lag=current / 2000 - lag / 30, kelvin=heating / 70)
    p.constrain(3.3 + 0.9 * charge + lag + 0.0133 * current <= 4.2, name="voltage")
    p.minimize(p.tf)
    return p


@hard(known=False)
def train_over_hills():
    slopes = [0, 0.002, 0.008, 0.012, 0.006, -0.004, -0.01, -0.006, 0, 0.003, 0]
    grade = gise.Table(np.linspace(0, 10_000, 11), slopes)
    p = gise.Problem("train_over_hills", t0=0, tf=420)
    x, v = p.state("x", initial=0, final=10_000), p.state("v", initial=0, final=0, lower=0, upper=33)
    traction, brake = p.control("traction", lower=0, upper=2.5e5), p.control("brake", lower=0, upper=2e5)
    p.dynamics(x=v, v=(traction - brake - 3000 - 40 * v - 7 * v**2) / 3e5 - 9.81 * grade(x))
    p.constrain(traction * v <= 3e6, name="power")
    p.minimize(p.integral(traction * v))
    return p


@hard(known=False)
def friction_circle():
    """The fastest speeds through two bends, within the tyres' grip and the engine's power. Distance is the clock."""
    p = gise.Problem("friction_circle", t0=0, tf=600)
    v, push = p.state("v", initial=20, lower=5, upper=50), p.control("push", guess=0)
    curvature = 0.02 * np.exp(-((p.time - 150) ** 2) / 1500) - 0.035 * np.exp(-((p.time - 400) ** 2) / 900)
    p.constrain(push**2 + (curvature * v**2) ** 2 <= 100, name="grip")
    p.constrain(push * v <= 180, name="power")
    p.dynamics(v=(push - 0.001 * v**2) / v)
    p.minimize(p.integral(1 / v))
    return p
