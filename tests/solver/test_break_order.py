import numpy as np
import pytest

import gise


@pytest.mark.parametrize("guess", [None, 0.3, 3, 6.5, 40])
def test_least_time_under_speed_limits_that_step(guess):
    problem = gise.Problem("road", t0=0, tf=gise.Free(guess=guess))
    problem.state("x", initial=0, final=10)
    problem.dynamics(x=problem.control("v", lower=0, upper=np.where(problem.time % 2 < 1, 1, 2)))
    problem.minimize(problem.tf)
    assert gise.solve(problem).tf == pytest.approx(7, rel=1e-8)


@pytest.mark.parametrize("guess", [0.5, 2, 9])
@pytest.mark.parametrize(("late", "tf"), [(1.5, np.sqrt(9 / 1.5)), (4, 2), (0.25, 6)])
def test_the_best_final_time_lies_beyond_a_break_or_on_it(guess, late, tf):
    problem = gise.Problem("overtime", t0=0, tf=gise.Free(guess=guess))
    problem.state("x", initial=0, final=3)
    u = problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2 + np.where(problem.time < 2, 1, late)))
    solution = gise.solve(problem)
    assert solution.tf == pytest.approx(tf, rel=1e-6)
    assert solution.cost == pytest.approx(9 / tf + 2 + late * (tf - 2), rel=1e-8)


def test_a_free_start_and_a_free_joint_pass_breaks():
    rent = gise.Table([-20, -3, -1, 1, 2, 20], [9, 4, 1, 1.5, 4], kind="step")
    problem = gise.Problem("legs")
    first = problem.phase("first", t0=gise.Free(guess=-0.5), tf=gise.Free(guess=0.5))
    second = problem.phase("second", tf=6)
    first.state("x", initial=0, final=4)
    second.state("x", final=8)
    u, w = first.control("u"), second.control("u")
    first.dynamics(x=u)
    second.dynamics(x=w)
    problem.minimize(first.integral(u**2 + rent(first.time)) + second.integral(w**2 + rent(second.time)))
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(64 / 7 + 2 + 1.5 + 16, rel=1e-8)
    assert solution.phases["first"] == pytest.approx((-1, 2.5), abs=1e-5)


@pytest.mark.parametrize("guess", [1, 5, 8.5])
@pytest.mark.parametrize("opened", [lambda t, s: t > s, lambda t, s: np.floor((t - s) / 10 + 1)])
def test_an_optimised_switching_time_passes_fixed_breaks(opened, guess):
    problem = gise.Problem("valve", t0=0, tf=10)
    start = problem.parameter("start", lower=0.5, upper=9.5, guess=guess)
    x = problem.state("x", initial=0)
    problem.dynamics(x=opened(problem.time, start) * (1 + np.floor(problem.time)))
    problem.minimize((problem.final(x) - 30) ** 2 + 1)
    assert gise.solve(problem).parameters["start"] == pytest.approx(7 - 3 / 7, rel=1e-7)


def test_a_break_that_follows_the_final_time():
    problem = gise.Problem("coast", t0=0, tf=gise.Free(guess=5))
    problem.state("x", initial=0, final=2)
    u = problem.control("u")
    problem.dynamics(x=np.where(problem.time < problem.tf - 1, u, 0))
    problem.minimize(problem.integral(u**2) + problem.tf)
    assert gise.solve(problem).cost == pytest.approx(5, rel=1e-8)


def test_equal_steps_pass_the_breaks_of_a_tariff():
    def cost(tf):
        edges = np.linspace(0, tf, 5)
        charges = np.diff(np.interp(edges, [0, 1, 100], [0, 3, 102]))
        return 36 / (np.diff(edges) ** 2 / charges).sum() + tf

    problem = gise.Problem("tariff", t0=0, tf=gise.Free(guess=2))
    problem.state("x", initial=0, final=6)
    u = problem.control("u", steps=4)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(np.where(problem.time < 1, 3, 1) * u**2) + problem.tf)
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(cost(solution.tf), rel=1e-8)
    assert solution.cost <= min(map(cost, np.linspace(1, 12, 500))) + 1e-9
