from math import factorial

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from gise_plugins.bases.gegenbauer import Gegenbauer
from gise_plugins.quadratures.gauss import Gauss
from gise_plugins.quadratures.obgim import Obgim, error_factor, optimal_alpha

LIMITS = np.append(np.polynomial.legendre.leggauss(11)[0], 1.0)
ALPHA_STARS = {
    4: [-0.3930, 0.0235, 0.6143, 0.9970, 0.3142, 0.4365],
    8: [-0.1561, 0.7441, 0.4997, -0.0046, 0.9748, 0.4987],
}


def gegenbauer(alpha, degree):
    return lambda s: Gegenbauer(alpha).values(degree, np.array([s]))[0, degree]


@pytest.mark.parametrize("order", ALPHA_STARS)
def test_optimal_alphas_match_the_reference(order):
    expected = ALPHA_STARS[order]
    found = [optimal_alpha(limit, order) for limit in LIMITS]
    assert found == pytest.approx([*expected, *expected[4::-1], 0.5], abs=6e-5)


@pytest.mark.parametrize("order", [4, 6, 7, 16])
def test_the_search_finds_the_minimum_that_scipy_finds(order):
    for limit in LIMITS[:-1]:
        found = minimize_scalar(
            lambda alpha, y=limit: error_factor(alpha, y, order) ** 2,
            bounds=(-0.4999, 2),
            method="bounded",
            options={"xatol": 1e-10},
        )
        assert optimal_alpha(limit, order) == pytest.approx(found.x, abs=1e-5)


@pytest.mark.parametrize("quadrature", [Obgim(), Gauss()])
@pytest.mark.parametrize("order", [1, 4, 9, 30, 104])
def test_rows_are_exact_to_the_order(quadrature, order):
    rule, powers = quadrature.rule(LIMITS, order), np.arange(order + 1)
    exact = (LIMITS[:, None] ** (powers + 1) + (-1.0) ** powers) / (powers + 1)
    assert np.abs(rule.matrix @ rule.points[:, None] ** powers - exact).max() < 1e-12


@pytest.mark.parametrize("order", [3, 4, 8])
def test_the_error_formula_holds_one_degree_higher(order):
    rule, degree = Obgim().rule(LIMITS, order), order + 1
    errors = (LIMITS ** (degree + 1) + (-1) ** degree) / (degree + 1) - rule.matrix @ rule.points**degree
    for limit, error in zip(LIMITS, errors, strict=True):
        alpha = optimal_alpha(limit, order)
        eta = 2**order / Gegenbauer(alpha).leading_coefficient(degree) * quad(gegenbauer(alpha, degree), -1, limit)[0]
        assert error == pytest.approx(eta / 2**order, abs=1e-14)
        # Away from α* the factor is far from zero, so this also checks its closed form.
        elsewhere = 2**order / Gegenbauer(1.7).leading_coefficient(degree) * quad(gegenbauer(1.7, degree), -1, limit)[0]
        assert error_factor(1.7, limit, order) == pytest.approx(elsewhere, abs=1e-13)


@pytest.mark.parametrize("order", [3, 4, 8])
def test_the_error_bound_holds_for_a_smooth_function(order):
    rule, degree = Obgim().rule(LIMITS, order), order + 1
    errors = np.abs(np.exp(LIMITS) - np.exp(-1) - rule.matrix @ np.exp(rule.points))
    for limit, error in zip(LIMITS, errors, strict=True):
        basis, s = Gegenbauer(optimal_alpha(limit, order)), np.linspace(-1, limit, 2001)
        area = np.trapezoid(np.abs(basis.values(degree, s)[:, -1]), s)
        assert error <= np.e * area / (factorial(degree) * basis.leading_coefficient(degree)) + 1e-16
