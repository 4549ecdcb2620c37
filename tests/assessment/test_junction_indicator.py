import numpy as np

import gise
from helpers import attempt, relative_error


def test_a_junction_that_sticks_to_a_break_is_not_converged():
    """The best switches lie 30 seconds and two minutes from a full hour."""
    problem = gise.get_problem("battery_trading")
    problem.control("idle", steps=np.arange(1, 24), lower=0, upper=0)
    solution = attempt(problem, max_rounds=13)
    assert relative_error(solution, problem.optimum) < 3 * solution.errors.cost + 1e-7
