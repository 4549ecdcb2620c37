"""How much lower the Hamiltonian could be at each instant, with the best control instead of ours.

Integrated over time this is a duality gap. It sees what no residual of the dynamics can: a control
that is poorly resolved, a switch in the wrong place, or an arc pinned that should be free.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gise.arrays import Array, zero_samples
from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples, peaks_between
from gise.mesh.piecewise import on_elements
from gise.model.evaluation.sparse_hessian import SparseHessian
from gise.model.statement.statement import Polar

# A limit closer than this share of its size counts as touched.
_TOUCHING = 1e-7
# A barrier or a guard can keep a control this far from a limit that holds it. Beyond this, it is free.
_NEAR = 1e-3
# The controls of this share of a phase earlier and later are tried too. It reaches across a switch's windows.
_ACROSS = 3e-3


class ControlGap:
    """All on the grid. Controls are in units of their sizes, and the Hamiltonian in the user's."""

    def __init__(self, reading: Reading, samples: LimitSamples, costate: Array) -> None:
        self._reading, self._samples, phase = reading, samples, reading.phase
        self._controls, self._sizes = phase.control_slice, reading.sizes[phase.control_slice]
        grid = reading.at_grid.shape[:2]
        # By limit, as described in `Profile`.
        self.multipliers, self.advantages = zero_samples(grid, len(phase.limits)), zero_samples(grid, len(phase.limits))
        self.overshoots = samples.values
        self.curvatures = zero_samples(grid, len(self._sizes))
        self.by_element = np.zeros(grid[0])
        # The elements on which a control that the Hamiltonian does not hold stays off its bounds.
        self.singular = np.zeros(grid[0], bool)
        if not any(control.is_pointwise for control in phase.controls):
            return

        self._weights = reading.weights_with(on_elements(costate, reading.grid))
        slope, curvature = phase.flow.expansion(reading.at_grid, self._weights, self._controls)
        self._later = reading.advanced_gradient(reading.grid) if reading.advanced_terms else None
        if self._later is not None:
            slope = slope + self._later[..., self._controls]
        self._nonlinear = np.asarray((self.curvatures if curvature is None else curvature.diagonal()).any((0, 1)))
        values = reading.at_grid[..., self._controls]
        lower, upper = np.array([(control.lower, control.upper) for control in phase.controls]).T
        # How far each control may go down and up. Bounds can be absurdly wide, so the size limits it,
        # except for a control that rests on one bound and might as well be on the other.
        # A held or delayed control has no choice at an instant. What it could gain is the NLP's own gap.
        scales = np.array([control.is_pointwise for control in phase.controls]) / self._sizes
        down, up = (np.where(scales > 0, np.maximum(room, 0) * scales, 0) for room in (values - lower, upper - values))
        clearance = np.minimum(down, up)
        resting = (clearance < _TOUCHING) & np.isfinite(upper - lower)
        self._reach = np.where(resting, 1e4, 2) * np.fmax(reading.first_sizes[self._controls] / self._sizes, 1)
        self._down, self._up = np.minimum(down, self._reach), np.minimum(up, self._reach)
        self._coupled = np.zeros_like(resting)
        # Where a guard holds a state on its limit, more inequalities bind than the control has coefficients.
        # Their multipliers are then arbitrary, so the limit counts as pinned.
        self._resting = reading.guarded & samples.resting
        # What the path limits' multipliers could gain from their slacks.
        self._unused = np.zeros(grid)
        slope, curvature = self._add_path_limits(slope * self._sizes, curvature)
        if curvature is not None:
            curvature = curvature.scaled(self._sizes)
            self.curvatures = curvature.diagonal()
        if not self._nonlinear.all():
            is_inside = (clearance > _NEAR).sum(axis=1) > 0.9 * grid[1]
            self.singular = np.asarray((is_inside & ~self._nonlinear).any(axis=1))

        gaps = np.maximum(self._local_gaps(slope, curvature), self._jump_to_bounds(slope)) + self._unused
        if curvature is not None and curvature.mixed().size:
            gaps = np.maximum(gaps, self._borrowed((scales > 0) & ~self._coupled))
        for polar in phase.polars:
            gaps = np.maximum(gaps, self._in_best_direction(polar))
        self.by_element = (gaps @ reading.grid_weights + self._hidden_dips()) * reading.lengths / 2

    def _add_path_limits(self, slope: Array, curvature: SparseHessian | None) -> tuple[Array, SparseHessian | None]:
        """Take out of the slope what the active path constraints' multipliers balance."""
        reading, samples, phase = self._reading, self._samples, self._reading.phase
        clearance = np.minimum(self._down, self._up)
        held, normals, slacks = [], [], []
        for index, limit in enumerate(phase.limits):
            if limit.is_control_bound or limit.order is None or limit.kind == "kink":
                continue
            holding = reading.pinned[:, index] | self._resting[:, index]
            if limit.order and not holding.any():
                continue
            active, kernel = holding[:, None], phase.derivative(index, limit.order)
            normal = kernel.expansion(reading.at_grid, np.ones((*slope.shape[:2], 1)), self._controls)[0] * self._sizes
            slack = np.zeros(slope.shape[:2])
            if limit.order == 0:
                slack = np.maximum(-samples.values[..., index], 0) * samples.sizes[index]
                active = active | (samples.values[..., index] > -_NEAR)
                room = slack[..., None] / np.abs(normal)
                # Several controls can slide along an active limit. One alone cannot, as between two that meet.
                blocks = (~active | (len(limit.controls) == 1))[..., None]
                self._up = np.where((normal > 0) & blocks, np.minimum(self._up, room), self._up)
                self._down = np.where((normal < 0) & blocks, np.minimum(self._down, room), self._down)
            self._coupled[..., limit.controls] |= active[..., None] | (limit.order == 0)
            held.append(index)
            slacks.append(np.where(active & ~holding[:, None], slack, 0))
            normals.append(np.where(active[..., None] & np.isfinite(normal), normal, 0))
        if not held:
            return slope, curvature

        multipliers = _balancing(slope, np.stack(normals, axis=2), clearance, np.stack(slacks, axis=2))
        self.multipliers[..., held] = multipliers
        for k, index in enumerate(held):
            limit = phase.limits[index]
            if limit.is_inequality and limit.order == 0:
                multipliers[..., k] = np.maximum(multipliers[..., k], 0)
                self._unused += multipliers[..., k] * slacks[k]
            kernel = phase.derivative(index, limit.order or 0)
            slope = slope + multipliers[..., k, None] * normals[k]
            if kernel.is_nonlinear_in(self._controls):
                bent = kernel.expansion(reading.at_grid, multipliers[..., k, None], self._controls)[1]
                assert bent is not None
                curvature = bent if curvature is None else curvature + bent
        return slope, curvature

    def _local_gaps(self, slope: Array, curvature: SparseHessian | None) -> Array:
        """The decrease of a quadratic model within the room that each control has."""
        room = np.where(slope > 0, self._down, self._up)
        if curvature is None:
            return np.asarray((np.abs(slope) * room).sum(axis=2))
        gaps, clearance = _decrease(slope, self.curvatures, room).sum(axis=2), np.minimum(self._down, self._up)
        inside = (clearance > 1e-2) & ~self._coupled
        gaps += (np.where(inside, np.maximum(-self.curvatures, 0), 0) * np.minimum(clearance, 0.1) ** 2 / 2).sum(axis=2)
        if not (chosen := curvature.mixed()).size:
            return np.asarray(gaps)
        slope, inside = slope[..., chosen], inside[..., chosen]
        mixed = curvature.block(chosen) * (inside[..., None] & inside[..., None, :])
        if (mixed * (1 - np.eye(len(chosen)))).any() and np.isfinite(mixed).all():
            # Along a narrow valley the controls gain far more together than one by one.
            curvatures, axes = np.linalg.eigh(mixed)
            along = ((slope * inside)[..., None, :] @ axes)[..., 0, :]
            gaps = np.maximum(gaps, _decrease(along, curvatures, np.full(along.shape, 1e-2)).sum(axis=2))
        return np.asarray(gaps)

    def _jump_to_bounds(self, slope: Array) -> Array | float:
        """The Hamiltonian need not be convex, so each bound of each control is tried as well."""
        reading, limits = self._reading, self._reading.phase.limits
        bounds = [k for k, limit in enumerate(limits) if limit.is_control_bound and limit.variable is not None]
        if not bounds:
            return 0.0
        controls, signs = np.array([(limits[k].controls[0], limits[k].sign) for k in bounds]).T
        distance, pull = -self._samples.values[..., bounds], -signs * slope[..., controls]
        bend, is_pulled = self.curvatures[..., controls], pull > 0
        on_it = (is_pulled & (distance < 1e-3)) | reading.pinned[:, None, bounds]
        self.multipliers[..., bounds] = np.where(on_it, pull / self._sizes[controls], 0)
        self.overshoots = self.overshoots.copy("K")
        self.overshoots[..., bounds] += np.where(bend > 0, pull / bend, is_pulled & (distance < 0.05)).clip(-2, 2)
        advantages = pull * np.minimum(distance, self._reach[..., controls])
        curved = self._nonlinear[controls].nonzero()[0].tolist()
        is_smooth = self._later is None and not any(limit.kind in ("kink", "table") for limit in limits)
        if curved and is_smooth and reading.phase.flow.is_quadratic_in(self._controls):
            # The parabola is then the Hamiltonian itself.
            advantages[..., curved], curved = ((pull - bend * distance / 2) * distance)[..., curved], []
        for k in curved:
            limit, points = limits[bounds[k]], reading.at_grid.copy("K")
            points[..., limit.variable] = limit.bound
            advantages[..., k] = self._fall_to(points)
        self.advantages[..., bounds] = np.where(np.isfinite(advantages) & ~self._coupled[..., controls], advantages, 0)
        return np.asarray(self.advantages.max(axis=2, initial=0))

    def _borrowed(self, are_free: Array) -> Array:
        """What the controls of a nearby instant would gain. Those that switch together may gain nothing one by one."""
        reading, gains = self._reading, np.zeros(are_free.shape[:2])
        shares, own = reading.grid_shares, reading.at_grid[..., self._controls]
        for shift in (-_ACROSS, _ACROSS) if are_free.any() else ():
            indices = shares.ravel().searchsorted(shares + shift).clip(max=shares.size - 1)
            points = reading.at_grid.copy("K")
            points[..., self._controls] = np.where(are_free, own.reshape(shares.size, -1)[indices], own)
            gains = np.fmax(gains, self._fall_to(points))
        return gains

    def _in_best_direction(self, polar: Polar) -> Array | float:
        """Where the radius of a polar control is zero its direction has no slope, so the best one is tried."""
        reading, phase, indices = self._reading, self._reading.phase, list(polar.direction)
        size = min(
            max(reading.sizes[polar.radius], reading.first_sizes[polar.radius]), phase.variables[polar.radius].upper
        )
        if not (is_off := reading.at_grid[..., polar.radius] < _NEAR * size).any():
            return 0.0
        points, direction = reading.at_grid.copy("K"), reading.at_grid[..., indices]
        points[..., polar.radius] = size
        across = phase.flow.expansion(points, self._weights, slice(len(reading.sizes)))[0][..., indices]
        ahead, points[..., indices] = self._fall_to(points), -direction
        along = (self._fall_to(points) - ahead)[..., None] / 2
        points[..., indices] = -(across + along * direction / (direction * direction).sum(axis=2, keepdims=True))
        stated, gaps = [limit.is_inequality and limit.order == 0 for limit in phase.limits], 0.0 * ahead
        # Where the Hamiltonian is convex in the radius, only a small one may gain.
        for radius in (size, 10 * _NEAR * size):
            points[..., polar.radius] = radius
            is_allowed = (phase.limit_values.values(points)[..., stated] <= 0).all(axis=2)
            gaps = np.fmax(gaps, np.where(is_off & is_allowed, self._fall_to(points), 0))
        return np.asarray(gaps)

    def _fall_to(self, points: Array) -> Array:
        """How much lower the Hamiltonian is at other points than on the grid."""
        reading = self._reading
        fall = ((self._flow - reading.phase.flow.values(points)) * self._weights).sum(axis=2)
        if self._later is not None:
            fall += (self._later * (reading.at_grid - points)[..., : len(reading.sizes)]).sum(axis=2)
        return np.asarray(fall)

    @cached_property
    def _flow(self) -> Array:
        return self._reading.phase.flow.values(self._reading.at_grid)

    def _hidden_dips(self) -> Array | float:
        """The gap of arcs so short that the grid has no point in them, or only near their ends."""
        peaks = peaks_between(self._reading.grid, self.advantages, 0.0) if self.advantages.any() else None
        if peaks is None:
            return 0.0
        hidden = (peaks.height > 0) & (self.advantages[peaks.middles] < peaks.height / 2) & (peaks.curvature < 0)
        areas = np.where(hidden, 4 / 3 * peaks.height * np.sqrt(np.abs(peaks.height / peaks.curvature)), 0)
        return np.bincount(peaks.middles[0], areas, len(self.advantages))


