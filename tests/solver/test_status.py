"""`converged` is never said of a wrong answer, and budgets end a solve with its best round."""

import os
import signal

import numpy as np
import pytest

import gise
from helpers import QUICK_PROBLEMS, attempt, relative_error, solved


@pytest.mark.parametrize("refinement", ["junction", "paper", "none"])
@pytest.mark.parametrize("name", QUICK_PROBLEMS)
def test_no_false_converged(name, refinement):
    problem = gise.get_problem(name)
    budget = {} if refinement == "junction" else {"max_unknowns": 2500, "max_rounds": 10}
    for tol in (1e-4, 1e-6, 1e-8, 1e-10):
        solution = attempt(problem, tol=tol, refinement=refinement, **budget)
        assert not solution.success or relative_error(solution, problem.optimum) <= 10 * tol
        if refinement == "junction":
            assert solution.success or tol < 1e-8
        elif not solution.success:
            # These two choose their meshes without looking at tol, so a tighter one would change nothing.
            break


@pytest.mark.parametrize("transcription", ["strict", "paper"])
def test_the_papers_rule_on_breakwell_is_inaccurate(transcription):
    with pytest.warns(gise.ConvergenceWarning, match="inaccurate"):
        solution = gise.solve(gise.get_problem("breakwell"), refinement="paper", transcription=transcription)
    assert solution.status == "inaccurate" and not solution.success
    assert relative_error(solution, 40 / 9) > 1e-9


def test_a_backend_that_lies_is_not_believed():
    class Lazy:
        """Stops at a feasible point that is not optimal."""

        def solve(self, nlp):
            nlp.objective, nlp.gradient = (lambda w: w @ w), (lambda w: 2 * w)
            result = gise.get_plugin("backend", "scipy").solve(nlp)
            del nlp.objective, nlp.gradient
            return gise.NlpResult("solved", result.point, result.multipliers)

    solution = attempt(gise.get_problem("breakwell", limit=1), backend=Lazy(), refinement="none", mesh=2)
    assert solution.cost > 2.001 and solution.status == "inaccurate"


@pytest.mark.parametrize(
    ("budget", "words"),
    [({"tol": 1e-15}, "tol"), ({"max_rounds": 2}, "max_rounds"), ({"max_unknowns": 400}, "max_unknowns")],
)
def test_a_budget_returns_the_best_round_and_says_what_is_left(budget, words):
    solution = attempt(gise.get_problem("hypersensitive"), **budget)
    assert solution.status == "inaccurate"
    assert words in solution.message and "errors." in solution.message and "for t in" in solution.message
    assert solution.errors.worst == min(entry.errors.worst for entry in solution.history if entry.outcome == "solved")


def test_the_clock_ends_refinement(monkeypatch):
    rounds = []
    monkeypatch.setattr("gise.solver.budget.Budget.elapsed", property(lambda self: 0.6 * len(rounds)))
    solution = attempt(gise.get_problem("goddard"), refinement="hp", max_seconds=1, on_round=rounds.append)
    assert len(solution.history) == 2 and solution.status == "inaccurate" and "max_seconds" in solution.message


def test_ctrl_c_inside_ipopt_keeps_the_best_round():
    class Interrupting:
        def solve(self, nlp):
            if nlp.warm:
                hessian = nlp.hessian
                nlp.hessian = lambda *point: (os.kill(os.getpid(), signal.SIGINT), hessian(*point))[1]
            return gise.get_plugin("backend", "ipopt").solve(nlp)

    with pytest.raises(gise.Interrupted) as caught:
        gise.solve(gise.get_problem("goddard"), backend=Interrupting())
    solution = caught.value.solution
    assert [entry.outcome for entry in solution.history] == ["solved", "stopped"]
    assert solution.history[1].iterations <= 1 and solution.cost == solution.history[0].cost
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_solve_is_repeatable_silent_and_changes_nothing(capfd):
    problem = gise.get_problem("goddard")
    before = (np.geterr(), dict(os.environ), np.random.get_state()[1].tobytes(), len(problem._statement.constraints))
    first, second = gise.solve(problem), gise.solve(problem)
    assert (first.cost, first.mesh) == (second.cost, second.mesh) == (solved("goddard").cost, solved("goddard").mesh)
    after = (np.geterr(), dict(os.environ), np.random.get_state()[1].tobytes(), len(problem._statement.constraints))
    assert before == after and capfd.readouterr() == ("", "")
