import numpy as np
import pytest

import gise
from gise.solver.nlp.screening import solved_near_start


class Nearest(gise.Nlp):
    """The point nearest to a target, with a row that keeps each coordinate below 1."""

    def __init__(self, start, target):
        self.start, self._target, own = np.array(start), np.array(target), np.arange(len(start))
        self.lower = self.constraint_lower = np.full(len(own), -np.inf)
        self.upper, self.constraint_upper = -self.lower, np.ones(len(own))
        self.jacobian_pattern = self.hessian_pattern = (own, own)
        self.tolerance, self.warm, self.gain = 1e-10, True, 1e-6

    def objective(self, w):
        return float((w - self._target) @ (w - self._target) / 2)

    def constraints(self, w):
        return w

    def gradient(self, w):
        return w - self._target

    def jacobian(self, w):
        return np.ones(len(w))

    def hessian(self, w, objective_factor, multipliers):
        return np.full(len(w), objective_factor)

    def lagrangian_gradient(self, w, multipliers):
        return self.gradient(w) + multipliers


@pytest.mark.parametrize(("target", "rows"), [([0.2, 3, 0.5], [1]), ([2, 3, 0.5], [1, 3])])
def test_far_rows_are_left_out_unless_the_solution_needs_them(target, rows):
    counts = []

    def solve(nlp, is_futile):
        counts.append(len(nlp.constraint_lower))
        nlp.should_stop = is_futile
        return gise.get_plugin("backend", "ipopt").solve(nlp)

    result = solved_near_start(Nearest([0.0, 1.0, 0.0], target), solve)
    assert counts == rows
    assert result.point == pytest.approx(np.minimum(target, 1), abs=1e-7)
    assert result.multipliers == pytest.approx(np.maximum(np.array(target) - 1, 0), abs=1e-7)


def test_a_search_that_escapes_through_a_missing_row_is_given_up():
    asked = []

    def solve(nlp, is_futile):
        point, multipliers = np.array([5.0, 1.0, 0.0]), np.zeros(len(nlp.constraint_lower))
        for _ in range(10):
            nlp.hessian(point, 1.0, multipliers)
            asked.append(len(multipliers))
            if is_futile():
                return gise.NlpResult("stopped", point, multipliers)
        return gise.NlpResult("solved", nlp.start, multipliers)

    assert solved_near_start(Nearest([0.0, 1.0, 0.0], [0, 3, 0]), solve).outcome == "solved"
    assert asked == [1] * 3 + [3] * 10
