"""Python functions of numbers inside a model."""

import gc
import itertools
import math
import pickle
import re
import struct
import traceback
import zlib

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import interp1d

import gise
from gise.model.black_boxes.watch import watching
from gise.model.expression import flatten
from helpers import attempt

LEAST_TIME = 1.8016031224530813
GRAVITY = 9.80665


def bead(v, theta):
    return [v * math.sin(theta), -v * math.cos(theta), GRAVITY * math.cos(theta)]


def bead_slopes(v, theta):
    sin, cos = math.sin(theta), math.cos(theta)
    return [[sin, v * cos], [-cos, v * sin], [0, -GRAVITY * sin]]


def brachistochrone(function=bead, jacobian=None, unit=1.0, vectorized=False):
    p = gise.Problem("bead", t0=0, tf=gise.Free(0.5, 10, guess=2))
    p.state("x", initial=0, final=10 * unit)
    p.state("y", initial=10 * unit, final=5 * unit)
    v = p.state("v", initial=0, guess=gise.Ramp(0, 10 * unit))
    theta = p.control("theta", lower=-np.pi, upper=np.pi, guess=gise.Ramp(0.1, 1.7))
    p.dynamics(
        dict(
            zip("xyv", gise.blackbox(function, size=3, jacobian=jacobian, vectorized=vectorized)(v, theta), strict=True)
        )
    )
    p.minimize(p.tf)
    return p


def steered(rate, **bounds):
    """x' = rate(x, u) from 0 to 1, with the least effort."""
    p = gise.Problem("steered", t0=0, tf=1)
    x, u = p.state("x", initial=0, final=1, **bounds), p.control("u")
    p.dynamics(x=rate(x, u))
    p.minimize(p.integral(u**2))
    return p


@pytest.mark.parametrize("jacobian", [None, bead_slopes])
def test_the_brachistochrone_in_plain_python(jacobian):
    problem = pickle.loads(pickle.dumps(brachistochrone(jacobian=jacobian)))
    gc.collect()
    assert gise.solve(problem).cost == pytest.approx(LEAST_TIME, rel=1e-9)


def test_the_steps_follow_the_units():
    unit = 1e-7
    problem = brachistochrone(lambda v, theta: unit * np.array(bead(v / unit, theta)), unit=unit)
    assert gise.solve(problem).cost == pytest.approx(LEAST_TIME, rel=1e-9)


@pytest.mark.parametrize(
    "plugin", [{"backend": "uno"}, {"backend": "scipy"}, {"quadrature": "gauss"}, {"basis": "jacobi"}], ids=str
)
def test_other_plugins(plugin):
    problem = steered(gise.blackbox(lambda x, u: u - math.fsum([x])))
    assert gise.solve(problem, 1e-7, **plugin).cost == pytest.approx(2 / (1 - math.exp(-2)), rel=1e-7)


@pytest.mark.parametrize(("order", "accuracy"), [(1, 1e-9), (2, 1e-6), (3, 1e-3)])
def test_derivatives_of_any_order_agree_with_the_formulas(order, accuracy):
    def function(m):
        return np.array([np.sin(m[0, 0] * m[0, 1]), np.exp(m[0, 2]) * m[0, 0] ** 2])

    x = gise.Problem(t0=0, tf=1).state("x", size=3)
    symbols, found = ca.vertcat(*flatten(x)), []
    for result in (function(x[None]), gise.blackbox(function, size=2)(x[None])):
        expression = ca.vertcat(*flatten(result))
        for _ in range(order):
            expression = ca.jacobian(expression, symbols)
        with watching():
            found.append(ca.Function("f", [symbols], [expression])([0.7, -1.3, 0.4]).full())
    assert found[1] == pytest.approx(found[0], abs=accuracy * np.abs(found[0]).max())


def test_arguments_arrive_as_they_were_shaped():
    seen = set()

    @gise.blackbox(size=1)
    def total(scalar, listed, label, *, count, matrix):
        seen.add((type(scalar), listed.shape, label, type(count), matrix.shape))
        return scalar + listed.sum() + count * matrix[1, 0]

    solution = gise.solve(steered(lambda x, u: total(u, [u, 0.0], "a", count=2, matrix=u * np.ones((2, 1)))))
    assert solution.cost == pytest.approx(1 / 16) and seen == {(float, (2,), "a", int, (2, 1))}
    assert total(1.0, np.ones(2), "b", count=1, matrix=np.ones((2, 1))) == 4


def test_whole_dynamics_in_a_box_keep_the_arcs_of_a_state_limit():
    p = gise.Problem("breakwell", t0=0, tf=1)
    y = p.state("y", size=2, initial=[0, 1], final=[0, -1], upper=[0.1, None])
    u = p.control("u")
    p.dynamics(y=gise.blackbox(lambda y, u: np.array([y[1], u]), size=2)(y, u))
    p.minimize(p.integral(u**2 / 2))
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(40 / 9, rel=1e-9) and solution.junctions == pytest.approx([0.3, 0.7])


