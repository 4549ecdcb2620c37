from dataclasses import dataclass

import pytest

import gise
from gise.solver.rounds.history import calibrated_by


@dataclass(frozen=True)
class Round:
    objective: float
    errors: gise.Errors
    cost_size: float = 1.0


def round_with(objective, estimate, residual=1e-10):
    return Round(objective, gise.Errors(residual, 0.0, residual, estimate))


@pytest.mark.parametrize(
    ("gain", "residual", "expected"),
    [(2e-7, 1e-10, 1e-7), (1e-8, 1e-10, 1e-8), (2e-7, 1e-7, 1e-8)],
    ids=["ten times the estimate", "within the estimate", "owed to the residuals"],
)
def test_an_estimate_is_raised_by_the_factor_that_the_last_one_fell_short(gain, residual, expected):
    found = calibrated_by([round_with(1.0, 2e-8)], round_with(1.0 - gain, 1e-8, residual))
    assert found.errors.cost == pytest.approx(expected, rel=1e-6, abs=0)
