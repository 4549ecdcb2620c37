"""The optimal barycentric Gegenbauer integration matrix."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import gise
from gise_plugins.bases.gegenbauer import Gegenbauer, monic_recurrence
from gise_plugins.quadratures.brent import bounded_minimum
from gise_plugins.quadratures.lagrange import integrated_lagrange


@dataclass(frozen=True)
class Obgim:
    """The paper's quadrature. Each row has order + 1 points of its own, chosen to minimise its error."""

    order: int | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            gise.require_count("quadrature.order", self.order, 1, 204)

    def rule(self, limits: gise.Array, order: int) -> gise.Rule:
        alphas = [optimal_alpha(limit, order) for limit in np.asarray(limits, float).tolist()]
        sets = {alpha: Gegenbauer(alpha).nodes(order + 1) for alpha in dict.fromkeys(alphas)}
        own_points = np.array([sets[alpha] for alpha in alphas])
        points, columns = np.unique(own_points, return_inverse=True)
        matrix = np.zeros((len(alphas), len(points)))
        np.put_along_axis(matrix, columns.reshape(own_points.shape), integrated_lagrange(own_points, limits), 1)
        return gise.Rule(points, matrix)


def error_factor(alpha: float, limit: float, order: int) -> float:
    """The paper's η: 2^M times the integral from -1 to `limit` of the monic G_{M+1}."""
    degree = order + 1
    # The antiderivative is a sum of the monic polynomials above and below. They are found at both ends in one pass.
    below, at, above = 0.0, 1.0, limit
    left_below, left_at, left_above = 0.0, 1.0, -1.0
    for coupling in monic_recurrence(alpha, degree):
        below, at, above = at, above, limit * above - coupling * at
        left_below, left_at, left_above = left_at, left_above, -left_above - coupling * left_at
    weight = degree / (4 * (degree + alpha) * (degree + alpha - 1))
    return 2.0**order * ((above / (degree + 1) - weight * below) - (left_above / (degree + 1) - weight * left_below))


def optimal_alpha(limit: float, order: int) -> float:
    """The paper's α* for one row."""
    if limit == 1:
        return 0.5
    # For an even order η is even in the limit, so mirrored rows share their points.
    return _search(-abs(limit) if order % 2 == 0 else limit, order)


@lru_cache(maxsize=4096)
def _search(limit: float, order: int) -> float:
    return bounded_minimum(lambda alpha: error_factor(alpha, limit, order) ** 2, -0.4999, 2.0, 1e-10)
