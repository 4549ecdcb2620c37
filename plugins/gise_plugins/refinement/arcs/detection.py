"""Reads the structure off a scout, whose mesh knew nothing of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import gise
from gise_plugins.refinement.arcs.structure import Structure, is_fixed, kinks, opposite, parted, regions


@dataclass(frozen=True)
class DetectionSettings:
    # A switch leaves at most this many of the control's coefficients between its bounds.
    switch_cells: int = 2
    # The guards at one touch point can have this many slack ones between them.
    cluster_cells: int = 4
    # Among more arcs than this one is sure to be misread, and reading them takes time that grows with their square.
    max_spans: int = 120
    # A control that strays no further from a bound than this share of its range is held off it by the barrier alone.
    unused: float = 1e-3
    # As shares of a limit's size: closer than the first it is met, and beyond the second no guard keeps the state away.
    met: float = 1e-6
    clear: float = 1e-4


SETTINGS = DetectionSettings()


def is_legible(phase: gise.PhaseResult) -> bool:
    return len(phase.spans) <= SETTINGS.max_spans


def count_smooth(phase: gise.PhaseResult) -> int:
    """Of the active limits, those that a control meets without a jump."""
    active = {span.limit for span in phase.spans}
    return sum(any(map(phase.is_convex, phase.limits[k].controls)) for k in active)


def read_scout(phase: gise.PhaseResult) -> Structure:
    spans = phase.spans
    for index, limit in enumerate(phase.limits):
        if limit.is_control_bound and phase.is_convex(limit.controls[0]):
            own = [span for span in spans if span.limit == index]
            spans = [span for span in spans if span not in own] + _saturations(phase, index, own)
        elif limit.is_control_bound and _is_unused(phase, index):
            spans = [span for span in spans if span.limit != index] + [gise.Span(0.0, 1.0, index)]
    return Structure.tidy([*parted(cleaned(phase, spans, 0.0), phase), *kinks(phase)], phase)


def _is_unused(phase: gise.PhaseResult, index: int) -> bool:
    """Whether a control never leaves a bound of zero. It then has no size, against which its slack would be small."""
    limit, other = phase.limits[index], opposite(phase, index)
    if other is None or limit.bound or limit.variable is None:
        return False
    is_tiny = phase.sizes[limit.variable] < SETTINGS.unused * abs(phase.limits[other].bound)
    return bool(is_tiny and (phase.profiles[other].advantage <= 0).mean() > 0.9)


def _saturations(phase: gise.PhaseResult, index: int, guarded: list[gise.Span]) -> list[gise.Span]:
    """The costates are better than the scout's control, so they tell more exactly where it saturates."""
    noise = min(10 * float(phase.errors.dynamics.max()), 0.03) + 1e-4
    overshoot, found = phase.profiles[index].overshoot, list[gise.Span]()
    for span in phase.spans:
        if phase.limits[span.limit].order == 1:
            # Next to a guarded state the costates are rough.
            near = (phase.grid > span.start - span.blur) & (phase.grid < span.end + span.blur)
            overshoot = np.where(near, np.minimum(overshoot, noise), overshoot)
    for start, _, end in regions(phase.grid, overshoot, noise):
        if blurs := [span.blur for span in guarded if span.start < end and start < span.end]:
            if found and any(span.start < found[-1].end and start < span.end for span in guarded):
                # The guards bind all through the gap, so it is the costates that waver.
                start = found.pop().start
            found.append(gise.Span(start, end, index, min(blurs)))
    return found


def cleaned(phase: gise.PhaseResult, spans: list[gise.Span], noise: float) -> list[gise.Span]:
    """Turn the spans of guards, which are blurred, into arcs that can be pinned."""
    spans = [span for span in spans if not is_fixed(phase, span.limit) and not _is_ringing(phase, span, noise)]
    bounds = [span for span in spans if phase.limits[span.limit].is_control_bound]
    others = [span for span in spans if span not in bounds]
    arcs = []
    for control in {phase.limits[span.limit].controls for span in bounds}:
        arcs += _with_switches(phase, sorted(s for s in bounds if phase.limits[s.limit].controls == control))
    for span in others:
        arcs = _with_path_span(phase, arcs, span)
    return arcs


def _inside(profile: gise.Profile, start: float, end: float) -> gise.Array:
    middles = (profile.cells.start + profile.cells.end) / 2
    return np.flatnonzero((middles > start) & (middles < end))


