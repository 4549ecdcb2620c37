"""Corrects a structure from what its solution shows: an active-set method on arcs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import gise
from gise_plugins.refinement.arcs.detection import cleaned
from gise_plugins.refinement.arcs.structure import (
    Region,
    Structure,
    current_structure,
    is_fixed,
    kinks,
    opposite,
    regions,
)

# A failed NLP stops short of squeezing an arc away entirely.
_SQUEEZED = 1e-5
# A guard that holds a singular control with less force than this only answers its ringing.
_LEAST_FORCE = 1e-4
# The new arc changes the multipliers, so it comes out only this share of the stretch that calls for it.
_NEW_ARC = 0.6


def repaired(phase: gise.PhaseResult, round: gise.Round, steps: dict[float, float]) -> Structure:
    """Free what is pinned against its multiplier, and pin what is broken.

    Beside a junction that `steps` is about to move, both are to be expected, and are left to that step.
    """
    # Signals below the discretisation's own error mean nothing yet.
    noise = 10 * max(round.errors.dynamics, min(round.errors.simulation, 10 * round.errors.dynamics))
    held = (np.abs(profile.value[phase.pinned[:, k]]).max(initial=0) for k, profile in enumerate(phase.profiles))
    noise = max(noise, 3 * max(held, default=0.0), max(map(abs, steps.values()), default=0.0))
    floor = max(min(0.3 * round.tol, 1e-9), 1e-12)
    spans = cleaned(phase, phase.spans, max(10 * noise, _LEAST_FORCE))
    loose = [k for k, limit in enumerate(phase.limits) if limit.is_inequality and not is_fixed(phase, k)]
    moving = {k: _moving(phase, k, steps) for k in loose}
    # Where a guard holds a state, it takes any share of the multiplier of another that is pinned.
    shared = [(span.start, span.end) for span in phase.spans if span.blur and phase.limits[span.limit].order]
    for index in loose:
        unclear = moving[index] + (shared if phase.limits[index].order else [])
        spans = _freed(phase, spans, index, max(noise, 10 * floor), 0.1 * round.tol, unclear)
    for index in loose:
        spans = _pinned(phase, spans, index, max(noise, floor), moving[index])
    return Structure.tidy(spans + _kinks_in_place(phase), phase)


def _moving(phase: gise.PhaseResult, index: int, steps: dict[float, float]) -> list[tuple[float, float]]:
    """The stretches that a limit's junctions are about to cross, with a margin."""
    own = {share for span in phase.spans if span.limit == index for share in (span.start, span.end)}
    reach = 3 * max(map(abs, steps.values()), default=0.0)
    reaches = dict.fromkeys(own & steps.keys(), reach)
    # Where a control jumps because another limit's junction is misplaced, it may jump beyond this one.
    controls = set(phase.limits[index].controls)
    for span in phase.spans:
        if controls & set(phase.limits[span.limit].controls):
            reaches = {share: abs(steps.get(share, 0)) for share in (span.start, span.end)} | reaches
    return [(share - reach, share + reach) for share, reach in reaches.items() if reach]


def _apart(found: list[Region], stretches: list[tuple[float, float]]) -> list[Region]:
    return [(a, top, b) for a, top, b in found if not any(a <= end and start <= b for start, end in stretches)]


def without_collapsed(phase: gise.PhaseResult, present: Structure) -> Structure:
    edges = present.edges
    moved: dict[float, float] = {}
    for k, edge in enumerate(edges):
        squeezed = k and edge - edges[k - 1] < _SQUEEZED
        moved[edge] = 1.0 if edge > 1 - _SQUEEZED else moved[edges[k - 1]] if squeezed else edge
    spans = [replace(s, start=moved[s.start], end=moved[s.end]) for s in present.spans if s.limit >= 0]
    return Structure.tidy(
        [s for s in spans if s.start < s.end or phase.limits[s.limit].order != 1 or s in present.spans], phase
    )


def _kinks_in_place(phase: gise.PhaseResult) -> list[gise.Span]:
    """The kinks of this solution, on the mesh's own edges where it has them."""
    present = [s for s in current_structure(phase).spans if s.limit >= 0 and phase.limits[s.limit].kind == "kink"]
    return [next((old for old in present if abs(old.start - new.start) < 1e-5), new) for new in kinks(phase)]


def _without(spans: list[gise.Span], index: int, start: float, end: float) -> list[gise.Span]:
    kept = []
    for span in spans:
        if span.limit != index or span.end <= start or span.start >= end:
            kept.append(span)
        else:
            pieces = (replace(span, end=start), replace(span, start=end))
            kept += [piece for piece in pieces if piece.start < piece.end]
    return kept


def _shrunk(start: float, centre: float, end: float, share: float) -> tuple[float, float]:
    centre = start if centre - start < 1e-8 else end if end - centre < 1e-8 else centre
    return centre - share * (centre - start), centre + share * (end - centre)


