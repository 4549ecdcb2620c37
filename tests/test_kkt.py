"""Each factorisation against a dense solve."""

import numpy as np
import pytest

from gise.kkt import NO_HESSIAN, BandedKkt, IndefiniteKkt, QuasiDefiniteKkt


@pytest.mark.parametrize("kind", [QuasiDefiniteKkt, IndefiniteKkt, BandedKkt])
def test_a_factor_solves_its_matrix(kind):
    rng = np.random.default_rng(0)
    jacobian, root = rng.normal(size=(4, 7)) * (rng.random((4, 7)) < 0.6), rng.normal(size=(7, 7))
    hessian, dual, right = root @ root.T + np.eye(7), np.full(4, 1e-2), rng.normal(size=11)
    upper, entries = np.triu_indices(7), jacobian.nonzero()
    kkt = kind((4, 7), upper, entries)
    kkt.factor(hessian[upper], jacobian[entries], *([] if kind is BandedKkt else [0.0]), dual)
    matrix = np.block([[hessian, jacobian.T], [jacobian, -np.diag(dual)]])
    assert np.concatenate(kkt.solve(right[:7], right[7:])) == pytest.approx(np.linalg.solve(matrix, right), rel=1e-8)


def test_a_structurally_singular_jacobian_does_not_harm_the_factor():
    """Three rows share one unknown, and SuperLU would read unset memory for a matrix without a full diagonal."""
    kkt = IndefiniteKkt((3, 3), NO_HESSIAN, (np.arange(3), np.zeros(3, int)))
    assert kkt.factor(np.zeros(0), np.ones(3), primal=1.0, dual=1e-12)
    assert kkt.solve(0.0, np.ones(3))[0] == pytest.approx([1, 0, 0])
    assert not kkt.factor(np.zeros(0), np.array([1, np.nan, 1]))