def _is_ringing(phase: gise.PhaseResult, span: gise.Span, noise: float) -> bool:
    """On a singular arc a control overshoots onto its bounds, briefly and with next to no force."""
    limit, profile = phase.limits[span.limit], phase.profiles[span.limit]
    if not span.blur or limit.order != 0 or not all(map(phase.is_linear, limit.controls)):
        return False
    cells, inside = profile.cells, _inside(profile, span.start, span.end)
    force = (cells.mass / np.maximum(cells.end - cells.start, 1e-300))[inside].max(initial=0)
    pair = [span.limit, opposite(phase, span.limit)]
    strongest = max(np.abs(phase.profiles[k].multiplier).mean() for k in pair if k is not None)
    return bool(force < max(noise, (2e-3 if len(inside) <= 2 else 1e-5) * strongest))


def _with_switches(phase: gise.PhaseResult, spans: list[gise.Span]) -> list[gise.Span]:
    """Close the short gaps between one control's spans, keeping the control's integral."""
    first, last = spans[0], spans[-1]
    padded = [replace(first, start=0.0, end=0.0), *spans, replace(last, start=1.0, end=1.0)]
    closed = [padded[0]]
    for after in padded[1:]:
        before = closed.pop()
        other = opposite(phase, before.limit)
        inside = _inside(phase.profiles[before.limit], before.end, after.start)
        (control,) = phase.limits[before.limit].controls
        is_switch = not phase.is_convex(control) and (before.limit != after.limit or phase.is_linear(control))
        if other is None or not is_switch or not 0 < len(inside) <= SETTINGS.switch_cells:
            closed += [before, after]
            continue
        cells, (limit, other_limit) = (
            phase.profiles[before.limit].cells,
            (phase.limits[k] for k in (before.limit, other)),
        )
        assert limit.variable is not None
        room = abs(limit.bound - other_limit.bound) / phase.sizes[limit.variable]
        weights = (cells.end - cells.start)[inside] * cells.slack[inside] / room
        away = float(weights.sum())
        if before.limit != after.limit:
            closed += [replace(before, end=after.start - away), replace(after, start=after.start - away)]
            continue
        # A dip from one bound is a short visit to the other.
        centre = float(weights @ (cells.start + cells.end)[inside] / (2 * away)) if away > 0 else before.end
        start = 0.0 if before.end == 0 else 1 - away if after.start == 1 else centre - away / 2
        closed += [
            replace(before, end=start),
            gise.Span(start, start + away, other, before.blur),
            replace(after, start=start + away),
        ]
    return [span for span in closed if span.start < span.end]


def _with_path_span(phase: gise.PhaseResult, arcs: list[gise.Span], span: gise.Span) -> list[gise.Span]:
    """Add the span of a state or path constraint to arcs that may hold the same controls."""
    limit = phase.limits[span.limit]
    if not span.blur:
        return [*arcs, span]
    start, end = (_to_the_end(phase, span, side) for side in (0, 1))
    # Near an end of the phase that lies on the limit, guards bind although the path turns away.
    is_real = limit.order == 1 and start < end and (start, end) == (span.start, span.end)
    is_short = end - start < span.blur * 1.01
    if limit.order != 0 and is_short and (start == 0 or end == 1) and not is_real:
        return arcs
    if limit.order == 1 and start == end:
        start, end = max(start - span.blur / 6, 0), min(end + span.blur / 6, 1)
    span = replace(span, start=start, end=end)
    rivals = [
        arc for arc in arcs if set(phase.limits[arc.limit].controls) & set(limit.controls) and arc.start < arc.end
    ]

    if limit.order != 0:
        taken = [
            sum(
                max(min(a.end, end) - max(a.start, start), 0)
                for a in rivals
                if phase.limits[a.limit].controls == (control,)
            )
            for control in limit.controls
        ]
        if limit.order == 1 and rivals and min(taken) >= 0.6 * (end - start):
            # No control is left to hold the state, so it only touches its limit, or rests there because they rest.
            share = _contact(phase, span, [share for arc in rivals for share in (arc.start, arc.end)])
            return arcs if end == 1 else [*arcs, replace(span, start=share, end=share)]
        if limit.order != 1 and (limit.order != 2 or is_short or min(taken) >= 0.8 * (end - start)):
            return arcs + _touches(phase, span)
        if limit.order == 2:
            # The multiplier has an impulse at each end of the arc.
            span = replace(span, start=_centre(phase, span, start), end=_centre(phase, span, end))

    # Where a control passes from one limit to another, the two blurred junctions are one.
    kept = [arc for arc in arcs if arc not in rivals]
    is_linear = all(map(phase.is_linear, limit.controls))
    reach = span.blur * (1.0 if is_linear and limit.order else 0.7 if is_linear else 0.4)
    near = _neighbours(phase, span, rivals)
    for arc in rivals:
        # With a second control between them, two limits can hold at once.
        excludes = len({*limit.controls, *phase.limits[arc.limit].controls}) == 1
        if arc.start < span.start < span.end < arc.end and excludes:
            kept += [replace(arc, end=span.start), replace(arc, start=span.end)]
            continue
        overlaps = excludes and arc.start < span.end and span.start < arc.end
        if arc.start < span.start and (overlaps or (arc in near and abs(arc.end - span.start) < reach)):
            meeting = (arc.end + span.start) / 2
            arc, span = replace(arc, end=meeting), replace(span, start=meeting)
        elif arc.end > span.end and (overlaps or (arc in near and abs(arc.start - span.end) < reach)):
            meeting = (arc.start + span.end) / 2
            arc, span = replace(arc, start=meeting), replace(span, end=meeting)
        elif overlaps:
            continue
        kept.append(arc)
    return [arc for arc in (*kept, span) if arc.start <= arc.end]


