"""How far the limits are broken, between the nodes too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gise.arrays import Array, finite
from gise.assessment.reading import Reading

# A limit's size is at most this many times that of its terms in the element where it comes nearest to breaking.
_LOCAL_SIZES = 10

# A guard keeps a state this far from a curved limit, or from one that presses only lightly. Between the two
# values, it is what the limit is broken by elsewhere that tells how closely the mesh follows it.
_RESTING = (1e-5, 1e-3)
_AT_ENDS = 1e-3
# Samples whose second difference is smaller are straight to rounding.
_STRAIGHT = 1e-13
_THREE = np.array([-1.0, 0.0, 1.0])


class Peaks(NamedTuple):
    """Parabolas through three samples each. `middles` indexes the middle ones by element, point and component."""

    middles: tuple[Array, Array, Array]
    vertex: Array
    height: Array
    curvature: Array
    # The size of the samples' second difference.
    bulge: Array


def peaks_between(grid: Array, values: Array, least_bulge: Array | float) -> Peaks | None:
    """The parabolas that peak close to their middle sample, apart from those that stay far below zero."""
    before, middle, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bulge, is_largest = np.abs((after - middle) - (middle - before)), (middle > before) & (middle >= after)
    may_peak = is_largest.copy("K")
    may_peak[:, 0] = may_peak[:, -1] = True
    # On these grids no such parabola rises above its middle sample by as much as twice its bulge.
    found = elements, points, components = (may_peak & (middle + 3 * bulge > 0) & (bulge > least_bulge)).nonzero()
    if not elements.size:
        return None
    left, centre, right = grid[points], grid[points + 1], grid[points + 2]
    rise, fall = (middle[found] - before[found]) / (centre - left), (after[found] - middle[found]) / (right - centre)
    curvature = (fall - rise) / (right - left)
    slope = rise + curvature * (centre - left)
    shift = np.where(curvature < 0, -slope / (2 * curvature), 0)
    vertex, height = centre + shift, middle[found] + slope * shift / 2
    lowest = np.where(points == 0, left, (left + centre) / 2)
    highest = np.where(points == len(grid) - 3, right, (centre + right) / 2)
    kept = is_largest[found] | ((curvature < 0) & (vertex >= lowest) & (vertex <= highest))
    middles = elements[kept], points[kept] + 1, components[kept]
    return Peaks(middles, vertex[kept], height[kept], curvature[kept], bulge[found][kept]) if kept.any() else None


class LimitSamples:
    """Each limit's function c over its size, on the grid and at its highest point in each element."""

    def __init__(self, reading: Reading, constant_sizes: Array) -> None:
        phase = reading.phase
        values = phase.limit_values.values(reading.at_grid)
        self.sizes = np.ones(len(phase.limits))
        self.input_sizes = np.concatenate([reading.sizes, constant_sizes[phase.constant_indices], [0, 0]])
        general = [
            k
            for k, limit in enumerate(phase.limits)
            if limit.variable is None and limit.kind not in ("table", "overlap")
        ]
        sides = phase.limit_sides.values(reading.at_nodes) if general else values
        for k in general:
            self.sizes[k] = self._size(reading, k, sides[..., k], values[..., k])
        for k, limit in enumerate(phase.limits):
            if limit.variable is not None:
                self.sizes[k] = reading.sizes[limit.variable]
        for k, split in enumerate(phase.splits, start=-len(phase.splits)):
            self.sizes[k] = reading.sizes[[split.above, split.below]].max()
        of_states = [k for k, limit in enumerate(phase.limits) if limit.is_inequality and limit.order != 0]
        if of_states:
            # A temperature in kelvin is large, but what counts is how far it moves.
            own, applies = values[..., of_states], ~reading.exempt[:, of_states]
            highest, lowest = np.where(applies, own.max(axis=1), -np.inf), np.where(applies, own.min(axis=1), np.inf)
            ranges = np.where(applies.any(axis=0), highest.max(axis=0) - lowest.min(axis=0), np.inf)
            self.sizes[of_states] = np.fmin(self.sizes[of_states], np.fmax(ranges, 0.01 * self.sizes[of_states]))
        equalities = np.array([limit.kind == "equality" for limit in phase.limits], bool)
        self.values = values / self.sizes
        if reading.exempt.any():
            # Where a limit does not apply it is far from active, unless a function of time alone breaks it after all.
            self.values[(reading.exempt & ~equalities)[:, None] & (values <= 0)] = -1
        self.checked = np.array([limit.kind != "kink" for limit in phase.limits], bool)
        # The length of a polar control's direction has no effect.
        self.checked &= ~(equalities & np.array([limit.is_helper for limit in phase.limits], bool))
        self._shares = self._local_shares(reading)
        self.values /= self._shares[:, None]
        self._find_peaks(reading, equalities)
        # Shaped (elements, limits), like whether a state lies on a limit all through an element.
        self.violations = np.where(self.checked, np.maximum(self.peaks, 0), 0)
        self.resting = np.zeros(self.peaks.shape, bool)
        if held := [k for k in of_states if phase.limits[k].order]:
            self.resting[:, held] = self._rests(held)

    def _local_shares(self, reading: Reading) -> Array:
        """Of each limit's size, by element. An algebraic equation is measured by its variables' sizes there."""
        phase, shares = reading.phase, np.ones((len(reading.lengths), len(self.sizes)))
        equations = phase.algebraic_equations[1]
        if equations and (reading.scales.control_sizes < reading.sizes[phase.control_slice]).any():
            sizes = np.hstack([reading.scales.sizes, reading.scales.control_sizes])
            jacobian = phase.limit_values.gradients(reading.at_nodes)[..., equations, : sizes.shape[1]]
            spreads = (finite(np.abs(jacobian)) @ sizes[:, None, :, None])[..., 0].max(axis=1)
            shares[:, equations] = np.where(spreads > 0, np.minimum(spreads / self.sizes[equations], 1), 1)
        return shares

    def _rests(self, limits: list[int]) -> Array:
        margin, deepest = (3 * self.peaks[:, limits].max(axis=0)).clip(*_RESTING), self.values[..., limits].min(axis=1)
        near = deepest > -margin
        padded = np.concatenate([near[:1], near, near[-1:]])
        # At the end of an arc it must lie far closer, because a state may reach its limit with a very flat curve.
        return np.asarray(np.where(padded[:-2] & padded[2:], near, deepest > -_AT_ENDS * margin))

    def _size(self, reading: Reading, limit: int, sides: Array, on_grid: Array) -> float:
        """That of the limit's terms. A large number that stands for no limit at other times must not set it."""
        kernel, applies = reading.phase.derivative(limit, 0), ~reading.exempt[:, limit]
        if not applies.any():
            return 1.0
        points, sides = reading.at_nodes[applies], sides[applies]
        jacobian = kernel.sparse_jacobian(points)
        spreads = finite(np.abs(jacobian.values)) @ self.input_sizes[jacobian.columns]
        terms = np.maximum(np.abs(kernel.values(points)[..., 0] + sides), np.abs(sides))
        size = max(terms.max(), 0.1 * spreads.mean()) or 1.0
        if reading.phase.limits[limit].kind == "kink":
            return float(size)
        local = np.maximum(terms, 0.1 * spreads).max(axis=1)
        excess = np.abs(on_grid[applies]) if reading.phase.limits[limit].kind == "equality" else on_grid[applies]
        nearest = np.where(local > 0, excess.max(axis=1) / local, -np.inf).argmax()
        return float(np.fmin(size, _LOCAL_SIZES * local[nearest] or size))

    def _find_peaks(self, reading: Reading, equalities: Array) -> None:
        grid = reading.grid
        excess = np.where(equalities, np.abs(self.values), self.values) if equalities.any() else self.values
        self.peaks, self.peak_points = excess.max(axis=1), grid[excess.argmax(axis=1)]
        # Only a peak that stands out from rounding and might reach zero is worth a closer look.
        peaks = peaks_between(grid, excess, np.where(self.checked, _STRAIGHT, np.inf))
        if peaks is None or not (kept := peaks.height + peaks.bulge > 0).any():
            return
        elements, middles, limits = (index[kept] for index in peaks.middles)
        centres, steps = peaks.vertex[kept], (grid[middles + 1] - grid[middles - 1]) / 8
        numbers, is_equality = np.arange(len(limits)), equalities[limits, None]
        sizes = (self.sizes[limits] * self._shares[elements, limits])[:, None]
        for is_last in (False, False, True):
            centres = centres.clip(grid[0] + steps, grid[-1] - steps)
            points = reading.scattered_points(elements, centres[:, None] + steps[:, None] * _THREE)
            values = reading.phase.limit_values.values(points)[numbers, :, limits] / sizes
            values = np.where(is_equality, np.abs(values), values)
            if not is_last:
                before, middle, after = values.T
                bend = (after - middle) - (middle - before)
                centres = centres + steps * np.where(bend < 0, (before - after) / (2 * bend), 0).clip(-2, 2)
                steps = steps / 30
        best = values.max(axis=1)
        np.maximum.at(self.peaks, (elements, limits), best)
        highest = best >= self.peaks[elements, limits]
        self.peak_points[elements[highest], limits[highest]] = centres[highest]
