import numpy as np
import pytest

import gise
from helpers import times


def least_time(limit, **control):
    p = gise.Problem("slew", t0=0, tf=gise.Free())
    p.state("x", initial=0, final=1)
    u = p.control("u", initial=0, final=0, **control)
    p.dynamics(x=u)
    limit(p, p.rate(u))
    p.minimize(p.tf)
    return p


@pytest.mark.parametrize(
    "limit",
    [
        lambda p, rate: p.constrain(abs(rate) <= 1),
        lambda p, rate: (p.constrain(rate <= 1), p.constrain(rate >= -1)),
        lambda p, rate: p.constrain(abs(3 * rate) <= 3),
    ],
)
def test_a_limited_rate(limit):
    solution = gise.solve(least_time(limit))
    assert solution.cost == pytest.approx(2, rel=1e-8) and solution.junctions == pytest.approx([1], abs=1e-6)
    assert (solution.states, solution.controls) == (["x"], ["u"]) and "rate(u)" not in solution
    assert solution["u"]([0, 0.5, 1.5, 2]) == pytest.approx([0, 0.5, 0.5, 0], abs=1e-7)


def test_a_limited_rate_with_a_bound_keeps_its_name_and_serves_as_a_guess():
    p = least_time(lambda p, rate: p.constrain(abs(rate) <= 1, name="slew"), upper=0.5)
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(2.5, rel=1e-8)
    # With a limit a on the rate the time is 2 + 0.5 / a, and the multiplier adds up to its slope.
    t = times(solution)
    assert np.trapezoid(solution.multiplier("slew")(t), t) == pytest.approx(0.5, rel=1e-3)
    again = gise.solve(p, guess=solution)
    assert again.history[-1].mesh.elements[0].pinned == solution.mesh.elements[
        0
    ].pinned and again.cost == pytest.approx(2.5, rel=1e-8)


@pytest.mark.parametrize("jerk", [lambda p, x, u: p.rate(p.rate(u)), lambda p, x, u: p.rate(p.rate(p.rate(x)))])
def test_rates_of_rates_give_the_path_of_least_jerk(jerk):
    p = gise.Problem("jerk", t0=0, tf=1)
    x, u = p.state("x", initial=0, final=1), p.control("u", initial=0, final=0)
    p.minimize(p.integral(jerk(p, x, u) ** 2))
    p.constrain([p.initial(p.rate(u)) == 0, p.final(p.rate(u)) == 0])
    p.dynamics(x=u)
    assert gise.solve(p).cost == pytest.approx(720, rel=1e-8)


def test_the_rate_of_an_expression_follows_the_chain_rule():
    p = gise.Problem("chain", t0=1, tf=2)
    x, u = p.state("x", initial=1, final=2), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(p.rate(p.time * x**2) ** 2))
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(49, rel=1e-8) and solution["x"](1.5) == pytest.approx(np.sqrt(3))


def test_one_component_of_a_vector_continues_across_phases():
    p, cost = gise.Problem("vector"), 0
    for name, first, last in (("a", 0, None), ("b", None, 1)):
        phase = p.phase(name, duration=0.5)
        phase.state("x", initial=first, final=last, size=2)
        u = phase.control("u", size=2, initial=[None, first], final=[None, None if last is None else 0])
        phase.dynamics(x=u)
        cost += phase.integral(u[0] ** 2 + phase.rate(u[1]) ** 2)
    p.minimize(cost)
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(1 + 12, rel=1e-8) and solution["u"](0.5) == pytest.approx([1, 1.5])


@pytest.mark.parametrize(("ends", "cost"), [({"initial": 6, "final": -6}, 12), ({"initial": gise.Free(0, 7)}, 12)])
def test_end_values_of_a_control(ends, cost):
    p = gise.Problem("ends", t0=0, tf=1)
    p.state("x", initial=0, final=1)
    v, u = p.state("v", initial=0, final=0), p.control("u", **ends)
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**2) + (p.final(u) + 6) ** 2)
    assert gise.solve(p).cost == pytest.approx(cost, rel=1e-8)


def test_an_end_value_that_the_optimum_would_not_have_is_kept():
    p = gise.Problem("layer", t0=0, tf=1)
    p.state("x", initial=0, final=1)
    u = p.control("u", initial=0)
    p.dynamics(x=u)
    p.minimize(p.integral(u**2))
    solution = gise.solve(p, tol=1e-6)
    assert solution.cost == pytest.approx(1, rel=1e-6) and solution["u"](0) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p, x, u: p.control("w", lower=1, initial=0), "initial value of 'w', 0, is outside"),
        (lambda p, x, u: p.dynamics(y=p.rate(p.state("y"))), r"'rate\(y\)' in terms of itself"),
        (lambda p, x, u: p.minimize(p.rate(u)), r"'rate\(u\)', which varies"),
        (lambda p, x, u: p.minimize(p.final(p.rate(x))), "control 'u', whose value at one instant"),
        (lambda p, x, u: p.minimize(p.final(p.rate(u))), r"control 'rate\(u\)', whose value at one instant"),
    ],
)
def test_misuse_of_rates_is_refused(misuse, words):
    p = gise.Problem("misuse", t0=0, tf=1)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    with pytest.raises(gise.ProblemError, match=words):
        misuse(p, x, u)
        gise.solve(p)
