"""What a refinement strategy gets to see of one phase."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gise.arrays import Array
from gise.assessment.contacts import active_spans
from gise.assessment.reading import Reading
from gise.extension.basis import Basis
from gise.extension.round import Errors, PhaseResult, Profile, Span
from gise.transcription.operators import to_basis

# A relative curvature below this is rounding.
_FLAT = 1e-12


class PhaseView(PhaseResult):
    def __init__(
        self,
        reading: Reading,
        basis: Basis,
        origin: float,
        errors: Errors[Array],
        indicators: dict[str, Array],
        profiles: Callable[[], tuple[Profile, ...]],
        curvature: Array,
    ) -> None:
        self._reading, self._basis, phase = reading, basis, reading.phase
        self.errors, self.indicators, self._profiles, self.curvature = errors, indicators, profiles, curvature
        self.control_gap = indicators["hamiltonian_gap"]
        self.follows = reading.phase.follows
        self.elements, self.edges, self.shares = reading.elements, reading.edges + origin, reading.shares
        self.breaks = reading.shares[reading.stops[1:-1]]
        self.labels, self.sizes = [variable.label for variable in phase.variables], reading.sizes
        self.state_count, self.continuous = len(phase.states), [control.continuous for control in phase.controls]
        self.series, self.limits, self.pinned = reading.series, phase.limits, reading.pinned

    @cached_property
    def profiles(self) -> tuple[Profile, ...]:  # type: ignore[override]
        return self._profiles()

    @cached_property
    def grid(self) -> Array:  # type: ignore[override]
        return self._reading.grid_shares

    @cached_property
    def _linear(self) -> Array:
        return np.asarray(~(np.abs(self.curvature) > _FLAT).any(axis=(0, 1)))

    @cached_property
    def _convex(self) -> Array:
        return np.asarray((self.curvature > _FLAT).mean(axis=(0, 1)) > 0.95)

    @cached_property
    def spans(self) -> list[Span]:
        return active_spans(self)

    @cached_property
    def coefficients(self) -> Array:
        return np.asarray(self.series @ to_basis(self._basis, self._reading.degree).T)

    def is_linear(self, control: int) -> bool:
        return bool(self._linear[control])

    def is_convex(self, control: int) -> bool:
        return bool(self._convex[control])

    def values(self, element: int, points: Array) -> Array:
        return np.asarray(self._points(element, points)[:, : len(self.sizes)])

    def rates(self, element: int, points: Array) -> Array:
        return self._reading.phase.flow.values(self._points(element, points))[:, : self.state_count]

    def limit_derivative(self, limit: int, order: int, element: int, points: Array) -> Array:
        return self._reading.phase.derivative(limit, order).values(self._points(element, points))[:, 0]

    def limit_slopes(self, limit: int, share: float) -> Array:
        element = int(self.shares[1:-1].searchsorted(share))
        kernel = self._reading.phase.derivative(limit, self.limits[limit].order or 0)
        point = 2 * (share - self.shares[element]) / (self.elements[element].width or 1.0) - 1
        return kernel.gradients(self._points(element, np.array([point])))[0, 0, self._reading.phase.control_slice]

    def _points(self, element: int, points: Array) -> Array:
        return self._reading.scattered_points(slice(element, element + 1 or None), np.asarray(points, float)[None])[0]  # type: ignore[no-any-return]
