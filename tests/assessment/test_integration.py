"""The linear systems of the checking integrator, however they are solved."""

import numpy as np
import pytest

from gise.assessment.integration import gauss_integration, solve_stages
from gise.model.evaluation.sparse_jacobian import SparseJacobian


@pytest.mark.parametrize("stiffness", [0.05, 1e3])
@pytest.mark.parametrize("size", [3, 30, 90])
def test_a_chain_of_states_agrees_with_dense_elimination(size, stiffness):
    random, tableau = np.random.default_rng(size), gauss_integration(6)
    # The first state has no slopes, and the others have them to one side only.
    rows, columns = np.nonzero(np.tril(np.triu(np.ones((size, size)), -1))[1:])
    values = -stiffness * random.uniform(0.5, 1, (2, 6, len(rows))) * np.where(rows + 1 == columns, 1, 0.2)
    slopes, forcing = SparseJacobian(rows + 1, columns, values, (size, size)), random.normal(size=(2, 6, size))
    found = solve_stages(tableau, slopes, forcing, 1e-12)
    assert found == pytest.approx(forcing + tableau @ (slopes.dense @ found[..., None])[..., 0], abs=1e-8)
    assert slopes.transposed().times(forcing) == pytest.approx((forcing[..., None, :] @ slopes.dense)[..., 0, :])
