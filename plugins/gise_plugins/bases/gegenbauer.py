"""Gegenbauer polynomials, normalised to G_j(1) = 1, and their two famous members."""

from dataclasses import dataclass

import numpy as np

import gise


@dataclass(frozen=True)
class Gegenbauer:
    """The paper's basis. alpha = 0 is Chebyshev's, and alpha = 0.5 Legendre's."""

    alpha: float = 0.5

    def __post_init__(self) -> None:
        gise.require_number("basis.alpha", self.alpha, below=1e3)
        if self.alpha <= -0.5:
            raise gise.SettingsError(
                f"basis.alpha must be above -1/2, not {self.alpha:g}. From there down, the weight "
                "(1 - s²)^(alpha - 1/2) has no finite integral, so there are no orthogonal polynomials."
            )

    def values(self, degree: int, points: gise.Array) -> gise.Array:
        table = [np.ones(len(points)), np.asarray(points, float)]
        for j in range(1, degree):
            table.append((2 * (j + self.alpha) * table[1] * table[j] - j * table[j - 1]) / (j + 2 * self.alpha))
        return np.column_stack(table[: degree + 1])

    def nodes(self, count: int) -> gise.Array:
        couplings = np.sqrt(monic_recurrence(self.alpha, count - 1))
        zeros = np.linalg.eigvalsh(np.diag(couplings, -1))
        return np.asarray((zeros - zeros[::-1]) / 2)

    def leading_coefficient(self, degree: int) -> float:
        """The paper's K_j, as the product that the recurrence gives."""
        j = np.arange(1, degree)
        return float(np.prod(2 * (j + self.alpha) / (j + 2 * self.alpha)))


def monic_recurrence(alpha: float, count: int) -> list[float]:
    """b_1 … b_count of p_{j+1} = s p_j - b_j p_{j-1}."""
    # Python is quicker with floats alone than with a mix, and the search for the OBGIM spends its time here.
    twice, orders = 2.0 * alpha, map(float, range(2, count + 1))
    later = [j * (j + twice - 1.0) / (4.0 * (j + alpha) * (j + alpha - 1.0)) for j in orders]
    return [1 / (2 * (1 + alpha)), *later][:count]


class _Member:
    _family: Gegenbauer

    def values(self, degree: int, points: gise.Array) -> gise.Array:
        return self._family.values(degree, points)

    def nodes(self, count: int) -> gise.Array:
        return self._family.nodes(count)


@dataclass(frozen=True)
class Legendre(_Member):
    """Legendre polynomials and Gauss points."""

    _family = Gegenbauer(0.5)


@dataclass(frozen=True)
class Chebyshev(_Member):
    """Chebyshev polynomials of the first kind."""

    _family = Gegenbauer(0.0)
