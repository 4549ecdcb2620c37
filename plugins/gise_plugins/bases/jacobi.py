"""Jacobi polynomials, normalised to 1 at s = 1."""

from dataclasses import dataclass

import numpy as np

import gise


@dataclass(frozen=True)
class Jacobi:
    """Orthogonal for the weight (1 - s)^alpha (1 + s)^beta. With alpha = 1 and beta = 0 the nodes are Radau's."""

    alpha: float = 0.0
    beta: float = 0.0

    def __post_init__(self) -> None:
        gise.require_number("basis.alpha", self.alpha, above=-1, below=1e2)
        gise.require_number("basis.beta", self.beta, above=-1, below=1e2)

    def values(self, degree: int, points: gise.Array) -> gise.Array:
        from scipy.special import eval_jacobi

        degrees = np.arange(degree + 1)
        at_one = eval_jacobi(degrees, self.alpha, self.beta, 1.0)
        return np.asarray(eval_jacobi(degrees, self.alpha, self.beta, np.asarray(points)[:, None]) / at_one)

    def nodes(self, count: int) -> gise.Array:
        from scipy.special import roots_jacobi

        return np.asarray(roots_jacobi(count, self.alpha, self.beta)[0])
