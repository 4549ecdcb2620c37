"""Where each limit is active, and the junctions that follow from that."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array, widths
from gise.assessment.reading import GuardValues, Reading
from gise.extension.round import Cells, PhaseResult, Profile, Span

# As shares of a phase: a gap in an arc that the barrier alone may have made, and one that means nothing anyway.
_SHORT, _NONE = 1e-3, 1e-7
# A path limit has this many more guards on an element than a control has coefficients. They stay slack on an arc.
_SURPLUS = 2
_NO_CELLS = Cells(*np.zeros((5, 0)))


def gather_cells(reading: Reading, sites: Sequence[GuardValues], size: float, cost_size: float) -> Cells:
    if not sites:
        return _NO_CELLS
    columns, spans = [], widths(reading.shares)
    for part in sites:
        elements = part.guard.elements
        left, width = reading.shares[elements, None], spans[elements, None]
        borders = left + width * part.guard.borders
        share = left + width * (part.guard.sites + 1) / 2
        table = np.array(
            [share, borders[:, :-1], borders[:, 1:], part.slack / size, part.multipliers * size / cost_size]
        )
        columns.append(table[:, np.isfinite(part.slack)])
    table = np.concatenate(columns, axis=1)
    return Cells(*table[:, table[1].argsort(kind="stable")])


def runs(flags: Array) -> list[list[int]]:
    """The first index of each run of true flags, and the one beyond its last."""
    changes = widths(np.concatenate([[0], flags, [0]])).nonzero()[0]
    return changes.reshape(-1, 2).tolist()


def active_spans(phase: PhaseResult) -> list[Span]:
    """From the pins, the touch conditions that bind, and the guards that do."""
    spans = []
    for index, limit in enumerate(phase.limits):
        if not limit.is_inequality:
            continue
        profile = phase.profiles[index]
        arcs = [Span(phase.shares[a], phase.shares[b], index) for a, b in runs(phase.pinned[:, index])]
        if limit.order == 0:
            spans += arcs + _control_spans(phase, index, profile)
            continue
        for k, element in enumerate(phase.elements):
            for condition in element.conditions:
                side = int(condition.at_end)
                if condition.limit == index and condition.inequality and profile.value[k, -side] > -1e-8:
                    arcs.append(Span(phase.shares[k + side], phase.shares[k + side], index))
        spans += arcs + _state_spans(phase, index, profile)
    return sorted(set(spans))


def _control_spans(phase: PhaseResult, index: int, profile: Profile) -> list[Span]:
    cells = profile.cells
    if not len(cells.slack):
        return []
    sizes = cells.end - cells.start
    active = (cells.slack < 1e-8) | ((cells.mass > cells.slack * sizes) & (cells.slack < 1e-3))
    if phase.limits[index].is_control_bound:
        is_pulled = np.interp((cells.start + cells.end) / 2, phase.grid.ravel(), profile.advantage.ravel()) > 0
        # Where the Hamiltonian is flat at the bound, an interior point stays well short of it.
        active |= is_pulled & (cells.slack < 0.05) & (not phase.is_linear(phase.limits[index].controls[0]))
        # So it does in cells that are too short to matter to the cost.
        for first, beyond in runs(~active):
            length = cells.end[beyond - 1] - cells.start[first]
            if first > 0 and beyond < len(active) and length < (_SHORT if is_pulled[first:beyond].all() else _NONE):
                active[first:beyond] = True
    else:
        for first, beyond in runs(~active):
            active[first:beyond] = first > 0 and beyond < len(active) and beyond - first <= _SURPLUS
    spans = []
    for first, beyond in runs(active):
        breaks = np.flatnonzero(cells.start[first + 1 : beyond] > cells.end[first : beyond - 1] + 1e-12) + first + 1
        for a, b in zip([first, *breaks], [*breaks, beyond], strict=True):
            spans.append(Span(cells.start[a], cells.end[b - 1], index, 3 * max(sizes[a], sizes[b - 1])))
    return spans


def _state_spans(phase: PhaseResult, index: int, profile: Profile) -> list[Span]:
    """Along a boundary arc the multiplier may vanish, so it shows the ends and the slack joins them."""
    cells = profile.cells
    pressed = (cells.mass > cells.slack) & (cells.mass > 1e-4 * cells.mass.max(initial=0)) & (cells.slack < 1e-4)
    if not pressed.any():
        return []
    near = cells.slack < max(1e-2 * np.ptp(profile.value), 1e-7)
    # Where the limit is released, an inequality stands alone on an edge and says nothing of what lies between.
    released = np.array([index in element.released for element in phase.elements])
    alone = released[phase.shares[1:-1].searchsorted((cells.start + cells.end) / 2)]
    spans = [Span(share, share, index) for share in cells.share[pressed & alone]]
    for first, beyond in runs((pressed | near) & ~alone):
        inside = first + np.flatnonzero(pressed[first:beyond])
        if inside.size:
            blur = 3 * (cells.end - cells.start)[inside[[0, -1]]].max()
            spans.append(Span(cells.share[inside[0]], cells.share[inside[-1]], index, blur))
    return spans


def named_arcs(phases: Sequence[PhaseResult]) -> list[tuple[str, float, float]]:
    """Of the limits that the user stated. An arc that goes on into the next phase is one."""
    found: list[tuple[str, float, float]] = []
    for phase in phases:
        (first, last), earlier = phase.edges[[0, -1]].tolist(), len(found)
        for span in phase.spans:
            if (limit := phase.limits[span.limit]).stated and not limit.is_helper:
                start, end = (float(np.interp(share, [0, 1], [first, last])) for share in (span.start, span.end))
                goes_on = [
                    k for k in range(earlier) if found[k][::2] == (limit.name, start) and phase.follows is not None
                ]
                if goes_on:
                    found[goes_on[0]] = limit.name, found[goes_on[0]][1], end
                else:
                    found.append((limit.name, start, end))
    return sorted(set(found), key=lambda arc: (arc[1], arc[2], arc[0]))


def junction_times(phases: Sequence[PhaseResult]) -> Array:
    """The inner times at which the set of active inequalities changes."""
    events: list[tuple[float, float]] = []
    horizon = max(phase.edges[-1] for phase in phases) - min(phase.edges[0] for phase in phases)
    at_ends: list[set[tuple[str, float]]] = []
    for phase in phases:
        first, duration = phase.edges[0], phase.edges[-1] - phase.edges[0]
        at_start, at_end = set(), set()
        for span in phase.spans:
            limit = phase.limits[span.limit]
            margin = max(span.blur / 2, 1e-9)
            key = (limit.name if limit.variable is None else phase.labels[limit.variable], limit.bound)
            at_start |= {key} if span.start < margin else set()
            at_end |= {key} if span.end > 1 - margin else set()
            blur = max(span.blur * duration, (1e-4 if span.blur else 1e-9) * horizon)
            events += [
                (first + share * duration, blur) for share in (span.start, span.end) if margin <= share <= 1 - margin
            ]
        if phase.follows is not None and at_ends[phase.follows] != at_start:
            events.append((first, 1e-9 * horizon))
        at_ends.append(at_end)

    clusters: list[list[tuple[float, float]]] = []
    for time, blur in sorted(events):
        if clusters and time - clusters[-1][-1][0] <= max(blur, clusters[-1][-1][1]):
            clusters[-1].append((time, blur))
        else:
            clusters.append([(time, blur)])
    return np.array([np.average([t for t, _ in c], weights=[(horizon / b) ** 2 for _, b in c]) for c in clusters])
