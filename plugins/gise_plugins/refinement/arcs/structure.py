"""The structure of a phase: which limits are active when, and where the model has kinks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import gise

# Junctions closer than this share of the phase are one.
SAME = 3e-8
# Half the length of a free arc that is known to be there, but too short to be seen.
_PARTING = 2e-3

# The start, the highest point and the end of a stretch, as shares.
Region = tuple[float, float, float]


@dataclass(frozen=True)
class Structure:
    """A span with equal ends is a touch point, or a kink if its limit is one."""

    spans: tuple[gise.Span, ...]

    @classmethod
    def tidy(cls, spans: Iterable[gise.Span], phase: gise.PhaseResult) -> Structure:
        """Snap junctions that coincide, join spans that meet, and drop those that have vanished."""
        spans = list(spans)
        snapped = {0.0: 0.0, 1.0: 1.0}
        last = 0.0
        for share in sorted({share for span in spans for share in (span.start, span.end)}):
            last = snapped[share] = 1.0 if share > 1 - SAME else last if share - last < SAME else share
        joined: list[gise.Span] = []
        for span in sorted(spans, key=lambda span: (span.limit, span.start, span.end)):
            span = replace(span, start=snapped[span.start], end=snapped[span.end])
            if joined and joined[-1].limit == span.limit and span.start <= joined[-1].end:
                joined[-1] = replace(joined[-1], end=max(span.end, joined[-1].end))
            else:
                joined.append(span)

        def matters(span: gise.Span) -> bool:
            limit = phase.limits[span.limit]
            return span.start < span.end or (0 < span.start < 1 and (limit.kind == "kink" or limit.order != 0))

        return cls(tuple(sorted(filter(matters, joined))))

    @property
    def edges(self) -> list[float]:
        return sorted({0.0, 1.0, *(share for span in self.spans for share in (span.start, span.end))})

    def pinned(self, start: float, end: float) -> frozenset[int]:
        return frozenset(
            span.limit for span in self.spans if span.start <= start and end <= span.end and span.start < span.end
        )

    def marks(self, share: float) -> list[int]:
        """The limits that touch or kink at an edge."""
        return [span.limit for span in self.spans if span.start == span.end == share]

    def differs_from(self, other: Structure) -> bool:
        return self._pattern() != other._pattern() or bool((np.diff(other.edges) < SAME).any())

    def is_possible(self, phase: gise.PhaseResult) -> bool:
        """A control that was declared continuous cannot jump from one bound to the other."""
        ends = {(span.end, phase.limits[span.limit].variable) for span in self.spans}
        for span in self.spans:
            limit = phase.limits[span.limit]
            if limit.is_control_bound and phase.continuous[limit.controls[0]] and (span.start, limit.variable) in ends:
                return False
        return True

    def _pattern(self) -> list[tuple[list[int], frozenset[int]]]:
        return [(self.marks(start), self.pinned(start, end)) for start, end in pairwise(self.edges)]


def is_fixed(phase: gise.PhaseResult, index: int) -> bool:
    """Whether a limit is a bound of a control whose two bounds are equal."""
    other = opposite(phase, index)
    return other is not None and phase.limits[other].bound == phase.limits[index].bound


def opposite(phase: gise.PhaseResult, index: int) -> int | None:
    """The other bound of the same control."""
    limit = phase.limits[index]
    others = (k for k in (index - 1, index + 1) if 0 <= k < len(phase.limits) and limit.is_control_bound)
    return next((k for k in others if phase.limits[k].variable == limit.variable), None)


def on_same_side(phase: gise.PhaseResult, one: int, other: int, share: float) -> bool:
    """Whether two limits hold the controls back in the same direction, so that one can take over from the other."""
    return bool(phase.limit_slopes(one, share) @ phase.limit_slopes(other, share) > 0)


def current_structure(phase: gise.PhaseResult) -> Structure:
    """What the mesh of a round imposed, with its edges where the NLP left them."""
    spans = [
        span for span in phase.spans if not span.blur and span.start < span.end and not is_fixed(phase, span.limit)
    ]
    for element in phase.elements:
        for condition in element.conditions:
            if condition.inequality or phase.limits[condition.limit].kind == "kink":
                spans.append(gise.Span(element.start, element.start, condition.limit))
    # An arc of no length is missing from the spans, yet its two edges are still there.
    collapsed = [e.start for e in phase.elements if e.width == 0]
    return Structure((*sorted(spans), *(gise.Span(share, share, -1) for share in collapsed)))


def _successions(spans: list[gise.Span], phase: gise.PhaseResult) -> Iterator[tuple[int, int]]:
    """The places of two arcs of different limits that hold a control in turn, if the Hamiltonian is convex in it."""
    latest: dict[int, int] = {}
    for k, span in enumerate(spans):
        controls = phase.limits[span.limit].controls
        if span.start < span.end and len(controls) == 1 and phase.is_convex(controls[0]):
            j, latest[controls[0]] = latest.get(controls[0], k), k
            if spans[j].limit != span.limit:
                yield j, k


def parted(spans: Iterable[gise.Span], phase: gise.PhaseResult) -> list[gise.Span]:
    """With a free arc wherever a control would jump between two limits, though the Hamiltonian is convex in it."""
    spans, moved = sorted(spans), set()
    for j, k in _successions(spans, phase):
        before, after, limit = spans[j], spans[k], phase.limits[spans[k].limit]
        if before.end < after.start - SAME:
            continue
        if limit.order == 0 and on_same_side(phase, before.limit, after.limit, after.start):
            continue
        if after.end <= before.end:
            # One control cannot hold both limits.
            spans[k] = before
            moved.add(j)
        else:
            meeting = (before.end + after.start) / 2
            if not (np.abs(phase.breaks - meeting) < SAME).any():
                half = min(_PARTING, (meeting - before.start) / 4, (after.end - meeting) / 4)
                spans[j], spans[k] = replace(before, end=meeting - half), replace(after, start=meeting + half)
    return [span for k, span in enumerate(spans) if k not in moved]


def regions(shares: gise.Array, signal: gise.Array, threshold: float) -> list[Region]:
    """The start, the highest point and the end of each stretch where a signal is positive and passes a threshold."""
    shares, signal = shares.ravel(), np.nan_to_num(signal.ravel())
    if signal.max() <= threshold:
        return []

    def crossing(k: int) -> float:
        if k in (0, len(signal)):
            return float(k > 0)
        return float(shares[k - 1] + (shares[k] - shares[k - 1]) * signal[k - 1] / (signal[k - 1] - signal[k]))

    changes = np.flatnonzero(np.diff(np.concatenate([[0], signal > 0, [0]]))).reshape(-1, 2).tolist()
    return [
        (crossing(first), float(shares[first + signal[first:beyond].argmax()]), crossing(beyond))
        for first, beyond in changes
        if signal[first:beyond].max() > threshold
    ]


def kinks(phase: gise.PhaseResult) -> list[gise.Span]:
    """Where a kink's function passes through zero. Jumps across zero are another limit's junctions."""
    found: list[gise.Span] = []
    for index, (limit, profile) in enumerate(zip(phase.limits, phase.profiles, strict=True)):
        if limit.kind != "kink":
            continue
        faint = 1e-6 * np.abs(profile.value).max()
        sides = sorted((a, b, sign) for sign in (1, -1) for a, _, b in regions(phase.grid, sign * profile.value, faint))
        for (_, end, before), (start, _, after) in pairwise(sides):
            share = (end + start) / 2
            nearby = np.abs(profile.value.ravel()[np.abs(phase.grid.ravel() - share) < 1e-9])
            jumps = nearby.size > 0 and nearby.min() > 1e-3 * np.abs(profile.value).max()
            if before != after and not jumps and all(abs(share - other.start) > 1e-6 for other in found):
                found.append(gise.Span(share, share, index))
    return found
