"""How much lower the Hamiltonian could be at each instant, with the best control instead of ours.

Integrated over time this is a duality gap. It sees what no residual of the dynamics can: a control
that is poorly resolved, a switch in the wrong place, or an arc pinned that should be free.
"""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples, peaks_between
from gise.mesh.piecewise import on_elements

# A limit closer than this share of its size counts as touched.
_TOUCHING = 1e-7


class ControlGap:
    """All on the grid. Controls are in units of their sizes, and the Hamiltonian in the user's."""

    def __init__(self, reading: Reading, samples: LimitSamples, costate: Array) -> None:
        self._reading, self._samples, phase = reading, samples, reading.phase
        self._controls, self._sizes = phase.control_slice, reading.sizes[phase.control_slice]
        grid = reading.at_grid.shape[:2]
        others = np.broadcast_to(reading.integrand_weights, (*grid, len(reading.integrand_weights)))
        self._weights = np.concatenate([on_elements(costate, reading.grid), others], axis=2)
        # By limit, as described in `Profile`.
        self.multipliers, self.advantages = np.zeros((2, *samples.values.shape))
        self.overshoots = samples.values.copy()
        self.bends = np.zeros((*grid, len(self._sizes)))
        self.by_element = np.zeros(grid[0])
        # The elements on which a control that the Hamiltonian does not hold stays off its bounds.
        self.singular = np.zeros(grid[0], bool)
        if not any(control.is_pointwise for control in phase.controls):
            return

        slope = (self._weights[..., None, :] @ phase.flow.slopes(reading.at_grid, inputs=self._controls).dense)[
            ..., 0, :
        ]
        self._later = reading.later_effects(reading.grid)
        slope = slope + self._later[..., self._controls]
        curvature = phase.flow.curvatures(reading.at_grid, self._weights, self._controls)
        self._nonlinear = np.asarray(np.diagonal(curvature, axis1=2, axis2=3).any(axis=(0, 1)))
        values = reading.at_grid[..., self._controls]
        lower, upper = np.array([(control.lower, control.upper) for control in phase.controls]).T
        # How far each control may go down and up. Bounds can be absurdly wide, so the size limits it,
        # except for a control that rests on one bound and might as well be on the other.
        rooms = np.maximum([values - lower, upper - values], 0) / self._sizes
        # A held or delayed control has no choice at an instant. What it could gain is the NLP's own gap.
        rooms[..., [not control.is_pointwise for control in phase.controls]] = 0
        resting = (rooms.min(axis=0) < _TOUCHING) & np.isfinite(upper - lower)
        self._reach = np.where(resting, 1e4, 2) * np.fmax(reading.first_sizes[self._controls] / self._sizes, 1)
        self._down, self._up = np.minimum(rooms, self._reach)
        self._coupled = np.zeros(values.shape, bool)
        # Where a guard holds a state on its limit, more inequalities bind than the control has coefficients.
        # Their multipliers are then arbitrary, so the limit counts as pinned.
        self._resting = reading.guarded & samples.resting
        slope, curvature = self._add_path_limits(slope * self._sizes, curvature)
        curvature = curvature * self._sizes * self._sizes[:, None]
        self.bends = np.diagonal(curvature, axis1=2, axis2=3)

        is_inside = (rooms.min(axis=0) > _TOUCHING).mean(axis=1) > 0.9
        self.singular = np.asarray((is_inside & ~self._nonlinear).any(axis=1))

        gaps = np.maximum(self._local_gaps(slope, curvature), self._jump_to_bounds(slope))
        self.by_element = (gaps @ reading.grid_weights + self._hidden_dips()) * reading.lengths / 2
        self.by_element += self._misplaced_ends()

    def _add_path_limits(self, slope: Array, curvature: Array) -> tuple[Array, Array]:
        """Take out of the slope what the active path constraints' multipliers balance."""
        reading, samples, phase = self._reading, self._samples, self._reading.phase
        interior = np.minimum(self._down, self._up) > _TOUCHING
        held, normals = [], []
        for index, limit in enumerate(phase.limits):
            if limit.is_control_bound or limit.order is None or limit.kind == "kink":
                continue
            holding = reading.pinned[:, index] | self._resting[:, index]
            active = np.broadcast_to(holding[:, None], slope.shape[:2])
            if limit.order and not active.any():
                continue
            normal = (
                phase.derivative(index, limit.order).gradients(reading.at_grid)[..., 0, self._controls] * self._sizes
            )
            if limit.order == 0:
                active = active | (samples.values[..., index] > -_TOUCHING)
                room = np.maximum(-samples.values[..., index, None], 0) * samples.sizes[index] / np.abs(normal)
                # Several controls can slide along an active limit. One alone cannot, as between two that meet.
                blocks = (~active | (len(limit.controls) == 1))[..., None]
                self._up = np.where((normal > 0) & blocks, np.minimum(self._up, room), self._up)
                self._down = np.where((normal < 0) & blocks, np.minimum(self._down, room), self._down)
            self._coupled[..., limit.controls] |= active[..., None] | (limit.order == 0)
            held.append(index)
            normals.append(np.where(active[..., None], np.nan_to_num(normal), 0))
        if not held:
            return slope, curvature

        normal = np.stack(normals, axis=2)
        lengths = np.maximum(np.linalg.norm(normal, axis=3, keepdims=True), 1e-300)
        # Controls inside their bounds settle the multipliers. Those on bounds count only if none is inside.
        weighted = normal / lengths * np.where(interior, 1, 1e-12)[:, :, None]
        gram = weighted @ (normal / lengths).swapaxes(2, 3)
        ridge = (1e-14 * np.diagonal(gram, axis1=2, axis2=3) + 1e-200)[..., None] * np.eye(len(held))
        multipliers = -(np.linalg.solve(gram + ridge, weighted @ slope[..., None]) / lengths)[..., 0]
        self.multipliers[..., held] = multipliers
        for k, index in enumerate(held):
            limit = phase.limits[index]
            if limit.is_inequality and limit.order == 0:
                multipliers[..., k] = np.maximum(multipliers[..., k], 0)
            kernel = phase.derivative(index, limit.order or 0)
            curvature = curvature + kernel.curvatures(reading.at_grid, multipliers[..., k, None], self._controls)
        return slope + (multipliers[..., None, :] @ normal)[..., 0, :], curvature

    def _misplaced_ends(self) -> Array:
        """What moving the end of a resting arc off its edge, into the arc's first cell, might gain.

        The Hamiltonian is continuous at a true junction. It is taken with the costate of the free side.
        """
        reading, gaps = self._reading, np.zeros(len(self._resting))
        edges = np.flatnonzero((self._resting[:-1] != self._resting[1:]).any(axis=1))
        # At a break the model itself jumps.
        edges = edges[~np.isin(edges + 1, reading.stops)]
        if edges.size:
            before, after = reading.at_grid[edges, -1], reading.at_grid[edges + 1, 0]
            jumps = reading.phase.flow.values(after) - reading.phase.flow.values(before)
            enters = (self._resting[edges + 1] & ~self._resting[edges]).any(axis=1)
            weights = np.where(enters[:, None], self._weights[edges, -1], self._weights[edges + 1, 0])
            inside = edges + enters
            cells = reading.lengths[inside] / [reading.elements[k].state_degree + 1 for k in inside]
            np.add.at(gaps, inside, np.abs((jumps * weights).sum(axis=1)) * cells / 2)
        return gaps

    def _local_gaps(self, slope: Array, curvature: Array) -> Array:
        """The decrease of a quadratic model within the room that each control has."""
        room = np.where(slope > 0, self._down, self._up)
        gaps = _decrease(slope, self.bends, room).sum(axis=2)
        inside = (np.minimum(self._down, self._up) > 1e-2) & ~self._coupled
        saddles = np.where(inside, np.maximum(-self.bends, 0), 0)
        gaps += (saddles * np.minimum(np.minimum(self._down, self._up), 0.1) ** 2 / 2).sum(axis=2)
        mixed = curvature * (inside[..., None] & inside[..., None, :])
        if (mixed * (1 - np.eye(slope.shape[2]))).any() and np.isfinite(mixed).all():
            # Along a narrow valley the controls gain far more together than one by one.
            bends, axes = np.linalg.eigh(mixed)
            along = ((slope * inside)[..., None, :] @ axes)[..., 0, :]
            gaps = np.maximum(gaps, _decrease(along, bends, np.full(along.shape, 1e-2)).sum(axis=2))
        return np.asarray(gaps)

    def _jump_to_bounds(self, slope: Array) -> Array:
        """The Hamiltonian need not be convex, so each bound of each control is tried as well."""
        reading, phase = self._reading, self._reading.phase
        current = None
        for index, limit in enumerate(phase.limits):
            if not limit.is_control_bound or limit.variable is None:
                continue
            (control,) = limit.controls
            distance = -self._samples.values[..., index]
            pull = -limit.sign * slope[..., control]
            on_it = reading.pinned[:, index, None] | ((distance < 1e-3) & (pull > 0))
            self.multipliers[..., index] = np.where(on_it, pull / self._sizes[control], 0)
            bend = self.bends[..., control]
            step = np.where(bend > 0, pull / bend, (pull > 0) & (distance < 0.05))
            self.overshoots[..., index] += np.clip(step, -2, 2)
            if not self._nonlinear[control]:
                advantage = pull * np.minimum(distance, self._reach[..., control])
            else:
                current = phase.flow.values(reading.at_grid) if current is None else current
                points = reading.at_grid.copy()
                points[..., limit.variable] = limit.bound
                advantage = ((current - phase.flow.values(points)) * self._weights).sum(axis=2)
                advantage += (self._later * (reading.at_grid - points)[..., : len(reading.sizes)]).sum(axis=2)
            usable = np.isfinite(advantage) & ~self._coupled[..., control]
            self.advantages[..., index] = np.where(usable, advantage, 0)
        return np.asarray(self.advantages.max(axis=2, initial=0))

    def _hidden_dips(self) -> Array:
        """The gap of arcs so short that they fall between two points of the grid."""
        advantages = self.advantages.swapaxes(1, 2)
        found, _, height, curvature = peaks_between(self._reading.grid, advantages)
        found &= (height > 0) & (advantages[..., 1:-1] <= 0) & (curvature < 0)
        areas = 4 / 3 * height * np.sqrt(np.abs(height / np.where(found, curvature, 1)))
        return np.asarray(np.where(found, areas, 0).sum(axis=(1, 2)))


def _decrease(slope: Array, bend: Array, room: Array) -> Array:
    bend = np.maximum(bend, 0)
    step = np.where(bend * room > np.abs(slope), np.abs(slope) / np.where(bend > 0, bend, 1), room)
    return np.asarray(np.abs(slope) * step - bend * step**2 / 2)
