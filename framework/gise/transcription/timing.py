"""The unknowns that place a phase's edges in time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gise.arrays import Array, widths
from gise.mesh.alignment import COPIED, nearest_indices
from gise.mesh.mesh import Element
from gise.model.breaks.schedule import UNTIED
from gise.model.compiled.model import PhaseModel
from gise.transcription.nlp_builder import NlpBuilder
from gise.transcription.terms import Term, point_stencil


class Timing:
    """A segment runs from one break, free edge or anchor to the next. Its elements share its start and its length."""

    def __init__(self, builder: NlpBuilder, phase: PhaseModel, elements: Sequence[Element], constants: Array) -> None:
        self._builder, self._phase = builder, phase
        self.schedule = schedule = phase.breaks.schedule(constants)
        self.shares = shares = np.array([*(element.start for element in elements), 1.0])
        # The edge at each of the schedule's stops, and the levels of each element.
        inner = nearest_indices(shares, schedule.shares).tolist() if len(schedule.stops) > 2 else []
        self.stops = np.array([0, *inner, len(elements)])
        self.levels = schedule.levels.repeat(widths(self.stops), axis=0)

        is_cut = np.array([*(element.free_start for element in elements), True])
        self._free = set(np.flatnonzero(is_cut).tolist()) - set(self.stops.tolist())
        is_cut[self.stops] = True
        anchors = _anchors(elements, is_cut, self.stops)
        is_cut[anchors] = True
        cuts = is_cut.nonzero()[0]
        stops, duration = cuts.searchsorted(self.stops), float(schedule.stops.max() - schedule.stops.min())
        times, self.lengths = self._add_segments(shares[cuts], stops, cuts.searchsorted(anchors), duration, constants)
        # The edges between segments, and the unknowns of their times.
        self.cuts, self.cut_times = cuts, times
        self.stop_times, segments = times[stops], is_cut[:-1].cumsum() - 1
        firsts, beyonds = cuts[segments], cuts[segments + 1]
        counts, spans = beyonds - firsts, shares[beyonds] - shares[firsts]
        with np.errstate(invalid="ignore", divide="ignore"):
            even = (np.arange(len(elements)) - firsts) / counts
            self.offsets = np.where(spans > 0, (shares[:-1] - shares[firsts]) / spans, even)
            self.widths = np.where(spans > 0, widths(shares) / spans, 1 / counts)
            # Rounding must not carry a time across a break, where a root of what is zero there would be NaN.
            self._insets = np.fmin(schedule.margin / (spans * duration), 0.25) * bool(self.levels.size)
        self.scalars = scalars = np.empty((len(elements), len(phase.constant_indices) + 2), int)
        scalars[:, :-2], scalars[:, -2], scalars[:, -1] = (
            phase.constant_indices,
            times[segments],
            self.lengths[segments],
        )

    def givens(self, elements: Array, points: Array) -> Array:
        """The inputs of a kernel that are no unknowns, at points of [-1, 1]. Shaped (elements, points, inputs)."""
        positions = self.offsets[elements, None] + self.widths[elements, None] * ((points + 1) / 2)
        if not self.levels.size:
            return np.asarray(np.minimum(positions, 1)[..., None])
        givens = np.empty((*positions.shape, 1 + self.levels.shape[1]))
        givens[..., 0] = positions.clip(self._insets[elements, None], 1 - self._insets[elements, None])
        givens[..., 1:] = self.levels[elements, None]
        return givens

    def edges(self, z: Array) -> Array:
        times = z[self.scalars[:, -2]] + z[self.scalars[:, -1]] * self.offsets
        first, last = z[self._phase.time_indices].tolist()
        return np.maximum.accumulate(np.concatenate([times.clip(first, max(first, last)), [last]]))

    def edges_by_cuts(self, times: Array) -> Array:
        """The edges, from the times of the cuts alone."""
        segments = self.cuts.searchsorted(np.arange(len(self.offsets)), side="right") - 1
        return np.append(times[segments] + np.diff(times)[segments] * self.offsets, times[-1])

    def is_free(self, edge: int | np.integer) -> bool:
        return edge in self._free

    def tie_copies(self, delay: float) -> None:
        """Free edges that lie a delay apart move together."""
        free = np.array([time for cut, time in zip(self.cuts, self.cut_times, strict=True) if cut in self._free], int)
        times, duration = self._builder.unknowns.start[free], float(np.ptp(self.schedule.stops))
        pairs = free[np.argwhere(np.abs(times - times[:, None] - delay) < 2 * COPIED * duration)]
        if len(pairs):
            self._builder.add_linear(
                self._builder.rows.add((len(pairs), 1), duration, delay, delay), pairs, [-1.0, 1.0]
            )

    def tie_breaks(self, ends: Array) -> None:
        """A break that constants move stays where its switch passes the threshold. `ends` is as in the layout."""
        builder, phase, schedule = self._builder, self._phase, self.schedule
        for switch in sorted({*schedule.ties.tolist()} - {UNTIED}):
            chosen = np.flatnonzero(schedule.ties == switch)
            elements, levels = self.stops[chosen + 1], schedule.thresholds[chosen]
            rows = builder.rows.add(chosen.shape, np.nan, levels, levels)
            inputs = (ends[elements, 0, :, None], ends[elements, 0, :0, None], self.scalars[elements, :, None])
            givens = np.column_stack([np.zeros(len(elements)), self.levels[elements]])[:, None]
            builder.add_term(Term(phase.tie(switch), point_stencil(), inputs, rows[:, None, None], givens))
            builder.families.append(rows)

    def keep_apart(self, share: float) -> None:
        """Stops that move may come no closer to their neighbours than this share of the phase."""
        if not share or len(self.stops) == 2:
            return
        stops, width = self.stop_times, self.schedule.least_width(share)
        builder, pairs = self._builder, np.column_stack([stops[:-1], stops[1:]])
        pairs = pairs[(builder.unknowns.lower[pairs] < builder.unknowns.upper[pairs]).any(axis=1)]
        builder.add_linear(builder.rows.add((len(pairs), 1), np.ptp(self.schedule.stops), width), pairs, [-1.0, 1.0])

    def _add_segments(
        self, shares: Array, stops: Array, anchors: Array, duration: float, constants: Array
    ) -> tuple[Array, Array]:
        """The unknowns of the times at those shares and of the lengths between. `stops` and `anchors` index them."""
        unknowns, phase, schedule = self._builder.unknowns, self._phase, self.schedule
        (first, last), inner = constants[phase.time_indices].tolist(), unknowns.add((len(shares) - 2,), duration)
        times = np.concatenate([phase.time_indices[:1], inner, phase.time_indices[1:]])
        starts = first + (last - first) * shares
        starts[stops] = schedule.stops
        unknowns.start[times] = starts
        fixed = stops[1:-1][schedule.ties == UNTIED]
        unknowns.lower[times[fixed]] = unknowns.upper[times[fixed]] = starts[fixed]
        for index, moves, wall in zip(
            phase.time_indices,
            phase.ends_are_free,
            ({"lower": schedule.walls[0]}, {"upper": schedule.walls[1]}),
            strict=True,
        ):
            if moves:
                unknowns.restrict(index, **wall)

        # Long and short arcs alike may shrink to nothing, but a phase never quite does.
        spans = widths(starts)
        lengths = unknowns.add(spans.shape, np.maximum(spans, 1e-2 * duration), 1e-14 * duration)
        unknowns.start[lengths] = spans
        is_still = np.zeros(len(shares), bool)
        is_still[fixed], (is_still[0], is_still[-1]) = True, (not moves for moves in phase.ends_move)
        for anchor in anchors.tolist():
            later = int(stops.searchsorted(anchor))
            around = [stops[later - 1], anchor, stops[later]]
            is_still[anchor] = is_still[around[::2]].all()
            self._hold(times[around], shares[around], duration, is_still[anchor])
        rigid = is_still[:-1] & is_still[1:]
        unknowns.lower[lengths[rigid]] = unknowns.upper[lengths[rigid]] = spans[rigid]
        if len(sums := np.array([times[:-1], lengths, times[1:]]).T[~rigid]):
            self._builder.add_linear(self._builder.rows.add((len(sums), 1), duration, 0, 0), sums, [1.0, 1.0, -1.0])
        return times, lengths

    def _hold(self, times: Array, shares: Array, duration: float, is_still: bool) -> None:
        """Keep the middle one of three times at its share between the others."""
        builder, (first, own, last) = self._builder, shares
        if is_still:
            builder.unknowns.lower[times[1]] = builder.unknowns.upper[times[1]] = builder.unknowns.start[times[1]]
        else:
            weights = np.array([own - last, last - first, first - own]) / (last - first)
            builder.add_linear(builder.rows.add((1, 1), duration, 0, 0), times[None], weights)


def _anchors(elements: Sequence[Element], is_cut: Array, stops: Array) -> Array:
    """The fixed junctions next to free edges. They stay in place, or a free edge would drag them along."""
    is_free = is_cut.copy()
    is_free[stops] = False
    if not is_free.any():
        return stops[:0]
    edges = (is_cut | [False, *(a.pinned != b.pinned for a, b in pairwise(elements)), False]).nonzero()[0]
    return np.asarray(edges[1:-1][~is_cut[edges[1:-1]] & (is_free[edges[:-2]] | is_free[edges[2:]])])
