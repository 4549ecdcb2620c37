import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import gise


def rest_to_rest(tf=1, **control):
    problem = gise.Problem("cart", t0=0, tf=tf)
    x, v = problem.state("x", initial=0, final=1), problem.state("v", initial=0, final=0)
    u = problem.control("u", **control)
    problem.dynamics(x=v, v=u)
    return problem, x, v, u


def least_effort(edges):
    """The held values that move a unit mass by 1 from rest to rest, and their cost."""
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    effects = np.array([widths * (edges[-1] - middles), widths]) / np.sqrt(widths)
    scaled = scipy.linalg.lstsq(effects, [1, 0])[0]
    return scaled / np.sqrt(widths), scaled @ scaled


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"refinement": "paper"},
        {"refinement": "none", "mesh": {"elements": 3, "nodes": 12}},
        {"transcription": "paper"},
        {"basis": "jacobi", "quadrature": "gauss"},
        {"backend": "scipy"},
        {"backend": "uno"},
    ],
)
def test_four_equal_steps(settings):
    problem, _, _, u = rest_to_rest(steps=4)
    problem.minimize(problem.integral(u**2))
    solution = gise.solve(problem, **settings)
    assert solution.cost == pytest.approx(12.8, rel=1e-8)
    assert solution["u"]([0, 0.2, 0.25, 0.6, 1]) == pytest.approx([4.8, 4.8, 1.6, -1.6, -4.8], rel=1e-7)


def test_steps_between_given_times_are_saved_and_resumed(tmp_path):
    problem, _, _, u = rest_to_rest(steps=[0.1, 0.15, 0.8])
    problem.minimize(problem.integral(u**2))
    values, cost = least_effort(np.array([0, 0.1, 0.15, 0.8, 1]))
    gise.solve(problem).save(tmp_path / "held.npz")
    loaded = gise.load(tmp_path / "held.npz")
    assert loaded.controls == ["u"]
    assert loaded["u"]([0.05, 0.12, 0.5, 0.9]) == pytest.approx(values, rel=1e-7)
    assert gise.solve(problem, guess=loaded).cost == pytest.approx(cost, rel=1e-8)


def test_equal_steps_stretch_with_a_free_time():
    problem, *_ = rest_to_rest(tf=gise.Free(), steps=3, lower=-1, upper=1)
    problem.minimize(problem.tf)
    assert gise.solve(problem).tf == pytest.approx(3 / np.sqrt(2), rel=1e-8)


def test_the_times_of_steps_can_be_optimised():
    problem = gise.Problem("switch", t0=0, tf=1)
    switch = problem.parameter("switch", lower=0.1, upper=0.9, guess=0.3)
    problem.state("x", initial=0, final=1)
    v, u = problem.state("v", initial=0, final=0), problem.control("u", steps=[switch])
    problem.dynamics(x=v, v=u)
    problem.minimize(problem.integral(u**2))
    solution = gise.solve(problem)
    assert (solution.cost, solution.parameters["switch"]) == pytest.approx((16, 0.5), rel=1e-7)


def test_a_bound_has_a_multiplier_and_a_sensitivity():
    problem = gise.Problem("capped", t0=0, tf=2)
    cap = problem.input("cap", 0.5)
    problem.state("x", initial=0)
    u = problem.control("u", steps=2, upper=cap)
    problem.dynamics(x=u)
    problem.minimize(problem.integral((u - problem.time) ** 2))
    solution = gise.solve(problem, inputs={"cap": 1.0})
    assert solution.sensitivity("cap") == pytest.approx(-1, rel=1e-6)
    assert solution.multiplier("u.upper")([0.5, 1.2, 1.9]) == pytest.approx([0, 1, 1], abs=1e-6)


def test_a_fuel_cost_rests_on_its_kink():
    problem, _, _, u = rest_to_rest(steps=5, lower=-20, upper=20)
    problem.minimize(problem.integral(abs(u)))
    assert gise.solve(problem).cost == pytest.approx(2.5, rel=1e-8)


