import numpy as np
import pytest

import gise
from helpers import attempt


class StoppedOnADetour:
    """Solves each NLP, but in warm rounds then strays from the solution and stops."""

    def solve(self, nlp):
        result = gise.get_plugin("backend", "ipopt").solve(nlp)
        if not nlp.warm:
            return result
        nlp.hessian(result.point, 1.0, result.multipliers)
        return gise.NlpResult("stopped", result.point + 0.1, np.zeros_like(result.multipliers), result.iterations, "")


def test_a_stopped_nlp_gives_its_best_iterate():
    problem = gise.get_problem("breakwell")
    solution = attempt(problem, backend=StoppedOnADetour())
    assert solution.success and solution.cost == pytest.approx(problem.optimum, rel=1e-8)
