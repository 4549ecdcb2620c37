import os
from dataclasses import replace

import numpy as np
import pytest

import gise
from gise.parallel import Pool
from gise.solver.search import SearchSettings, _GivenUpError, _Tally


def wells():
    problem = gise.Problem("wells", t0=0, tf=1)
    x, u = problem.state("x", initial=0), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2) + (problem.final(x) ** 2 - 4) ** 2 + problem.final(x))
    return problem


def rendezvous(tf, phase):
    """From the circular orbit of radius 1 to a target on that of radius 1.3, with the least effort."""
    problem = gise.Problem("rendezvous", t0=0, tf=tf)
    r, angle = problem.state("r", initial=1, final=1.3, lower=0.3), problem.state("angle", initial=0)
    up, along = problem.state("up", initial=0, final=0), problem.state("along", initial=1, final=1.3**-0.5)
    a = problem.control("a", size=2)
    problem.dynamics(r=up, angle=along / r, up=along**2 / r - 1 / r**2 + a[0], along=-up * along / r + a[1])
    problem.minimize(problem.integral(a @ a))
    return problem, problem.final(angle) - phase


def test_both_wells_are_found_with_any_number_of_workers(capfd):
    alone, shared = (gise.search(wells(), starts=8, workers=count) for count in (1, 2))
    assert [each.cost for each in alone] == pytest.approx([1.8616426593, 5.6026169479])
    assert [each.cost for each in alone] == [each.cost for each in shared] and all(each.success for each in shared)
    assert "8/8" in capfd.readouterr().err


def test_the_cheapest_winding_is_found_without_a_guess():
    costs = []
    for turns in (1, 2, 3):
        problem, miss = rendezvous(16, 1.0)
        problem.constrain(miss == 2 * np.pi * turns)
        costs.append(gise.solve(problem, 1e-6).cost)
    problem, miss = rendezvous(16, 1.0)
    problem.constrain(np.sin(miss / 2) == 0)
    found = gise.search(problem, starts=10, workers=1, tol=1e-6, progress=False)
    assert found[0].cost == pytest.approx(min(costs), rel=1e-5) and len(found) > 1


def test_ctrl_c_keeps_what_was_found():
    rounds = []

    def listener(record):
        rounds.append(record)
        if len(rounds) == 8:
            raise KeyboardInterrupt

    with pytest.raises(gise.Interrupted) as caught:
        gise.search(wells(), starts=20, workers=1, on_round=listener, progress=False)
    assert caught.value.solution is caught.value.solutions[0] and caught.value.solution.success


def test_no_optimum_gives_a_warning_and_a_bad_setting_an_error():
    problem = gise.Problem("too far", t0=0, tf=1)
    problem.state("x", initial=0, final=2)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1))
    with pytest.warns(gise.ConvergenceWarning, match="None of 2 start.* infeasible"):
        assert gise.search(problem, starts=2, workers=1) == []
    with pytest.raises(gise.SettingsError, match="no basis 'nope'"):
        gise.search(problem, workers=1, basis="nope")


def test_a_task_that_kills_its_worker_costs_only_itself():
    found, tasks = {}, [1, 0, 2]
    with Pool(2, lambda: lambda task: task or os._exit(1)) as pool:
        while tasks or not pool.is_idle:
            while tasks and pool.has_room:
                pool.submit(tasks.pop())
            found |= pool.finished()
    assert (found[1], found[2]) == (1, 2) and isinstance(found[0], Exception)


def test_random_horizons_need_no_lower_bound():
    problem = gise.Problem("soon", t0=0, tf=gise.Free(guess=3))
    problem.state("x", initial=0, final=1)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1))
    problem.minimize(problem.tf)
    assert gise.solve(problem, start="scattered").cost == pytest.approx(1)


def test_a_start_that_wanders_is_given_up(monkeypatch, capfd):
    monkeypatch.setattr("gise.solver.search.SETTINGS", SearchSettings(rough_iterations=2, times_the_first=0))
    calls = []
    gise.search(wells(), starts=1, workers=1, on_iteration=calls.append)
    first = len(calls)
    assert len(gise.search(wells(), starts=4, workers=1, on_iteration=calls.append)) == 1
    assert len(calls) == 2 * first + 3 * 3 and "3 failed" in capfd.readouterr().err


def test_a_start_that_ran_beside_the_first_gets_the_same_budget():
    tally, first = _Tally(2, 1), gise.solve(wells())
    first = replace(first, history=(replace(first.history[0], iterations=1000),))
    tasks = tally.next_task(), tally.next_task()
    tally.take(tasks[1], _GivenUpError())
    tally.take(tasks[0], first)
    assert [tally.next_task()[::2] for _ in range(2)] == [(0, None), (1, 3000)] and not tally.errors
