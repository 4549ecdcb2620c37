import numpy as np
import pytest

import gise
import hard_problems
from experiments.benchmark.own_problems import spring_chain
from helpers import assert_junctions, attempt, relative_error

# It has local optima, and a test of its own.
SLOW = {"alp_rider"}


@pytest.mark.parametrize("name", sorted(hard_problems.PROBLEMS.keys() - SLOW))
def test_converges_to_the_optimum_and_its_junctions(name):
    problem = hard_problems.PROBLEMS[name]()
    solution = gise.solve(problem)
    if name in hard_problems.JUNCTIONS:
        assert_junctions(solution, hard_problems.JUNCTIONS[name], 1e-6)
    if problem.optimum is not None:
        assert relative_error(solution, problem.optimum) < 1e-8
        return
    # Without a closed form, a fine mesh that knows nothing of junctions must come close, and do no better.
    plain = attempt(problem, refinement="none", quadrature="gauss", mesh={"elements": 60, "nodes": 3}, guess=solution)
    sign = -1 if problem._statement.maximize else 1
    assert -1e-6 < sign * (plain.cost - solution.cost) / abs(solution.cost) < 2e-3


@pytest.mark.parametrize("name", sorted(SLOW))
def test_what_is_cut_short_is_not_called_converged(name):
    assert attempt(hard_problems.PROBLEMS[name](), max_rounds=3).status == "inaccurate"


def test_a_control_split_at_its_kink_is_whole_again():
    solution = gise.solve(hard_problems.least_fuel_abs())
    assert solution.controls == ["u"] and solution["u"]([0.1, 1.5, 2.9]) == pytest.approx([1, 0, -1], abs=1e-12)
    assert solution.multiplier("u.lower")(2.9) > 0 == solution.multiplier("u.lower")(0.1)
    assert gise.solve(hard_problems.least_fuel_abs(), guess=solution).cost == pytest.approx(3 - 5**0.5, rel=1e-10)


def test_a_kink_that_would_be_exploited_is_not_split():
    problem = gise.Problem("reward", t0=0, tf=1)
    problem.state("x", initial=0)
    u = problem.control("u", lower=-1, upper=2, guess=1)
    problem.dynamics(x=u)
    problem.maximize(problem.integral(abs(u)))
    assert gise.solve(problem).cost == pytest.approx(2, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "count"), [("fast_charging", 3), ("train_over_hills", 4), ("rocket_under_pressure", 3)]
)
def test_handovers_between_limits_are_found(name, count):
    solution = gise.solve(hard_problems.PROBLEMS[name]())
    assert len(solution.junctions) == count


def test_an_offset_does_not_hide_a_violation():
    p = gise.Problem("far_wall", t0=0, tf=1)
    p.state("x", initial=5, final=5, upper=5.1)
    v, u = p.state("v", initial=1, final=-1), p.control("u")
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**2))
    solution = attempt(p, refinement="none", transcription="paper", mesh=3)
    broken = solution["x"](np.linspace(0, 1, 10_001)).max() - 5.1
    assert broken > 1e-6 and solution.errors.constraints == pytest.approx(broken / 0.1, rel=0.02)


def test_fifty_states_with_bounded_controls():
    solution = gise.solve(spring_chain())
    assert np.abs(solution["u"](np.linspace(0, 10, 10_001))).max() == pytest.approx(0.5, abs=1e-8)


@pytest.mark.long
def test_the_alp_rider_converges_near_the_published_optimum():
    solution = gise.solve(hard_problems.alp_rider(), max_seconds=120)
    assert solution.status == "converged"
    # Betts's value. The ways between the peaks give local optima that differ in the seventh digit.
    assert solution.cost == pytest.approx(2030.85609, rel=5e-5)


@pytest.mark.parametrize("elements", range(5, 20))
def test_a_short_arc_is_not_lost_wherever_the_samples_fall(elements):
    problem = hard_problems.short_arc()
    solution = attempt(problem, refinement="hp", mesh=elements)
    assert relative_error(solution, problem.optimum) < max(1e-8, 1.5 * solution.errors.cost)
