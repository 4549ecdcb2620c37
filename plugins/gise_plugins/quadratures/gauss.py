"""One set of Gauss points for all rows."""

from dataclasses import dataclass

import numpy as np

import gise
from gise_plugins.bases.gegenbauer import Legendre
from gise_plugins.quadratures.lagrange import integrated_lagrange


@dataclass(frozen=True)
class Gauss:
    """The fast path: the model is evaluated at order + 1 points for each element."""

    order: int | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            gise.require_count("quadrature.order", self.order, 1, 204)

    def rule(self, limits: gise.Array, order: int) -> gise.Rule:
        points = Legendre().nodes(order + 1)
        return gise.Rule(points, integrated_lagrange(np.tile(points, (len(limits), 1)), limits))
