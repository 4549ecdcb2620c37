"""How well data determine the parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gise.arrays import Array
from gise.display import Section


@dataclass(frozen=True)
class Residuals:
    """Of one `measure`: the model less the data, in the data's shape and with NaN where a value is missing."""

    name: str
    phase: str
    times: Array
    values: Array
    # NaN where the noise was estimated.
    sigmas: Array


@dataclass(frozen=True)
class Fit:
    """Arrays run over the components of the parameters."""

    labels: list[str]
    estimates: Array
    bounds: Array
    covariance: Array
    # Student's, if the noise was estimated, and then that estimate.
    degrees_of_freedom: int | None
    noise: float | None
    # The labels of those that the data cannot tell apart, group by group, and of those on a bound.
    undetermined: list[list[str]]
    on_bounds: list[str]
    residuals: list[Residuals]

    @property
    def deviations(self) -> Array:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    @property
    def correlations(self) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.covariance / np.outer(self.deviations, self.deviations))

    def intervals(self, level: float) -> Array:
        """Shaped (2, components). One that is determined stays within its bounds."""
        from scipy.special import ndtri, stdtrit

        share, count = (1 + level) / 2, self.degrees_of_freedom
        factor = ndtri(share) if count is None else stdtrit(count, share) if count else np.inf
        with np.errstate(invalid="ignore"):
            found = self.estimates + np.outer([-1, 1], factor * self.deviations)
        return np.asarray(np.where(np.isfinite(found), found.clip(*self.bounds.T), found))

    def remarks(self) -> list[str]:
        found = [
            f"The data do not determine {' and '.join(map(repr, group))}"
            + ", only a combination of them" * bool(group[1:])
            + "."
            for group in self.undetermined
        ]
        return found + [f"'{label}' is on its bound, so its interval is only a rough one." for label in self.on_bounds]

    def sections(self, units: Callable[[str], str]) -> list[Section]:
        figures = zip(self.labels, self.estimates, self.deviations, *self.intervals(0.95), strict=True)
        rows = [
            [
                label,
                units(label),
                f"{value:.9g}",
                f"{deviation:.3g}",
                f"{low:.6g} to {high:.6g}",
                "on its bound" * (label in self.on_bounds),
            ]
            for label, value, deviation, low, high in figures
        ]
        correlations = [
            [label, *(f"{value:.3f}" if np.isfinite(value) else "-" for value in row)]
            for label, row in zip(self.labels, self.correlations, strict=True)
        ]
        data = [
            [r.name, r.phase, str(np.isfinite(r.values).sum()), f"{np.sqrt(np.nanmean(r.values**2)):.3g}"]
            for r in self.residuals
            if np.isfinite(r.values).any()
        ]
        return [
            Section("Parameters", ("name", "unit", "estimate", "deviation", "95% interval", ""), rows),
            Section(
                "Correlations", ("", *self.labels), correlations if 1 < len(self.labels) <= _MOST_CORRELATED else []
            ),
            Section("Data", ("measurement", "phase", "values", "RMS residual"), data),
        ]


# More columns would not fit a page.
_MOST_CORRELATED = 12
