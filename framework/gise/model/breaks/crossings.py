"""Finds the times at which switches pass their thresholds, to the last digit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import graph
from gise.model.breaks.switches import Switch
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.statement import column

# A curved argument is first sampled on this many steps. They are quartered until its turns are far apart.
_FIRST_STEPS = 1024
_MOST_STEPS = 2**18
_STEPS_FOR_A_TURN = 4


class TooMany(Exception):
    """Its argument is how many crossings there are at least."""


class Crossings:
    """Of switches that are equally deep. Each argument is split into stretches on which it only rises or falls."""

    def __init__(self, switches: Sequence[Switch], time: ca.SX, constants: ca.SX) -> None:
        self.switches, self._time, self._inputs = switches, time, ca.vertcat(time, constants)
        self._arguments = column([switch.argument for switch in switches])
        self._values = Kernel(self._inputs, self._arguments)

    def within(self, pieces: Array, samples: Array, margin: float, constants: Array, most: int) -> Array:
        """Rows of times, switches and thresholds. Arguments can jump only at `pieces`, and are read at `samples`."""
        left, right = pieces[:-1] + margin, pieces[1:] - margin
        left, right = left[left < right], right[left < right]
        left, right = _cut(left, right, samples)
        if self._bends.size:
            left, right = self._monotone(left, right, constants, most)
        before, after = (_at(self._values, side, constants) for side in (left, right))
        found = [np.zeros((3, 0))]
        for k, switch in enumerate(self.switches):
            stretches, levels = _passed(before[:, k], after[:, k], switch.thresholds, most)
            found.append(np.array([stretches, np.full(len(levels), k), levels]))
        stretches, numbers, levels = np.hstack(found)
        stretches, numbers = stretches.astype(int), numbers.astype(int)
        low, high = before[stretches, numbers], after[stretches, numbers]

        def excess(times: Array, chosen: Array) -> Array:
            values = _at(self._values, times, constants)[np.arange(len(times)), numbers[chosen]]
            return np.asarray((values - levels[chosen]) * np.sign(high - low)[chosen])

        ends = left[stretches], right[stretches]
        straight = ends[0] + (ends[1] - ends[0]) * (levels - low) / (high - low)
        return np.array([_roots(excess, *ends, straight), numbers, levels])

    @cached_property
    def _bends(self) -> Kernel:
        """The slopes of all curved parts of the arguments. A narrow pulse has its peak where one of them turns."""
        slopes = ca.jacobian(column([switch.smooth for switch in self.switches]), self._time)
        if not any(ca.is_equal(symbol, self._time) for symbol in ca.symvar(slopes)):
            return Kernel(self._inputs, column([]))
        parts = column([node for node, operands in graph.walk(self._arguments) if operands and not node.is_call()])
        slopes = ca.vertsplit(ca.densify(ca.jacobian(parts, self._time)))
        return Kernel(self._inputs, column([slope for slope in slopes if not slope.is_constant()]))

    def _monotone(self, left: Array, right: Array, constants: Array, most: int) -> tuple[Array, Array]:
        steps = _FIRST_STEPS
        while True:
            starts, ends = _cut(left, right, np.linspace(left[0], right[-1], steps + 1))
            # Off the middle, where a symmetric argument turns.
            starts, ends = _cut(starts, ends, starts + 0.382 * (ends - starts))
            before, after = (np.sign(_at(self._bends, side, constants)) for side in (starts, ends))
            turns = before * after < 0
            busiest = int(turns.sum(axis=0).max())
            if busiest * _STEPS_FOR_A_TURN <= steps:
                break
            if steps >= _MOST_STEPS:
                raise TooMany(max(busiest, most + 1))
            steps *= 4
        stretches, parts = np.nonzero(turns)

        def slope(times: Array, chosen: Array) -> Array:
            slopes = _at(self._bends, times, constants)[np.arange(len(times)), parts[chosen]]
            return np.asarray(slopes * after[stretches[chosen], parts[chosen]])

        return _cut(starts, ends, _roots(slope, starts[stretches], ends[stretches], starts[stretches]))


def _at(kernel: Kernel, times: Array, constants: Array) -> Array:
    return kernel.values(np.column_stack([times, np.broadcast_to(constants, (len(times), len(constants)))]))


def _cut(left: Array, right: Array, times: Array) -> tuple[Array, Array]:
    """The stretches from `left` to `right`, cut at those times that lie inside one."""
    times = np.unique(times)
    stretch = np.maximum(left.searchsorted(times) - 1, 0)
    times = times[(times > left[stretch]) & (times < right[stretch])]
    return np.sort(np.append(left, times)), np.sort(np.append(right, times))


def _passed(before: Array, after: Array, thresholds: Array | None, most: int) -> tuple[Array, Array]:
    """Each threshold that is reached on a stretch, and the number of that stretch."""
    low, high = np.minimum(before, after), np.maximum(before, after)
    if thresholds is None:
        first, beyond = np.ceil(low), np.floor(high) + 1
    else:
        first, beyond = thresholds.searchsorted(low), thresholds.searchsorted(high, side="right")
    counts = np.where(low < high, beyond - first, 0)
    if thresholds is None and counts.sum() > most:
        raise TooMany(counts.sum())
    stretches = np.repeat(np.arange(len(counts)), counts.astype(int))
    numbers = first[stretches] + np.arange(len(stretches)) - (np.cumsum(counts) - counts)[stretches].astype(int)
    return stretches, numbers if thresholds is None else thresholds[numbers]


def _roots(rising: Callable[[Array, Array], Array], left: Array, right: Array, guess: Array) -> Array:
    """By bisection, down to neighbouring numbers. Where the function is straight the guess leaves little to do."""
    left, right, pending = left.copy(), right.copy(), np.arange(len(left))
    guess = np.where(np.isfinite(guess), guess, left)
    rounding = 4 * np.spacing(np.maximum(np.abs(left), np.abs(right)))
    tries = [np.clip(guess + side * rounding, left, right) for side in (0, -1, 1)]
    # Near zero there are far more numbers than any time can tell apart.
    finest = rounding / 1e4
    while pending.size:
        times = tries.pop(0) if tries else (left + right) / 2
        times = np.clip(times, left, right)[pending]
        values = rising(times, pending)
        left[pending], right[pending] = (
            np.where(values > 0, left[pending], times),
            np.where(values < 0, right[pending], times),
        )
        pending = np.flatnonzero((np.nextafter(left, right) < right) & (right - left > finest))
    return right
