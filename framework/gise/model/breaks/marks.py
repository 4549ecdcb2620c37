"""The breaks that a phase asks for by name: at its samples, at the steps of its held controls, and for its delays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.breaks.carrying import sums_of
from gise.model.breaks.switches import Switch
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.moments import Moment, Steps
from gise.model.statement.statement import PhaseStatement, column


class TimeFunction:
    """Moments as numbers, counted from the origin, for given values of the constants."""

    def __init__(
        self, times: Sequence[Moment], indices: Mapping[int, int], own: Callable[[ca.SX], ca.SX], origin: float
    ) -> None:
        self._numbers = np.array([time if isinstance(time, float) else np.nan for time in times]) - origin
        expressions = own(column([time for time in times if isinstance(time, ca.SX)])) - origin
        symbols = ca.symvar(expressions)
        self.places = [indices[symbol.element_hash()] for symbol in symbols]
        self._kernel = Kernel(column(symbols), expressions)

    def __call__(self, constants: Array) -> Array:
        times = self._numbers.copy()
        if self._kernel.size:
            times[np.isnan(times)] = self._kernel.values(constants[self.places])
        return np.asarray(times)


def marks(phase: PhaseStatement, delays: Sequence[Moment], in_own_time: Callable[[ca.SX], ca.SX]) -> list[Switch]:
    steps: list[Steps] = list(dict.fromkeys(variable.steps for variable in phase.variables if variable.steps))
    times = [*(sample.time for sample in phase.samples), *(time for each in steps for time in each.times)]
    # Where times move, what delays carry from the ends moves with them, so that linked elements stay alike.
    for end, sign in ((phase.start, 1), (phase.end, -1)):
        if phase.start.moves or phase.end.moves or any(isinstance(delay, ca.SX) for delay in delays):
            times += [end.symbol + sign * distance for distance in sums_of(delays)]
    numbers = np.unique([time for time in times if isinstance(time, float)])
    found = [(phase.time, numbers)] if numbers.size else []
    expressions = {time.element_hash(): time for time in times if isinstance(time, ca.SX)}
    found += [(phase.time - in_own_time(time), np.zeros(1)) for time in expressions.values()]
    share = in_own_time((phase.time - phase.start.symbol) / (phase.end.symbol - phase.start.symbol))
    counts = {each.count for each in steps if not each.times and each.count > 1}
    found += [(count * share, np.arange(1.0, count)) for count in sorted(counts)]
    return [Switch(argument, thresholds, argument, kept=True) for argument, thresholds in found]
