"""Radau collocation, with the state's values at its points as unknowns."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import gise
from gise_plugins.quadratures.lagrange import integrated_lagrange


@dataclass(frozen=True)
class Radau:
    """The model is evaluated once for each equation, at the points of the Radau IIA method."""

    nodal: ClassVar[bool] = True
    # Another package may have taken this name before it was bundled.
    gives_way: ClassVar[bool] = True

    def rule(self, limits: gise.Array, order: int) -> gise.Rule:
        # The zeros of the difference of two successive Legendre polynomials, of which the last is 1.
        points = np.append(np.polynomial.legendre.legroots([*[0] * order, -1, 1])[:-1].real, 1.0)
        return gise.Rule(points, integrated_lagrange(np.tile(points, (len(limits), 1)), limits))
