"""Ties a delayed variable to the earlier values of its source: on each element it is their projection.

That is linear in the source. Where each segment of the mesh is delayed onto another, as in the method of steps, it does
not depend on the times. Otherwise it is linearised in those that move.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array
from gise.mesh import polynomials
from gise.mesh.alignment import COPIED
from gise.mesh.piecewise import Piecewise
from gise.transcription.layout import Layout
from gise.transcription.terms import NO_ROW

# The step of a central difference, as a share of a time's size.
_STEP = 1e-6
# An overlap that is a smaller share of its element is rounding.
_SLIVER = 1e-13


class _Polynomials:
    """One variable over some phases: each element's unknowns, and the map from them to its series."""

    def __init__(self, parts: Sequence[tuple[Layout, int]]) -> None:
        self.parts = parts
        width = max(block.of(index).shape[1] for layout, index in parts for block in layout.blocks)
        count = sum(len(layout.elements) for layout, _ in parts)
        self.unknowns, self.maps = np.zeros((count, width), int), np.zeros((count, width, width))
        first = 0
        for layout, index in parts:
            for block in layout.blocks:
                chosen, size = first + block.elements, block.of(index).shape[1]
                self.unknowns[chosen, :size] = block.of(index)
                self.maps[chosen, :size, :size] = block.shape.legendre(index < len(layout.phase.states))
            first += len(layout.elements)

    def edges(self, z: Array) -> Array:
        each = [layout.timing.edges_by_cuts(z[layout.timing.cut_times]) for layout, _ in self.parts]
        return np.concatenate([*(edges[:-1] for edges in each), each[-1][-1:]])

    def path(self, z: Array) -> Piecewise:
        return Piecewise(self.edges(z), (self.maps @ z[self.unknowns][..., None]).swapaxes(1, 2))


