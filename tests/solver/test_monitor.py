import numpy as np
import pytest

import gise
from helpers import attempt


class StoppedOnADetour:
    """Solves each NLP, but in warm rounds then strays from the solution and stops."""

    def __init__(self, outcome):
        self.outcome = outcome

    def solve(self, nlp):
        result = gise.get_plugin("backend", "ipopt").solve(nlp)
        if not nlp.warm:
            return result
        nlp.hessian(result.point, 1.0, result.multipliers)
        return gise.NlpResult(self.outcome, result.point + 0.1, np.zeros_like(result.multipliers), result.iterations)


@pytest.mark.parametrize("outcome", ["stopped", "infeasible"])
def test_a_stopped_nlp_gives_its_best_iterate(outcome):
    problem = gise.get_problem("breakwell")
    solution = attempt(problem, backend=StoppedOnADetour(outcome))
    assert solution.success and solution.cost == pytest.approx(problem.optimum, rel=1e-8)


class Dawdling:
    """Solves each NLP, but in warm rounds then goes on at the solution for as long as it may."""

    def solve(self, nlp):
        result = gise.get_plugin("backend", "ipopt").solve(nlp)
        for iterations in range(200 if nlp.warm else 0):
            nlp.hessian(result.point, 1.0, result.multipliers)
            if nlp.should_stop():
                return gise.NlpResult("stopped", result.point, result.multipliers, result.iterations + iterations)
        return result


def test_a_long_nlp_on_a_rough_mesh_ends_once_its_cost_rests():
    problem = gise.get_problem("orbit_raising")
    solution = attempt(problem, backend=Dawdling(), refinement="hp", mesh=4, max_rounds=2)
    second = solution.history[1]
    assert second.outcome == "solved" and 15 <= second.iterations <= 40
    assert second.cost == pytest.approx(problem.optimum, rel=1e-3)
