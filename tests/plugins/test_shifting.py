"""A warm NLP is solved with its Lagrangian as the objective. That must change neither it nor its multipliers."""

import numpy as np
import pytest

import gise
from gise_plugins.backends.shifting import Shifted


class Outside(gise.Nlp):
    """Powell's example of the Maratos effect, as an inequality. The solution is (1, 0), with the multiplier -3/2."""

    def __init__(self, angle, multiplier):
        self.start = np.array([np.cos(angle), np.sin(angle)])
        self.lower, self.upper = np.full(2, -np.inf), np.full(2, np.inf)
        self.constraint_lower, self.constraint_upper = np.ones(1), np.full(1, np.inf)
        self.jacobian_pattern, self.hessian_pattern = (np.zeros(2, int), np.arange(2)), (np.arange(2), np.arange(2))
        self.tolerance, self.warm, self.gain, self.should_stop = 1e-10, True, 1e-6, lambda: False
        self.multipliers, self.bound_multipliers = np.array([multiplier]), np.zeros(2)

    def objective(self, w):
        return 2 * (w @ w - 1) - w[0]

    def constraints(self, w):
        return np.array([w @ w])

    def gradient(self, w):
        return 4 * w - [1, 0]

    def jacobian(self, w):
        return 2 * w

    def hessian(self, w, objective_factor, multipliers):
        return np.full(2, 4 * objective_factor + 2 * multipliers[0])

    def lagrangian_gradient(self, w, multipliers):
        return self.gradient(w) + 2 * w * multipliers


@pytest.mark.parametrize("verbose", [False, True])
@pytest.mark.parametrize("multiplier", [-1.5, -0.5, 0.0])
def test_the_result_is_that_of_the_nlp_itself(multiplier, verbose):
    result = gise.get_plugin("backend", "ipopt", verbose=verbose).solve(Outside(0.3, multiplier))
    assert result.outcome == "solved"
    assert [*result.point, *result.multipliers] == pytest.approx([1, 0, -1.5], abs=1e-6)


def test_a_newton_step_raises_the_objective_but_lowers_the_shifted_one():
    nlp = Outside(0.1, -1.5)
    shifted = Shifted(nlp, nlp.multipliers, nlp.bound_multipliers)
    step = np.sin(0.1) * np.array([np.sin(0.1), -np.cos(0.1), 0])
    assert nlp.objective(nlp.start + step[:2]) > nlp.objective(nlp.start)
    assert shifted.objective(shifted.start + step) < shifted.objective(shifted.start)


def test_its_derivatives_match_differences():
    nlp = Outside(0.3, -0.7)
    shifted, point, weight = Shifted(nlp, nlp.multipliers, nlp.bound_multipliers), np.array([0.8, 0.5, 1.2]), [0.4]

    def slopes(function):
        return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in 1e-5 * np.eye(3)])

    assert shifted.gradient(point) == pytest.approx(slopes(shifted.objective))
    assert shifted.jacobian(point) == pytest.approx(slopes(shifted.constraints)[:, 0])
    bends = slopes(lambda w: shifted.lagrangian_gradient(w, np.array(weight)))
    assert bends == pytest.approx(np.diag([*shifted.hessian(point, 1.0, np.array(weight)), 0]), abs=1e-8)