class Link:
    """`sources` holds the layout and the place of the source in each phase that leads up to this one."""

    def __init__(self, layout: Layout, index: int, sources: Sequence[tuple[Layout, int]], trust: float) -> None:
        self.layout, self.place, self.sources = layout, index, sources
        self._twin, self._source = _Polynomials([(layout, index)]), _Polynomials(sources)
        builder, self._delay = layout.builder, layout.phase.lags[index].by
        self._start = z = np.clip(builder.unknowns.start, builder.unknowns.lower, builder.unknowns.upper)
        self._size, self._duration = sources[-1][0].sizes[sources[-1][1]], float(np.ptp(self._twin.edges(z)))

        times = np.concatenate([*(each.timing.cut_times for each, _ in sources), self._delay.places]).astype(int)
        moves = (builder.unknowns.lower[times] < builder.unknowns.upper[times]) | layout.phase.follow_inputs(times)
        self._moving = np.unique(times[moves]) if moves.any() and not self._maps_segments(z) else times[:0]
        self._scales = np.where(
            np.isin(self._moving, self._delay.places), builder.unknowns.size[self._moving], self._duration
        )
        jacobian = np.zeros((*self._twin.unknowns.shape, len(self._moving)))
        for k, (unknown, scale) in enumerate(zip(self._moving, self._scales, strict=True)):
            step = _STEP * scale * (np.arange(len(z)) == unknown)
            jacobian[..., k] = (self._projection(z + step) - self._projection(z - step)) / (2 * _STEP * scale)
            builder.unknowns.restrict(unknown, z[unknown] - trust * scale, z[unknown] + trust * scale)

        level = -jacobian @ z[self._moving]
        self.rows = rows = builder.rows.add_where(np.asarray(self._twin.maps.any(axis=2)), self._size, level, level)
        targets, origins, overlaps = self._overlaps(z)
        builder.add_linear(rows[..., None], self._twin.unknowns[:, None], _tidy(self._twin.maps))
        builder.add_linear(rows[targets, :, None], self._source.unknowns[origins, None], -_tidy(overlaps))
        builder.add_linear(rows[..., None], self._moving, -jacobian)
        for block in layout.blocks:
            size = block.of(index).shape[1]
            series = self._projection(z)[block.elements, :size]
            builder.unknowns.start[block.of(index)] = series @ np.linalg.inv(block.shape.legendre(False)).T

    def delay(self, z: Array) -> float:
        return float(self._delay(z)[0])

    def source(self, z: Array) -> Piecewise:
        return self._source.path(z)

    def densities(self, multipliers: Array, lengths: Array) -> tuple[Array, Array]:
        """The series of the Hamiltonian's slope in the delayed variable, and which of its terms the rows tell."""
        weights = (np.arange(self.rows.shape[1]) + 0.5) * (2 / np.where(lengths > 0, lengths, np.inf))[:, None]
        return -multipliers[self.rows] * weights, self.rows != NO_ROW

    def strayed(self, z: Array) -> tuple[float, float]:
        """How far the times and the source lie from where the link was linearised, relative to their sizes."""
        if not self._moving.size:
            return 0.0, 0.0
        change = np.abs(self.source(z).series - self.source(self._start).series).max() / self._size
        return float((np.abs(z - self._start[: len(z)])[self._moving] / self._scales).max()), float(change)

    def _maps_segments(self, z: Array) -> bool:
        """Whether the delay carries each cut between segments onto another, however the times move."""
        timing, breaks, count = (
            self.layout.timing,
            self.layout.phase.breaks,
            len(moving := self.layout.phase.moving_constants),
        )
        if len(self.sources) > 1 or self._delay.places:
            return False
        times, delay = z[timing.cut_times], self.delay(z)
        # How each cut moves: with the constants, and in a last column whether it is a free edge or an anchor.
        motions = np.zeros((len(times), count + 1))
        motions[:, -1] = [1 if timing.is_free(cut) else np.nan for cut in timing.cuts]
        for stop, cut in enumerate(timing.cuts.searchsorted(timing.stops)):
            motions[cut] = np.append(breaks.stop_gradient(timing.schedule, stop, z[:count]) * moving, 0)
        margin = max(4 * timing.schedule.margin, COPIED * self._duration * any(map(timing.is_free, timing.cuts)))
        sources, targets = times < times[-1] - delay + margin, times > times[0] + delay - margin
        if sources.sum() != targets.sum() or (np.abs(times[targets] - times[sources] - delay) > margin).any():
            return False
        return bool(np.allclose(motions[sources], motions[targets], atol=1e-9))

    def _projection(self, z: Array) -> Array:
        targets, origins, overlaps = self._overlaps(z)
        series = np.zeros(self._twin.unknowns.shape)
        np.add.at(series, targets, (overlaps @ z[self._source.unknowns[origins]][..., None])[..., 0])
        return series

    def _overlaps(self, z: Array) -> tuple[Array, Array, Array]:
        """Pairs of elements, each with the map from the source's unknowns to its part of the twin's series.

        Before its first element the source keeps its first value.
        """
        own, shifted = self._twin.edges(z), self._source.edges(z) + self.delay(z)
        cuts = np.union1d(own, shifted[(shifted > own[0]) & (shifted < own[-1])])
        middles, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        targets, origins = (edges[1:-1].searchsorted(middles) for edges in (own, shifted))
        kept = widths > _SLIVER * np.diff(own)[targets]
        middles, widths, targets, origins = middles[kept], widths[kept], targets[kept], origins[kept]
        degrees = self._twin.maps.shape[1] - 1, self._source.maps.shape[1] - 1
        points, weights = polynomials.gauss(sum(degrees) // 2 + 1)
        times = middles[:, None] + widths[:, None] * points / 2

        def legendre(edges: Array, elements: Array, degree: int) -> Array:
            shares = (times - edges[elements, None]) / np.maximum(np.diff(edges)[elements, None], 1e-300)
            return polynomials.vandermonde(np.clip(2 * shares - 1, -1, 1), degree)

        moments = legendre(own, targets, degrees[0]) * (np.arange(degrees[0] + 1) + 0.5) * weights[:, None]
        overlaps = moments.swapaxes(1, 2) @ legendre(shifted, origins, degrees[1]) @ self._source.maps[origins]
        return targets, origins, overlaps * (widths / np.diff(own)[targets])[:, None, None]


def _tidy(matrices: Array) -> Array:
    """Rounding would make a sparse map dense."""
    return np.where(np.abs(matrices) > 1e-15, matrices, 0)


def links_of(layout: Layout, layouts: Sequence[Layout], trust: float) -> list[Link]:
    lags = layout.phase.lags.items()
    for _, lag in list(lags)[:1]:
        layout.timing.tie_copies(float(lag.by(layout.builder.unknowns.start)[0]))
    return [
        Link(layout, index, [(layouts[phase], source) for phase, source in lag.sources], trust) for index, lag in lags
    ]
