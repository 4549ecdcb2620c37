"""How far the limits are broken, between the nodes too."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading

# A limit's size is at most this many times that of its terms in the element where it comes nearest to breaking.
_LOCAL_SIZES = 10

# A guard keeps a state this far from a curved limit, or from one that presses only lightly. Between the two
# values, it is what the limit is broken by elsewhere that tells how closely the mesh follows it.
_RESTING = (1e-5, 1e-3)
_AT_ENDS = 1e-3


def parabolas(grid: Array, values: Array) -> tuple[Array, Array, Array]:
    """Through each inner sample and its neighbours along the last axis: vertex, height and curvature."""
    slopes = np.diff(values) / np.diff(grid)
    curvature = np.diff(slopes) / (grid[..., 2:] - grid[..., :-2])
    slope = slopes[..., :-1] + curvature * np.diff(grid)[..., :-1]
    shift = np.where(curvature < 0, -slope / np.where(curvature < 0, 2 * curvature, 1), 0)
    return grid[..., 1:-1] + shift, values[..., 1:-1] + slope * shift / 2, curvature


def peaks_between(grid: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """Where parabolas through the samples peak close to their middle sample, and those parabolas."""
    vertex, height, curvature = parabolas(grid, values)
    borders = np.concatenate([grid[:1], (grid[1:-2] + grid[2:-1]) / 2, grid[-1:]])
    is_largest = (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])
    outer = np.zeros(len(grid) - 2, bool)
    outer[[0, -1]] = True
    inside = (curvature < 0) & (vertex >= borders[:-1]) & (vertex <= borders[1:])
    return is_largest | (outer & inside), vertex, height, curvature


class LimitSamples:
    """Each limit's function c over its size, on the grid and at its highest point in each element."""

    def __init__(self, reading: Reading, constant_sizes: Array) -> None:
        phase = reading.phase
        values = phase.limit_values.values(reading.at_grid)
        self.sizes = np.ones(len(phase.limits))
        self.input_sizes = np.concatenate([reading.sizes, constant_sizes[phase.constant_places], [0, 0]])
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
            self.sizes[k] = max(reading.sizes[len(phase.states) + split.place], reading.sizes[k])
        for k, limit in enumerate(phase.limits):
            if limit.is_inequality and limit.order != 0 and not reading.lapsed[:, k].all():
                # A temperature in kelvin is large, but what counts is how far it moves.
                self.sizes[k] = np.fmin(
                    self.sizes[k], np.fmax(np.ptp(values[~reading.lapsed[:, k], :, k]), 0.01 * self.sizes[k])
                )
        equalities = np.array([limit.kind == "equality" for limit in phase.limits], bool)
        # Where a limit does not apply it is far from active, unless a function of time alone breaks it after all.
        self.values = np.where((reading.lapsed & ~equalities)[:, None] & (values <= 0), -1, values / self.sizes)
        self.checked = np.array([limit.kind != "kink" for limit in phase.limits], bool)
        self._find_peaks(reading, equalities)
        of_states = np.array([limit.is_inequality and bool(limit.order) for limit in phase.limits], bool)
        # Whether a state lies on a limit all through an element.
        margin, deepest = np.clip(3 * self.peaks.max(axis=0), *_RESTING), self.values.min(axis=1)
        near = np.pad(deepest > -margin, ((1, 1), (0, 0)), mode="edge")
        # At the end of an arc it must lie far closer, because a state may reach its limit with a very flat curve.
        self.resting = of_states & np.where(near[:-2] & near[2:], near[1:-1], deepest > -_AT_ENDS * margin)
        # Shaped (elements, limits).
        self.violations = np.where(self.checked, np.maximum(self.peaks, 0), 0)

    def _size(self, reading: Reading, limit: int, sides: Array, on_grid: Array) -> float:
        """That of the limit's terms. A large number that stands for no limit at other times must not set it."""
        kernel, applies = reading.phase.derivative(limit, 0), ~reading.lapsed[:, limit]
        if not applies.any():
            return 1.0
        points, sides = reading.at_nodes[applies], sides[applies]
        spreads = np.nan_to_num(np.abs(kernel.gradients(points)[..., 0, :]), posinf=0) @ self.input_sizes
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
        excess = np.where(equalities, np.abs(self.values), self.values).swapaxes(1, 2)
        self.peaks, self.peak_points = excess.max(axis=2), grid[excess.argmax(axis=2)]
        # Only a peak that stands out from rounding and might reach zero is worth a closer look.
        bulge = np.abs(np.diff(excess, 2))
        stands_out = (bulge > 1e-13) & self.checked[:, None]
        if not stands_out.any():
            return
        found, vertex, height, _ = peaks_between(grid, excess)
        elements, limits, cells = np.nonzero(found & (height + bulge > 0) & stands_out)
        if not elements.size:
            return
        centres, steps = vertex[elements, limits, cells], (grid[cells + 2] - grid[cells]) / 8
        for _ in range(3):
            points = np.clip(centres, grid[0] + steps, grid[-1] - steps)[:, None] + steps[:, None] * [-1, 0, 1]
            values = reading.phase.limit_values.values(reading.scattered_points(elements, points))
            values = values[np.arange(len(limits)), :, limits] / self.sizes[limits, None]
            values = np.where(equalities[limits, None], np.abs(values), values)
            centres = np.clip(parabolas(points, values)[0][:, 0], points[:, 0] - steps, points[:, 2] + steps)
            steps = steps / 30
        best = values.max(axis=1)
        np.maximum.at(self.peaks, (elements, limits), best)
        highest = best >= self.peaks[elements, limits]
        self.peak_points[elements[highest], limits[highest]] = points[highest, 1]
