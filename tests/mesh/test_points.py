import numpy as np
import pytest

from gise.mesh import polynomials


@pytest.mark.parametrize("count", [3, 4, 7, 15])
def test_lobatto_points_hold_both_ends_and_integrate_to_their_degree(count):
    points = polynomials.lobatto(count)
    means = polynomials.interpolation(points)[0]
    powers = np.arange(2 * count - 2)
    assert (points[0], points[-1], len(points)) == (-1, 1, count)
    assert means @ points[:, None] ** powers == pytest.approx((powers % 2 == 0) / (powers + 1), abs=1e-13)
