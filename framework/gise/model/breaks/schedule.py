"""Where a phase's breaks lie for given values of the constants, and the levels between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.breaks.carrying import carried
from gise.model.breaks.crossings import Crossings, TooMany
from gise.model.breaks.marks import TimeFunction
from gise.model.breaks.stretches import Curve
from gise.model.breaks.switches import Switch
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.moments import MAX_BREAKS
from gise.model.statement.statement import PhaseStatement, column
from gise.model.statement.variables import Constant

# For a break that no constant moves.
UNTIED = -1
# Around a free horizon, breaks are sought this many durations further.
_LOOKOUT = 2
# Switches are evaluated together, each at the times of all, so only this many at once.
_BATCH = 32


@dataclass(frozen=True)
class Schedule:
    """Times are counted from the model's origin."""

    # The phase's start, its breaks and its end.
    stops: Array
    # For each break: the switch that ties it to constants, and the threshold that the switch passes there.
    ties: Array
    thresholds: Array
    # From each stop to the next, shaped (stops - 1, levels).
    levels: Array
    # At each stop itself, where a comparison can be true for that instant alone.
    instants: Array
    # The nearest fixed breaks beyond the two ends. Past them the levels would be wrong.
    walls: tuple[float, float]
    # Two times closer than this are the same, to rounding.
    margin: float
    # Whether two breaks coincide that the optimiser could part.
    tangled: bool = False
    # For breaks that coincide: how each of the constants in `Breaks.places` would part them.
    partings: tuple[Array, ...] = ()

    @property
    def shares(self) -> Array:
        return np.asarray((self.stops[1:-1] - self.stops[0]) / (self.stops[-1] - self.stops[0]))

    def least_width(self, share: float) -> float:
        """That share of the phase, or less where the breaks are so many that they would fill it."""
        return float(np.ptp(self.stops)) * min(share, 0.01 / len(self.stops))