def _freed(
    phase: gise.PhaseResult,
    spans: list[gise.Span],
    index: int,
    threshold: float,
    gain: float,
    moving: list[tuple[float, float]],
) -> list[gise.Span]:
    limit, profile, other = phase.limits[index], phase.profiles[index], opposite(phase, index)
    pinned = phase.pinned[:, index, None]
    if not pinned.any():
        return spans
    signal = -profile.multiplier
    # Where the Hamiltonian is convex a control never jumps to its other bound.
    other = None if limit.is_control_bound and phase.is_convex(limit.controls[0]) else other
    if limit.order:
        # The multiplier of a state constraint is a derivative of what the NLP gives, and far noisier.
        spans = _left_before_the_ends(phase, spans, index, threshold) if limit.order == 1 else spans
        threshold = max(threshold * 300.0**limit.order, 1e-4)
    if other is not None:
        signal = np.maximum(signal, phase.profiles[other].advantage)
    for start, worst, end in _apart(regions(phase.grid, np.where(pinned, signal, 0), threshold), moving):
        if limit.order:
            own = {share for span in spans if span.limit == index for share in (span.start, span.end)}
            ends = sorted(share for share in own if start - 1e-8 <= share <= end + 1e-8)
            spans = _without(spans, index, start - 1e-8, end + 1e-8)
            spans += [gise.Span(share, share, index) for share in ends if limit.order > 1]
            continue
        at_switch = any(element.free_start and start - 1e-8 < element.start < end + 1e-8 for element in phase.elements)
        if (
            at_switch
            and end - start < 1e-3
            and np.interp(worst, phase.grid.ravel(), signal.ravel()) * (end - start) < gain
        ):
            # The costates' error shifts the switching function's zero a little.
            continue
        if other is None or np.interp(worst, phase.grid.ravel(), phase.profiles[other].advantage.ravel()) <= 0:
            spans = _without(spans, index, start, end)
            continue
        reach = 0.05 * (end - start) + 1e-8
        switches = [t for s in spans if s.limit == other for t in (s.start, s.end) if start - reach < t < end + reach]
        if switches:
            # The switching function crosses zero the wrong way: between the bounds lies a free arc.
            start, end = min(start, *switches), max(end, *switches)
            spans = _without(_without(spans, index, start, end), other, start, end)
        else:
            start, end = _shrunk(start, worst, end, 0.5)
            spans = [*_without(spans, index, start, end), gise.Span(start, end, other)]
    return spans


def _left_before_the_ends(phase: gise.PhaseResult, spans: list[gise.Span], index: int, noise: float) -> list[gise.Span]:
    """An arc that pulls at an end of its phase stops where its multiplier has made up for that pull."""
    profile = phase.profiles[index]
    for side, way in ((0, 1), (-1, -1)):
        if phase.pinned[side, index] and profile.impulse[side] < -noise:
            shares, density = phase.grid.ravel()[::way], profile.multiplier.ravel()[::way]
            force = profile.impulse[side] + np.cumsum(np.abs(np.diff(shares)) * (density[1:] + density[:-1]) / 2)
            if (reached := int((force > 0).argmax())) or force[0] > 0:
                before = force[reached - 1] if reached else profile.impulse[side]
                share = float(np.interp(0, [before, force[reached]], shares[reached : reached + 2]))
                spans = _without(spans, index, *sorted((share, float(-side))))
    return spans


def _pinned(
    phase: gise.PhaseResult, spans: list[gise.Span], index: int, threshold: float, moving: list[tuple[float, float]]
) -> list[gise.Span]:
    limit, profile = phase.limits[index], phase.profiles[index]
    released = np.array([index in element.released for element in phase.elements])
    broken = _apart(regions(phase.grid, np.where(released[:, None], profile.value, 0), threshold), moving)
    if limit.order == 0 or limit.order == 1:
        for start, worst, end in broken:
            if limit.order:
                start, end = _shrunk(start, worst, end, _NEW_ARC)
                spans = cleaned(phase, [*spans, gise.Span(start, end, index, 1e-9)], 0.0)
                continue
            for rival, other in enumerate(phase.limits):
                if len(limit.controls) == 1 and other.controls == limit.controls and rival != index:
                    spans = _without(spans, rival, start, end)
            spans = [*spans, gise.Span(start, end, index)]
        return spans

    between = np.flatnonzero(released & (profile.peak > threshold) & (profile.value.max(axis=1) <= threshold))
    for start, worst, end in [*broken, *((share, share, share) for share in profile.peak_share[between].tolist())]:
        reach = end - start + 1e-6
        near = [s for s in spans if s.limit == index and s.start - reach < end and start < s.end + reach]
        if near and limit.order == 2:
            # A touch point whose neighbourhood is broken has opened into an arc.
            shares = [worst, *(share for span in near for share in (span.start, span.end))]
            spans = [*spans, gise.Span(min(shares), max(shares), index)]
        elif 1e-6 < worst < 1 - 1e-6:
            spans = [*spans, gise.Span(worst, worst, index)]
    return spans
