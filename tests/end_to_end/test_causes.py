"""A quick case of each cause for which real problems miss: wrong arcs, a failed first round, a misleading estimate."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from experiments.suite.scoring import build
from gise_plugins.refinement.arcs.structure import Structure
from gise_plugins.refinement.junction import planning
from helpers import attempt, relative_error


def mover(weight):
    problem = gise.Problem("mover", t0=0, tf=1)
    problem.state("x", initial=0, final=1)
    u = problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(weight(problem.time) * u**2))
    return problem


@pytest.mark.parametrize("name", ["thrifty:0", "tracking:5", "saturated:3"])
def test_arcs_that_are_misread_at_first_lose_nothing(name, monkeypatch):
    def backwards(phase):
        monkeypatch.undo()
        spans = planning.read_scout(phase).spans
        return Structure.tidy([replace(s, start=1 - s.end, end=1 - s.start) for s in spans], phase)

    monkeypatch.setattr(planning, "read_scout", backwards)
    problem = build(name)
    solution = gise.solve(problem)
    assert relative_error(solution, problem.optimum) < 1e-8


@pytest.mark.parametrize("name", ["singular:2", "saturated:3", "breakwell", "moon_lander"])
def test_hp_converges_with_every_limit_kept(name):
    problem = build(name)
    solution = gise.solve(problem, refinement="hp")
    assert relative_error(solution, problem.optimum) < 1e-8
    assert not any(e.pinned or e.released or e.free_start for entry in solution.history for e in entry.mesh)


@pytest.mark.parametrize("name", ["walled:2", "tracking:4"])
def test_a_larger_budget_never_returns_a_worse_round(name):
    problem = build(name)
    solutions = [attempt(problem, max_rounds=rounds) for rounds in range(1, 6)]
    assert (np.diff([solution.errors.worst for solution in solutions]) <= 0).all()
    assert all(relative_error(solution, problem.optimum) <= 2 * solution.errors.worst for solution in solutions)


def test_the_estimate_is_sharp_where_a_state_rests_on_its_limit():
    problem = build("tracking:5")
    solution = attempt(problem, refinement="hp", max_rounds=2)
    assert 1 <= solution.errors.cost / relative_error(solution, problem.optimum) < 30


def test_a_pinned_arc_that_should_be_free_is_not_called_converged():
    problem = gise.get_problem("balanced_field")
    solution = attempt(problem, max_rounds=6)
    assert solution.success == (relative_error(solution, problem.optimum) < 1e-8 + 3 * problem.accuracy)


@pytest.mark.parametrize("name", ["heated_rod", "robot", "park_ramirez", "ssto_earth", "water_rocket", "quadrotor"])
def test_the_first_round_comes_close_from_the_sources_guess(name):
    problem = gise.get_problem(name)
    solution = attempt(problem, max_rounds=1)
    assert solution.status == "inaccurate" and relative_error(solution, problem.optimum) < 1e-2


def test_a_horizon_that_nobody_guessed_is_long_enough_from_the_start():
    problem = gise.Problem("filling", t0=0, tf=gise.Free())
    level, flow = problem.state("level", initial=0, final=1), problem.control("flow", lower=0, upper=1e-5)
    problem.dynamics(level=flow * (2 - level))
    problem.minimize(problem.tf)
    solution = gise.solve(problem)
    assert solution.cost == pytest.approx(1e5 * np.log(2), rel=1e-9) and solution.history[0].outcome == "solved"


def test_a_state_may_grow_by_thirteen_decades():
    problem = gise.Problem("growth", t0=0, tf=30)
    x, u = problem.state("x", initial=1), problem.control("u", lower=0, upper=1)
    problem.dynamics(x=u * x)
    problem.maximize(problem.final(x))
    assert gise.solve(problem).cost == pytest.approx(np.exp(30), rel=1e-8)


def test_a_control_that_grows_without_bound_hides_no_error():
    solution = attempt(mover(np.sqrt))
    assert relative_error(solution, 0.5) <= max(2 * solution.errors.cost, 1e-8 * solution.success)


def test_a_problem_without_a_minimiser_is_not_converged():
    assert attempt(mover(lambda time: time)).status == "inaccurate"


def test_an_inaccurate_message_says_what_the_answer_is_worth():
    solution = attempt(gise.get_problem("moon_lander"), max_rounds=1)
    digits = int(-np.log10(solution.errors.cost))
    assert f"Trust about {digits} digits of the cost" in solution.message
    assert relative_error(solution, gise.get_problem("moon_lander").optimum) < 10.0**-digits
    accepted = float(solution.message.split("tol=")[-1].split()[0])
    assert gise.solve(gise.get_problem("moon_lander"), tol=accepted, max_rounds=1).success


def test_iterations_are_reported_as_they_go():
    counts = []
    solution = gise.solve(gise.get_problem("goddard"), on_iteration=counts.append)
    assert counts.count(1) == solution.history[-1].number and max(counts) >= solution.history[0].iterations


def test_the_insurance_contract_earns_its_cost_in_a_simulation():
    problem = gise.get_problem("insurance")
    solution = gise.solve(problem)
    premium = solution.parameters["premium"]

    def rates(time, values):
        cover, expense, *_ = values
        slope, density = solution["slope"](time), 0.25 * np.exp(-0.25 * time) + np.exp(-2.5) / 10
        worry = np.exp(-10 * (1 - premium + cover - expense))
        benefit = 0.4 * time * expense / (1 + expense**2) ** 2
        utility = 2.5 - worry - 0.2 * time / (1 + expense**2)
        return (1 - benefit / (10 * worry)) * slope, slope, cover * density, utility * density

    values, edges = [0, 0.001, 0, 0], next(e.edges for e in solution.history if e.mesh == solution.mesh)
    for start, end in pairwise(edges):
        values = solve_ivp(rates, (start + 1e-12, end - 1e-12), values, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    assert values[2:] == pytest.approx([premium, problem.optimum], rel=1e-7)


def test_a_control_that_is_never_used_stays_split_at_its_kink():
    problem = gise.Problem("spare", t0=0, tf=1)
    problem.state("x", initial=0, final=0.5)
    cheap, dear = (problem.control(name, lower=-1, upper=1) for name in ("cheap", "dear"))
    problem.dynamics(x=cheap * (1 + problem.time) + dear)
    problem.minimize(problem.integral(abs(cheap) + 3 * abs(dear)))
    assert gise.solve(problem).cost == pytest.approx(2 - 3**0.5, rel=1e-8)


def test_a_side_of_a_kink_is_chosen_where_the_cost_does_not_mind_an_overlap():
    problem = gise.Problem("brake", t0=0, tf=1)
    problem.state("x", initial=0)
    u, time = problem.control("u", lower=-1, upper=1), problem.time
    problem.dynamics(x=u + 1e-3 * np.maximum(time - 0.9, 0) ** 2 * np.minimum(u, 0))
    problem.minimize(problem.integral((u - 0.9) ** 2 + 0.1 * np.maximum(0.95 - time, 0) * abs(u)))
    solution = gise.solve(problem, refinement="hp")
    assert solution["u"]([0.15, 0.97]) == pytest.approx([0.86, 0.9], abs=1e-5)


def test_a_guess_at_rest_does_not_set_the_sizes():
    def regulator(start):
        problem = gise.Problem("regulator", t0=0, tf=1)
        x, u = problem.state("x", initial=start), problem.control("u")
        problem.dynamics(x=u)
        problem.minimize(problem.integral(x**2 + u**2))
        return problem

    solution = gise.solve(regulator(300), guess=gise.solve(regulator(1e-17)))
    assert solution.cost == pytest.approx(9e4 * np.tanh(1), rel=1e-8)


@pytest.mark.parametrize("refinement", ["hp", "junction"])
@pytest.mark.parametrize("early", [0.004, 0.001])
def test_an_arc_that_should_end_just_before_the_horizon_does(early, refinement):
    problem = gise.Problem("coasting", t0=0, tf=1)
    x, u = problem.state("x", initial=0, upper=0), problem.control("u")
    problem.dynamics(x=u - 1)
    problem.minimize(problem.integral(u**2 / 2 - x / early))
    solution = gise.solve(problem, refinement=refinement)
    assert solution.cost == pytest.approx(1 / 2 - early / 6, rel=1e-8)


def test_carried_multipliers_are_close_to_those_of_the_finer_mesh():
    distances = []

    class Watching:
        def solve(self, nlp):
            result = gise.get_plugin("backend", "ipopt").solve(nlp)
            if nlp.multipliers is not None:
                distances.append(np.abs(nlp.multipliers - result.multipliers).sum() / np.abs(result.multipliers).sum())
            return result

    problem = gise.Problem("ring", t0=0, tf=4)
    x, u = problem.state("x", size=2, initial=[1, 0]), problem.control("u", size=2, lower=-3, upper=3)
    problem.dynamics(x=u)
    problem.constrain(x @ x <= 1)
    target = 2 * np.array([np.cos(problem.time), np.sin(problem.time)])
    problem.minimize(problem.integral((x - target) @ (x - target) + 0.1 * u @ u))
    gise.solve(problem, refinement="hp", backend=Watching())
    assert distances
    assert max(distances) < 0.05


def test_a_junction_that_must_travel_far_gets_there():
    problem = gise.get_problem("balanced_field")
    solution = gise.solve(problem, refinement="hp")
    assert relative_error(solution, problem.optimum) < 1e-8


def test_a_round_whose_estimate_a_cheaper_one_refutes_is_not_returned():
    problem = gise.get_problem("balanced_field")
    solution = attempt(problem, refinement="hp", max_rounds=2)
    first, second = solution.history
    assert first.errors.worst < second.errors.worst
    assert solution.cost == second.cost < first.cost


def test_spurious_junctions_do_not_keep_their_elements_coarse():
    solution = attempt(gise.get_problem("low_thrust"), max_rounds=2)
    assert solution.errors.dynamics < 1e-3


def test_a_vague_estimate_does_not_lose_to_a_broken_limit():
    solution = attempt(gise.get_problem("dynamic_soaring"), max_rounds=2)
    assert solution.errors.constraints < 1e-2