def test_boxes_in_every_place_of_a_problem_with_phases():
    def stated(wrapped):
        p = gise.Problem("places")
        gain, goal = p.parameter("gain", guess=1), p.input("goal", 1.0)
        first = p.phase("first", t0=0, tf=1)
        x, u = first.state("x", initial=0), first.control("u", initial=0.5)
        first.dynamics(x=wrapped(lambda u, k, t: k * u + np.sin(t))(u, gain, first.time))
        first.output("glow", wrapped(np.exp)(x))
        second = p.phase("second", duration=gise.Free(0.2, 2))
        y, w, z = second.state("x"), second.control("w"), second.algebraic("z")
        second.dynamics(x=z)
        second.constrain(wrapped(lambda z: z + z**3)(z) == w)
        p.constrain(wrapped(lambda x, goal: np.sinh(x - 2 * goal))(second.final(y), goal) == 0)
        effort = first.integral(first.rate(u) ** 2 + wrapped(np.cosh)(u)) + second.integral(w**2)
        p.minimize(effort + wrapped(lambda a, b: a**2 + b)(gain, p.tf))
        return gise.solve(p, 1e-7)

    boxed, written = stated(gise.blackbox), stated(lambda function: function)
    assert boxed.cost == pytest.approx(written.cost, rel=1e-7)
    assert boxed["glow"](0.5) == pytest.approx(written["glow"](0.5), rel=1e-5)
    assert boxed.sensitivity("goal") == pytest.approx(written.sensitivity("goal"), rel=1e-5)


def test_the_bundled_problem_agrees_with_its_dae():
    p = gise.Problem("dae", t0=0, tf=20)
    p.state("travel", initial=0, final=40)
    speed, head = p.state("speed", initial=0.5, final=0.5, lower=0.1), p.control("head")
    root = p.algebraic("root", guess=7)
    p.constrain(root == -2 * np.log10(1e-3 / 3.7 + 2.51 * root / (1e5 * speed)))
    p.dynamics(travel=speed, speed=0.0981 * head - 5 * (speed / root) ** 2)
    p.minimize(p.integral(head**2))
    cost = gise.solve(p, 1e-11).cost
    assert cost == pytest.approx(gise.get_problem("pipe_pumping").optimum, rel=1e-11)


def test_an_exception_arrives_with_its_traceback_and_the_point():
    def lookup(level):
        if level > 0.5:
            raise KeyError("off the chart")
        return 0.0

    def motor(x, u):
        return u + lookup(x)

    with pytest.raises(gise.ProblemError, match=r"motor\(0\.[5-9].*KeyError: 'off the chart'") as failure:
        gise.solve(steered(gise.blackbox(motor)))
    assert [frame.name for frame in traceback.extract_tb(failure.value.__cause__.__traceback__)][-2:] == [
        "motor",
        "lookup",
    ]
    assert "in lookup" in str(failure.value)


@pytest.mark.parametrize("backend", ["ipopt", "uno", "scipy"])
def test_an_exception_inside_a_backend_ends_the_solve_at_once(backend, capfd):
    calls, iterations = [], []

    def motor(x, u):
        if iterations:
            calls.append(x)
            raise RuntimeError("the licence has expired")
        return u - x**3

    with pytest.raises(gise.ProblemError, match="RuntimeError: the licence has expired"):
        gise.solve(steered(gise.blackbox(motor)), backend=backend, on_iteration=iterations.append)
    # Only the differences around one point were still tried.
    assert np.ptp(calls) < 0.01 and capfd.readouterr() == ("", "")


def test_one_stray_exception_is_not_lost_among_the_differences():
    calls = itertools.count()

    def flaky(x, u):
        if next(calls) == 700:
            raise OSError("the disk is busy")
        return u

    with pytest.raises(gise.ProblemError, match="the disk is busy"):
        gise.solve(steered(gise.blackbox(flaky)))


def test_differences_keep_to_where_a_box_is_defined():
    def strict(x, u):
        assert x >= 0
        return u + x**2

    x = gise.Problem(t0=0, tf=1).state("x", size=2)
    symbols = ca.vertcat(*flatten(x))
    with watching():
        slopes = ca.Function("f", [symbols], [ca.jacobian(gise.blackbox(strict)(*x).sx, symbols)])([0, 1])
    assert slopes.full().ravel() == pytest.approx([0, 1], abs=1e-8)


def test_a_path_may_end_on_the_rim_of_a_boxs_range():
    gain = interp1d([0, 0.3, 0.6, 1], [0.5, 0.8, 0.9, 0.7], kind="cubic")
    distance = quad(lambda x: 1 / gain(x), 0, 1)[0]
    assert gise.solve(steered(lambda x, u: u * gise.blackbox(gain)(x), lower=0, upper=1)).cost == pytest.approx(
        distance**2, rel=1e-8
    )


