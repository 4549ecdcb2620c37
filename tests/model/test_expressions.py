"""NumPy's functions mean the same on symbols as on numbers."""

import numpy as np
import pytest

import gise

POINT = np.array([0.3, -0.7, 1.9])
MATRIX = np.array([[2.0, 1, 0], [0.5, 3, 1], [0, -1, 4]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(x) * np.exp(x) + np.sqrt(abs(x)) - np.tanh(x) ** 2,
        lambda x: np.where(x > 0, x, -2 * x) + np.maximum(x, 0.5) + np.minimum(0, x) + np.clip(x, 0, 1),
        lambda x: MATRIX @ x + x @ MATRIX + np.dot(MATRIX, x) + np.cross(x, [1, 2, 3]) * np.linalg.norm(x),
        lambda x: np.linalg.solve(MATRIX + np.diag(x), x) + np.linalg.det(np.outer(x, x) + MATRIX),
        lambda x: np.array([np.arctan2(x[0], x[1]), np.hypot(x[1], 2), 2 ** x[2]]) * np.float64(3),
        lambda x: np.hstack([x[1:], np.sum(x)]) + np.mean(x) + np.prod(x) + np.max(x) + np.cumsum(x),
        lambda x: np.sin(np.array([x[0], x[1], x[2]])) + np.sign(x) + np.deg2rad(x) + np.roll(x, 1),
        lambda x: np.where((x[0] > 0) & (x[1] < 0), x, 0) + np.stack([x, 2 * x]).sum(axis=0) + sum(x),
    ],
)
def test_symbols_and_numbers_agree(function):
    p = gise.Problem("echo", t0=0, tf=1)
    x = p.state("x", size=3, initial=POINT)
    p.state("y", size=3, initial=0)
    p.dynamics(x=[0, 0, 0], y=function(x))
    assert gise.solve(p)["y"](1) == pytest.approx(function(POINT), rel=1e-9)