def test_held_vectors_obey_path_constraints_beside_a_free_control():
    problem = gise.Problem("blend", t0=0, tf=3)
    shares, trim = problem.control("shares", size=2, steps=3, lower=0), problem.control("trim")
    problem.state("x", initial=0)
    problem.dynamics(x=shares[0])
    problem.constrain(shares.sum() == 1)
    problem.constrain(shares[0] ** 2 <= 0.64)
    problem.minimize(problem.integral((shares[0] - problem.time / 2) ** 2 + (trim - shares[1] * problem.time) ** 2))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(3 / 48 + 0.45**2, rel=1e-8)
    assert solution["shares"]([0.5, 1.5, 2.5])[0] == pytest.approx([0.25, 0.75, 0.8], abs=1e-4)
    assert solution["trim"](1.2) == pytest.approx(0.3, abs=1e-4)


def test_a_limit_on_a_held_control_that_steps_at_other_times():
    problem = gise.Problem("curfew", t0=0, tf=3)
    problem.state("x", initial=0)
    u = problem.control("u", steps=3, upper=np.where(problem.time < 1.5, np.inf, 1))
    problem.dynamics(x=u)
    problem.minimize(problem.integral((u - 3) ** 2))
    solution = gise.solve(problem)
    assert solution["u"]([0.5, 1.2, 2.5]) == pytest.approx([3, 1, 1], abs=1e-6)
    assert solution.multiplier("u.upper")([0.5, 1.2, 1.7, 2.5]) == pytest.approx([0, 0, 8, 4], abs=1e-5)


def test_a_state_limit_holds_between_the_steps():
    problem = gise.Problem("bounce", t0=0, tf=1)
    problem.state("x", initial=0, final=0, upper=0.2)
    v, u = problem.state("v", initial=1, final=-1), problem.control("u", steps=5)
    problem.dynamics(x=v, v=u)
    problem.minimize(problem.integral(u**2))

    def ends_and_peak(half):
        speeds = 1 + np.cumsum(half) / 5
        return speeds[1] + half[2] / 10, (1 + 2 * speeds[0] + speeds[1]) / 10 + speeds[1] / 20 - 0.2

    best = scipy.optimize.minimize(
        lambda half: [0.4, 0.4, 0.2] @ half**2,
        [-3, -1, -1],
        constraints={"type": "eq", "fun": ends_and_peak},
        tol=1e-14,
    )
    assert gise.solve(problem).cost == pytest.approx(best.fun, rel=2e-8)


def test_end_values_and_changes_of_a_held_control():
    problem, _, _, u = rest_to_rest(steps=4, initial=4)
    problem.constrain(np.diff(problem.at([0, 0.25, 0.5, 0.75], u))[1] >= -3.7)
    problem.minimize(problem.integral(u**2) + 0 * problem.final(u))
    values = gise.solve(problem)["u"]([0.1, 0.3, 0.6, 0.9])
    assert values == pytest.approx(np.array([12, 7.7, -3.4, -16.3]) / 3, abs=1e-7)


@pytest.mark.parametrize(
    ("control", "complaint"),
    [
        ({"steps": 0}, "whole number from 1"),
        ({"steps": 0.25}, "list of the times"),
        ({"steps": True}, "whole number"),
        ({"steps": [0.6, 0.3]}, "must be sorted"),
        ({"steps": [0.3, 0.3]}, "a time twice"),
        ({"steps": [0.3, np.nan]}, "entry 1 is NaN"),
        ({"steps": [0.3, 2]}, r"'u' must lie within the horizon, \[0, 1\]"),
        ({"steps": ["noon"]}, "must be numbers"),
        ({"steps": 3, "continuous": True}, "steps and be continuous"),
    ],
)
def test_misuse_is_refused(control, complaint):
    with pytest.raises(gise.ProblemError, match=complaint):
        rest_to_rest(**control)


def test_a_held_control_has_no_rate():
    problem, _, _, u = rest_to_rest(steps=4)
    problem.minimize(problem.integral(problem.rate(u) ** 2))
    with pytest.raises(gise.ProblemError, match=r"'u' is held in steps.*np.diff"):
        gise.solve(problem)