def _neighbours(phase: gise.PhaseResult, span: gise.Span, rivals: list[gise.Span]) -> list[gise.Span]:
    """For each control, the arcs that hold it just before and after. Not a state's other bound: no state can jump."""
    limit, found = phase.limits[span.limit], []
    for control in limit.controls:
        own = [arc for arc in rivals if control in phase.limits[arc.limit].controls]
        found += sorted(arc for arc in own if arc.start < span.start)[-1:]
        found += sorted((arc for arc in own if arc.end > span.end), key=lambda arc: arc.end)[:1]
    variables = [None if arc.limit == span.limit else phase.limits[arc.limit].variable for arc in found]
    return [
        arc for arc, variable in zip(found, variables, strict=True) if variable is None or variable != limit.variable
    ]


def _contact(phase: gise.PhaseResult, span: gise.Span, switches: list[float]) -> float:
    """Where a state meets its limit: at a switch of the controls, unless it turns by itself well away from them."""
    switch, middle = min(switches, key=lambda share: abs(share - span.start)), (span.start + span.end) / 2
    between = phase.profiles[span.limit].value[(phase.grid - switch) * (phase.grid - middle) < 0]
    is_near = abs(switch - middle) < (span.end - span.start + span.blur) / 2
    return switch if is_near or between.min(initial=0) > -SETTINGS.clear else middle


def _to_the_end(phase: gise.PhaseResult, span: gise.Span, side: int) -> float:
    """An end of a span, or that of its phase if the limit is met there and never clearly left in between."""
    share, values = (span.start, span.end)[side], phase.profiles[span.limit].value
    between = values[np.abs(phase.grid - side) <= abs(share - side)]
    is_near = abs(share - side) < span.blur / 2 or between.min(initial=0) > -SETTINGS.clear
    return float(side) if is_near and values[-side, -side] > -SETTINGS.met else share


def _centre(phase: gise.PhaseResult, span: gise.Span, share: float) -> float:
    cells = phase.profiles[span.limit].cells
    weights = cells.mass * (np.abs(cells.share - share) < min(span.blur, (span.end - span.start) / 2))
    return float(weights @ cells.share / weights.sum()) if 0 < share < 1 and weights.any() else share


def _touches(phase: gise.PhaseResult, span: gise.Span) -> list[gise.Span]:
    """One touch point for each cluster of multipliers in a span."""
    cells = phase.profiles[span.limit].cells
    inside = np.flatnonzero((cells.share >= span.start) & (cells.share <= span.end))
    inside = inside[cells.mass[inside] > 1e-2 * cells.mass[inside].max(initial=0)]
    cuts = [0, *(np.flatnonzero(np.diff(inside) > SETTINGS.cluster_cells) + 1), len(inside)]
    groups = [inside[a:b] for a, b in pairwise(cuts) if a < b]
    shares = [float(np.average(cells.share[group], weights=cells.mass[group])) for group in groups]
    return [replace(span, start=share, end=share) for share in shares]
