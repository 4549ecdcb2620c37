"""The history shows every NLP, and rounds correct each other's estimates."""

import numpy as np
import pytest

import gise
from gise.solver.budget import Budget
from gise.solver.rounds.history import History
from gise.solver.rounds.trial import Trial
from helpers import attempt, relative_error


class Counting:
    def __init__(self):
        self.iterations = []

    def solve(self, nlp):
        result = gise.get_plugin("backend", "ipopt").solve(nlp)
        self.iterations.append(result.iterations)
        return result


class Collecting:
    def __init__(self, name):
        self.rounds, self.inner = [], gise.get_plugin("refinement", name)
        self.starting_mesh, self.scouts = self.inner.starting_mesh, getattr(self.inner, "scouts", False)

    def refine(self, round):
        self.rounds.append(round)
        return self.inner.refine(round)


def out_of_reach():
    problem = gise.Problem("out of reach", t0=0, tf=1)
    x = problem.state("x", initial=0, final=5)
    problem.dynamics(x=problem.control("u", lower=-1, upper=1) * np.cos(x))
    return problem


@pytest.mark.parametrize(
    ("problem", "refinement"),
    [(gise.get_problem("breakwell"), "none"), (gise.get_problem("goddard"), "hp"), (out_of_reach(), "junction")],
)
def test_every_nlp_has_a_line(problem, refinement):
    backend, heard = Counting(), []
    solution = attempt(problem, backend=backend, refinement=refinement, on_round=heard.append)
    assert len(solution.history) == len(backend.iterations) == len(heard)
    assert sum(entry.iterations for entry in solution.history) >= sum(backend.iterations)
    assert set(np.diff([0, *(entry.number for entry in solution.history)])) <= {0, 1}


@pytest.mark.parametrize("refinement", ["junction", "hp"])
@pytest.mark.parametrize("name", ["breakwell", "goddard", "van_der_pol", "robot_arm"])
def test_named_indicators_add_up_to_an_estimate_that_covers_the_true_error(name, refinement):
    problem, strategy = gise.get_problem(name), Collecting(refinement)
    gise.solve(problem, refinement=strategy)
    for round in (round for round in strategy.rounds if round.solved):
        assert sum(round.indicators.values()) == pytest.approx(round.errors.cost, rel=1e-6, abs=1e-15)
        for phase in round.phases:
            assert sum(phase.indicators.values()) == pytest.approx(phase.errors.cost)
        assert relative_error(round, problem.optimum) < 3 * max(round.errors.worst, problem.accuracy or 1e-12)


def round_with(objective, estimate, residual=1e-10):
    errors = gise.Errors(residual, 0.0, residual, estimate)
    return gise.Round(1, None, "solved", objective, errors, (), 1e-12, "strict", None, None, True, objective, 1.0)


@pytest.mark.parametrize(
    ("gain", "residual", "expected"),
    [(2e-7, 1e-10, 1e-7), (1e-8, 1e-10, 1e-8), (2e-7, 1e-7, 1e-8)],
    ids=["ten times the estimate", "within the estimate", "owed to the residuals"],
)
def test_an_estimate_is_raised_by_the_factor_that_the_last_one_fell_short(gain, residual, expected):
    history = History(1e-12, Budget(None), None)
    history.trials.append(Trial(round_with(1.0, 2e-8), None, 0))
    found = history.corrected(Trial(round_with(1.0 - gain, 1e-8, residual), None, 1))
    assert found.round.errors.cost == pytest.approx(expected, rel=1e-6, abs=0)