class Breaks:
    """The switches of one phase. `places` finds each of `constants` by its hash."""

    def __init__(
        self,
        phase: PhaseStatement,
        switches: Sequence[Switch],
        meanings: Sequence[ca.SX],
        delays: TimeFunction | None,
        constants: Sequence[Constant],
        indices: Mapping[int, int],
        origin: float,
    ) -> None:
        self.switches = sorted(switches, key=lambda switch: switch.depth)
        self._where, self._time, self._origin = phase.where, phase.time, origin
        self._ends = np.array([indices[time.symbol.element_hash()] for time in (phase.start, phase.end)])
        used = ca.symvar(column([*meanings, *(switch.argument for switch in switches)]))
        known = [indices[key] for key in map(ca.SX.element_hash, used) if key in indices]
        self.delays, self.places = delays, np.unique([*known, *(delays.places if delays else [])]).astype(int)
        self._symbols = column([constants[index].symbol for index in self.places])
        self._levels = Kernel(ca.vertcat(phase.time, self._symbols), column(meanings))
        self.level_count = len(meanings)

        moving = {constants[index].symbol.element_hash() for index in self.places if constants[index].moves}
        tied = [bool(moving and moving & set(map(ca.SX.element_hash, ca.symvar(s.smooth)))) for s in self.switches]
        # The last entries are for the features of cubic tables, and for what delays carry.
        self._tied = np.array(
            [*(is_tied and s.curve is None for is_tied, s in zip(tied, self.switches, strict=True)), False]
        )
        self._is_kept = np.array([*(switch.kept for switch in self.switches), True])
        self._is_free = np.array([not constants[index].fixed for index in self.places], bool)
        self._has_free_end = not (phase.start.fixed and phase.end.fixed)
        # Adding the origin back could be a digit off.
        self._stated_ends = np.array([np.nan if end.moves else end.lower for end in (phase.start, phase.end)])
        self._curves = {
            k: Curve(s.curve, s.argument, phase.time, self._symbols)
            for k, s in enumerate(self.switches)
            if s.curve is not None
        }
        self._found: tuple[bytes, Schedule, Array] | None = None

    @property
    def can_move(self) -> bool:
        """Whether the optimiser can change which breaks there are, or their order."""
        return bool(self.switches or self.delays) and (self._has_free_end or bool(self._is_free.any()))

    def schedule(self, constants: Array) -> Schedule:
        return self._cached(constants)[1]

    def knots(self, constants: Array) -> Array:
        """Times between which each cubic table of time is one polynomial, as far as rounding can tell."""
        return self._cached(constants)[2]

    def levels_at(self, times: Array, constants: Array) -> Array:
        """As the model is written, along a new last axis."""
        return self._levels_in_own_time(times + self._origin, constants)

    def arrangement(self, constants: Array) -> bytes:
        """The same for all values of the constants that give the same breaks in the same order."""
        schedule = self.schedule(constants)
        parts = [schedule.ties, schedule.thresholds, schedule.stops[1:-1][schedule.ties == UNTIED].astype(np.float32)]
        return b"".join(part.tobytes() for part in [*parts, schedule.levels[[0, -1]]])

    def holds(self, used: Schedule, constants: Array, distance: float) -> bool:
        """Whether a schedule, with its stops where an NLP left them, is right to within a distance in time."""
        stops = self.schedule(constants).stops
        after = np.clip(used.stops.searchsorted(stops), 1, len(used.stops) - 1)
        if (np.minimum(np.abs(used.stops[after] - stops), np.abs(used.stops[after - 1] - stops)) > distance).any():
            return False
        levels, wide = self.levels_at(_inside(used.stops), constants), np.diff(used.stops) > 4 * distance
        return not (self._is_free.any() and _differ(levels, used.levels)[wide].any())

    def _levels_in_own_time(self, times: Array, constants: Array) -> Array:
        points = np.empty((*np.shape(times), 1 + len(self.places)))
        points[..., 0], points[..., 1:] = times, constants[self.places]
        return self._levels.values(points) if self.level_count else points[..., :0]

    def stop_gradient(self, schedule: Schedule, stop: int, constants: Array) -> Array:
        """How a stop moves with each constant. Those before the first and after the last are the walls."""
        slopes, last = np.zeros(len(constants)), len(schedule.stops) - 1
        if stop in (0, last):
            slopes[self._ends[min(stop, 1)]] = 1
        elif 0 < stop < last:
            time = schedule.stops[[stop]] + self._origin
            slopes[self.places] = self._drifts(time, schedule.ties[[stop - 1]], constants[self.places])[0]
        return slopes

    def _cached(self, constants: Array) -> tuple[bytes, Schedule, Array]:
        key = constants[self._ends].tobytes() + constants[self.places].tobytes()
        if self._found is None or self._found[0] != key:
            try:
                self._found = key, *self._find(constants)
            except TooMany as count:
                raise ProblemError(
                    f"The model{self._where} jumps or kinks at more than {MAX_BREAKS:,} times (about "
                    f"{count.args[0]:,.0f}), and each needs an element. Shorten the horizon, average the data over "
                    "longer steps, or use a cubic table for data that is smooth."
                ) from None
        return self._found

    def _find(self, constants: Array) -> tuple[Schedule, Array]:
        first, last = ends = constants[self._ends]
        horizon = np.where(np.isnan(self._stated_ends), ends + self._origin, self._stated_ends)
        margin = 8 * float(np.spacing(np.abs(horizon).max()))
        if not (self.switches or self.delays) or not first < last:
            levels, none = self.levels_at(ends, constants), np.zeros(0)
            return Schedule(ends, none.astype(int), none, levels[:1], levels, (-np.inf, np.inf), margin), none
        values = constants[self.places]
        found, knots = self._crossings(horizon, margin, values)
        if self.delays:
            found = self._with_carried(found, self.delays(constants), horizon, margin)
        times, numbers, thresholds = found[0] - self._origin, found[1].astype(int), found[2]
        ties = np.where(self._tied[numbers], numbers, UNTIED)

        # Of breaks that coincide, a fixed switch stands for all, and one that is only a good edge for none.
        is_first = np.diff(times, prepend=-np.inf) > 2 * margin
        group = np.cumsum(is_first) - 1
        chosen = np.lexsort((ties, numbers == len(self.switches), group))[is_first]
        inside = (times > first + 2 * margin) & (times < last - 2 * margin)
        partings = np.zeros((0, len(values)))
        if self._tied.any() and not is_first.all():
            drifts, real = self._drifts(found[0], numbers, values), inside & (numbers < len(self.switches))
            own, others = drifts[real], drifts[chosen[group]][real]
            partings = np.where(np.isclose(own, others, 1e-9, 0), 0, own - others)
            partings = np.unique(partings[partings.any(axis=1)], axis=0)
        is_kept = np.bincount(group, self._is_kept[numbers], len(chosen)) > 0
        fixed = times[(ties == UNTIED) & ~inside & (numbers < len(self.switches))]
        middle = (first + last) / 2
        walls = float(fixed[fixed < middle].max(initial=-np.inf)), float(fixed[fixed > middle].min(initial=np.inf))
        is_kept, chosen = is_kept[inside[chosen]], chosen[inside[chosen]]

        stops = np.concatenate([[first], times[chosen], [last]])
        levels = self.levels_at(_inside(stops), constants)
        instants = self._levels_in_own_time(np.concatenate([horizon[:1], found[0, chosen], horizon[1:]]), constants)
        for end in np.flatnonzero(np.isnan(self._stated_ends) & (np.abs(walls - ends) <= 2 * margin)):
            # The end is about to move away from that instant.
            instants[-end] = levels[-end]
        needed = is_kept | _differ(levels[:-1], levels[1:]) | _differ(levels[:-1], instants[1:-1])
        if needed.sum() > MAX_BREAKS:
            raise TooMany(needed.sum())
        stops, levels, chosen = stops[np.r_[True, needed, True]], levels[np.r_[True, needed]], chosen[needed]
        walls = min(walls[0], first), max(walls[1], last)
        instants, tangled = instants[np.r_[True, needed, True]], bool(partings[:, self._is_free].any())
        schedule = Schedule(
            stops, ties[chosen], thresholds[chosen], levels, instants, walls, margin, tangled, tuple(partings)
        )
        return schedule, knots - self._origin

    def _with_carried(self, found: Array, delays: Array, horizon: Array, margin: float) -> Array:
        if not (delays >= 0).all():
            raise ProblemError(
                f"A delay{self._where} is {delays.min():g}, but a model cannot look ahead. Give it a lower bound."
            )
        still = np.append(found[0, ~self._tied[found[1].astype(int)]], horizon[~np.isnan(self._stated_ends)])
        if self._is_free.any() and self.delays and self.delays.places:
            return found
        rows = np.hstack([found, self._good_edges(carried(still, delays, horizon, 2 * margin))])
        return rows[:, np.argsort(rows[0], kind="stable")]

    def _good_edges(self, times: Array) -> Array:
        """Rows for breaks that belong to no switch, and that no constant moves within an NLP."""
        return np.array([times, np.full(len(times), len(self.switches)), np.zeros(len(times))])

    def _crossings(self, horizon: Array, margin: float, values: Array) -> tuple[Array, Array]:
        """Rows of times, switches and thresholds in order of time, and the knots. All in the user's time."""
        reach = _LOOKOUT * np.ptp(horizon) * self._has_free_end
        pieces, samples = horizon + np.array([-reach, reach]), horizon
        most = MAX_BREAKS * (4 + 8 * _LOOKOUT * self._has_free_end)
        found, knots = [np.zeros((3, 0))], [np.zeros(0)]
        for batches in self._searches:
            known = pieces, samples
            for offset, search in batches:
                rows = search.within(*known, margin, values, most) + np.array([[0], [offset], [0]])
                for number in self._curves.keys() & set(range(offset, offset + len(search.switches))):
                    own = rows[1] == number
                    times, samples = np.union1d(known[0], rows[0, own]), np.union1d(samples, rows[0, own])
                    times = np.union1d(horizon, times[(times > horizon[0]) & (times < horizon[1])])
                    fine, features = self._curves[number].stretches(times, values)
                    knots.append(fine)
                    found.append(self._good_edges(features))
                    rows = rows[:, ~own]
                found.append(rows)
                pieces = np.union1d(pieces, rows[0])
        rows = np.hstack(found)
        return rows[:, np.argsort(rows[0], kind="stable")], np.unique(np.concatenate(knots))

    @cached_property
    def _searches(self) -> list[list[tuple[int, Crossings]]]:
        """By depth: the number of each batch's first switch, and its search."""
        searches = []
        for _, group in groupby(range(len(self.switches)), key=lambda k: self.switches[k].depth):
            numbers = list(group)
            searches.append(
                [
                    (k, Crossings(self.switches[k : min(k + _BATCH, numbers[-1] + 1)], self._time, self._symbols))
                    for k in numbers[::_BATCH]
                ]
            )
        return searches

    @cached_property
    def _arguments(self) -> Kernel:
        arguments = [switch.argument for switch, tied in zip(self.switches, self._tied, strict=False) if tied]
        return Kernel(ca.vertcat(self._time, self._symbols), column(arguments))

    def _drifts(self, times: Array, numbers: Array, values: Array) -> Array:
        """How the crossings of those switches move with the constants."""
        drifts, tied = np.zeros((len(times), len(values))), np.flatnonzero(self._tied[numbers])
        points = np.column_stack([times[tied], np.broadcast_to(values, (len(tied), len(values)))])
        if tied.size:
            slopes = self._arguments.gradients(points)[np.arange(len(tied)), np.cumsum(self._tied)[numbers[tied]] - 1]
            drifts[tied] = -slopes[:, 1:] / slopes[:, :1]
        return drifts


def _inside(stops: Array) -> Array:
    """Off the middle, where a switch may touch its threshold without passing it."""
    return np.asarray(stops[:-1] + 0.382 * np.diff(stops))


def _differ(first: Array, second: Array) -> Array:
    return np.asarray(((first != second) & ~(np.isnan(first) & np.isnan(second))).any(axis=-1))
