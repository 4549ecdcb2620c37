"""Makes any mesh keep the breaks of a model."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gise.arrays import Array
from gise.mesh.mesh import Element

# An edge this near a break, as a share of the phase, was meant to be it.
_SAME = 1e-9
# Two edges that lie a delay apart to within this share of the phase are copies of each other.
COPIED = 1e-7
# An edge that marks nothing gives way to a break within this share of the element in which the break lies.
_GIVES_WAY = 0.25


def aligned(elements: Sequence[Element], breaks: Array) -> Sequence[Element]:
    """The elements of one phase, with an edge that cannot move at each of those shares."""
    if not len(breaks):
        return elements
    edges = np.array([*(element.start for element in elements), 1.0])
    nearest = nearest_indices(edges, breaks)
    if (edges[nearest] == breaks).all() and not any(elements[k].free_start for k in nearest):
        return elements
    distances, widths = np.abs(edges[nearest] - breaks), np.diff(edges)[edges.searchsorted(breaks) - 1]
    moved, cuts, taken = edges.copy(), [], {0, len(elements)}
    for k in np.argsort(distances, kind="stable").tolist():
        edge = int(nearest[k])
        if edge not in taken and distances[k] <= max(_SAME, _GIVES_WAY * widths[k] * _is_plain(elements, edge)):
            moved[edge] = breaks[k]
        else:
            cuts.append(breaks[k])
        # Only the nearest break may have an edge, or it would be carried past that one.
        taken.add(edge)
    moved, inner = np.maximum.accumulate(moved), np.sort(cuts)
    firsts, lasts = inner.searchsorted(moved[:-1], side="right"), inner.searchsorted(moved[1:])
    children = []
    for k, element in enumerate(elements):
        shares = [float(moved[k]), *inner[firsts[k] : lasts[k]].tolist(), float(moved[k + 1])]
        for start, end in pairwise(shares):
            is_first, is_last = start == shares[0], end == shares[-1]
            conditions = tuple(c for c in element.conditions if (is_last if c.at_end else is_first))
            is_free = element.free_start and is_first
            children.append(replace(element, start=start, end=end, free_start=is_free, conditions=conditions))
    return fastened(children, set(breaks.tolist()))


def fastened(elements: Sequence[Element], shares: Container[float] | None = None) -> list[Element]:
    """With no free edge at those shares, or anywhere. The equations that placed one would now bind the path."""
    freed = {e.start for e in elements if e.free_start and (shares is None or e.start in shares)}
    return [
        replace(
            element,
            free_start=element.free_start and element.start not in freed,
            conditions=tuple(
                c
                for c in element.conditions
                if c.inequality or (element.end if c.at_end else element.start) not in freed
            ),
        )
        if element.start in freed or element.end in freed
        else element
        for element in elements
    ]


def nearest_indices(ordered: Array, values: Array) -> Array:
    """For each value, the place of the nearest among those that are ordered."""
    right = np.clip(ordered.searchsorted(values), 1, len(ordered) - 1)
    return np.asarray(right - (values - ordered[right - 1] < ordered[right] - values))


def _is_plain(elements: Sequence[Element], edge: int) -> bool:
    before, after = elements[edge - 1], elements[edge]
    return not (after.free_start or before.conditions or after.conditions) and before.pinned == after.pinned


def with_copies(elements: Sequence[Element], period: float, breaks: Array) -> list[Element]:
    """With a free edge at every multiple of a period from each one that is free, as a delay needs. Breaks stay."""
    found, free = list(elements), np.array([element.start for element in elements if element.free_start])
    origins = np.sort(free % period)
    origins = origins[np.diff(origins, prepend=-1) > COPIED]
    for share in (origins[:, None] + period * np.arange(np.ceil(1 / period))).ravel().tolist():
        if share > 1 - COPIED or np.abs(np.append(breaks, 0) - share).min() < COPIED:
            continue
        edges = np.array([*(element.start for element in found), 1.0])
        edge, inside = int(nearest_indices(edges, np.array([share]))[0]), int(edges.searchsorted(share)) - 1
        is_plain = 0 < edge < len(found) and edges[edge] not in breaks and _is_plain(found, edge)
        if abs(edges[edge] - share) > max(COPIED, _GIVES_WAY * found[inside].width * is_plain):
            edge = inside + 1
            found[inside : inside + 1] = found[inside].split((share - edges[inside]) / found[inside].width)
        found[edge - 1] = replace(found[edge - 1], end=share)
        found[edge] = replace(found[edge], start=share, free_start=True)
    return found