def test_a_math_error_counts_as_nan_unless_the_solve_fails():
    def stated(logarithm):
        p = gise.Problem("overshoot", t0=0, tf=1)
        u = p.control("u", guess=10)
        p.dynamics(x=u + 0 * p.state("x", initial=0))
        p.minimize(p.integral(u - logarithm(u)))
        return p

    tried = []
    assert gise.solve(stated(gise.blackbox(lambda u: tried.append(u) or math.log(u)))).cost == pytest.approx(1)
    assert min(tried) < 0
    with pytest.raises(gise.ProblemError, match=r"failed at sqrt\(-.*ValueError"):
        gise.solve(steered(lambda x, u: u + gise.blackbox(math.sqrt)(0.5 - x)))


def scrambled(v, theta):
    return np.array(bead(v, theta)) * (1 + 1e-6 * (zlib.crc32(struct.pack("dd", v, theta)) / 2**31 - 1))


@pytest.mark.parametrize("noisy", [scrambled, lambda *point: np.float32(bead(*point))], ids=["random", "rounded"])
def test_noise_is_named_with_a_tolerance_that_can_be_reached(noisy):
    solution = attempt(brachistochrone(noisy))
    assert solution.status == "inaccurate" and "noise" in solution.message and len(solution.history) < 6
    tol = float(re.search(r"tol = (\S+) can be reached", solution.message)[1])
    assert tol < 1e-3 and gise.solve(brachistochrone(noisy), tol).cost == pytest.approx(LEAST_TIME, rel=tol)


def test_a_controller_steps_through_a_box():
    p = gise.Problem("hold", t0=0, tf=1)
    x, u = p.state("x", initial=p.input("now", 1.0)), p.control("u")
    p.dynamics(x=gise.blackbox(float)(u))
    p.minimize(p.integral(x**2 + u**2))
    controller = gise.Controller(p, period=0.1, tol=1e-6)
    for now in (1.0, 0.9, 0.7):
        assert controller.step(now=now).cost == pytest.approx(now**2 * math.tanh(1), rel=1e-6)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: gise.blackbox(3.0), "takes a function"),
        (lambda: gise.blackbox(bead, size=0), "size of 'bead'"),
        (lambda: gise.blackbox(bead, jacobian=np.eye(2)), "jacobian of the black box 'bead'"),
        (lambda: gise.solve(steered(gise.blackbox(bead))), r"bead\(.*returned 3 numbers, but 1.*size=3"),
        (lambda: gise.solve(steered(gise.blackbox(lambda x, u: None))), "must return a number.*None"),
        (lambda: gise.solve(steered(gise.blackbox(lambda x, u: math.nan))), "the rate of 'x' is NaN"),
        (lambda: gise.solve(brachistochrone(jacobian=lambda *a: np.transpose(bead_slopes(*a)))), r"shape \(2, 3\)"),
        (lambda: gise.solve(brachistochrone(jacobian=lambda *a: np.abs(bead_slopes(*a)))), "row 1, column 0"),
    ],
)
def test_misuse_is_refused(slip, words):
    with pytest.raises(gise.ProblemError, match=words):
        slip()


class Counted:
    def __init__(self):
        self.calls = self.points = 0

    def __call__(self, v, theta):
        self.calls, self.points = self.calls + 1, self.points + np.size(v)
        return [v * np.sin(theta), -v * np.cos(theta), GRAVITY * np.cos(theta)]


def all_bead_slopes(v, theta):
    sin, cos = np.sin(theta), np.cos(theta)
    return [[sin, v * cos], [-cos, v * sin], [0, -GRAVITY * sin]]


@pytest.mark.parametrize("jacobian", [None, all_bead_slopes])
def test_a_vectorized_box_gets_many_points_at_once(jacobian):
    function = Counted()
    solution = gise.solve(brachistochrone(function, jacobian, vectorized=True))
    assert solution.success and solution.cost == pytest.approx(LEAST_TIME, rel=1e-9)
    assert function.points > 10 * function.calls


def test_nested_vectorized_boxes_with_an_array_argument():
    total = gise.blackbox(lambda pair: pair[0] + pair[1], vectorized=True)
    half = gise.blackbox(lambda value, by: value / by, vectorized=True)
    solution = gise.solve(steered(lambda x, u: half(total(gise.array([u, 3 * u])), by=2)))
    assert solution.cost == pytest.approx(1 / 4, rel=1e-9)


@pytest.mark.parametrize(
    ("function", "words"), [(lambda u: float(u[0]), "last axis"), (lambda u: u if u > 0 else u / 2, "ambiguous")]
)
def test_a_box_that_is_not_vectorized_as_it_claims(function, words):
    with pytest.raises(gise.ProblemError, match=words):
        gise.solve(steered(lambda x, u: gise.blackbox(function, vectorized=True)(u)))
