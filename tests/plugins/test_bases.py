import mpmath
import numpy as np
import pytest

import gise

ALPHAS = [-0.49, -0.25, 0, 0.5, 1, 2, 7.5, 20]


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def reference(degree, alpha, s):
    """The hypergeometric form, which is 1 at s = 1 and needs no recurrence."""
    alpha = mpmath.mpf(alpha)
    return mpmath.hyp2f1(-degree, degree + 2 * alpha, alpha + 0.5, (1 - mpmath.mpf(s)) / 2, zeroprec=400)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_values_agree_with_mpmath(alpha):
    points = np.array([-1, -0.987, -0.41, 0.03, 0.66, 0.999, 1])
    values = gise.get_plugin("basis", "gegenbauer", alpha=alpha).values(100, points)
    for degree in (0, 1, 2, 7, 30, 99, 100):
        exact = np.array([float(reference(degree, alpha, s)) for s in points])
        assert np.abs(values[:, degree] - exact).max() <= 1e-12 * np.abs(exact).max()


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("count", [1, 2, 11, 100])
def test_each_node_is_within_1e_12_of_a_zero(alpha, count):
    nodes = gise.get_plugin("basis", "gegenbauer", alpha=alpha).nodes(count)
    assert len(nodes) == count and (np.diff(nodes) > 1e-6).all()
    for node in nodes:
        assert reference(count, alpha, node - 1e-12) * reference(count, alpha, node + 1e-12) < 0


@pytest.mark.parametrize("alpha", ALPHAS)
def test_leading_coefficients_agree_with_the_gamma_formula(alpha):
    basis, a, gamma = gise.get_plugin("basis", "gegenbauer", alpha=alpha), mpmath.mpf(alpha), mpmath.gamma
    for j in (1, 2, 9, 100):
        exact = 2 ** (j - 1) * gamma(2 * a + 1) * gamma(j + a) / (gamma(a + 1) * gamma(j + 2 * a))
        assert basis.leading_coefficient(j) == pytest.approx(float(exact), rel=1e-12)


@pytest.mark.parametrize("alpha", [-0.5, -3])
def test_alpha_without_a_weight_is_refused(alpha):
    with pytest.raises(gise.SettingsError, match=r"above -1/2.*no finite integral"):
        gise.get_plugin("basis", "gegenbauer", alpha=alpha)


def test_the_named_families_are_the_classical_ones():
    s, polynomial = np.linspace(-1, 1, 9), np.polynomial
    assert np.allclose(gise.get_plugin("basis", "legendre").values(6, s), polynomial.legendre.legvander(s, 6))
    assert np.allclose(gise.get_plugin("basis", "chebyshev").values(6, s), polynomial.chebyshev.chebvander(s, 6))
    radau = gise.get_plugin("basis", "jacobi", alpha=1, beta=0).nodes(2)
    assert radau == pytest.approx([(-1 - 6**0.5) / 5, (-1 + 6**0.5) / 5])