def _balancing(slope: Array, normals: Array, clearance: Array, slacks: Array) -> Array:
    """The multiples of the normals that best cancel the slope, and that are small where their limits are slack.

    A control counts by its clearance from its bounds, so those on bounds count only if none is inside.
    """
    lengths = np.maximum(np.sqrt((normals * normals).sum(axis=3)), 1e-300)
    unit = normals / lengths[..., None]
    weighted = unit * (clearance.clip(_TOUCHING / 100, _NEAR) ** 2)[:, :, None]
    pull = (weighted * slope[:, :, None]).sum(axis=3)
    ridge = np.minimum(slacks / lengths, 1) ** 2 + 1e-200
    if unit.shape[2] == 1:
        return np.asarray(-pull / ((weighted * unit).sum(axis=3) + ridge) / lengths)
    gram = weighted @ unit.swapaxes(2, 3)
    gram += (1e-14 * gram.diagonal(0, 2, 3) + ridge)[..., None] * np.eye(unit.shape[2])
    return np.asarray(-np.linalg.solve(gram, pull[..., None])[..., 0] / lengths)


def _decrease(slope: Array, bend: Array, room: Array) -> Array:
    bend, slope = np.maximum(bend, 0), np.abs(slope)
    step = np.where(bend * room > slope, slope / bend, room)
    return np.asarray((slope - bend * step / 2) * step)
