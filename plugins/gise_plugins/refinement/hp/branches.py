"""Chooses a side of a split control's kink, where its two parts would otherwise overlap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import gise

# An overlap of this share of the control's size, on average over an element, is not the mesh's or the barrier's.
_LASTING = 0.01


def must_choose(round: gise.Round) -> bool:
    """Whether an overlap is the worst error, so that choosing comes before refining."""
    if round.errors.constraints < round.errors.worst:
        return False
    return any(new.pinned - old.pinned for new, old in zip(with_branches(round.mesh, round), round.mesh, strict=True))


def with_branches(mesh: gise.Mesh, round: gise.Round) -> gise.Mesh:
    """Each element takes the choice of the round's element in which it lies. A scout is too loose to choose by."""
    if round.scout or not any(limit.kind == "overlap" for phase in round.phases for limit in phase.limits):
        return mesh
    # On arcs, pins belong to the structure and are no choices.
    is_own = not any(element.free_start or element.released for element in round.mesh)
    choices = [_choices(phase, is_own, round.errors.worst / 2) for phase in round.phases]

    def chosen(element: gise.Element) -> gise.Element:
        index = round.phases[element.phase].shares[1:-1].searchsorted((element.start + element.end) / 2)
        return replace(element, pinned=choices[element.phase][index])

    return gise.Mesh(map(chosen, mesh))


def _choices(phase: gise.PhaseResult, keeps_earlier: bool, faint: float) -> list[frozenset[int]]:
    """For each element, the bounds that hold the smaller parts on their kinks."""
    pins = [element.pinned if keeps_earlier else frozenset() for element in phase.elements]
    for overlap, profile in zip(phase.limits, phase.profiles, strict=True):
        if overlap.kind != "overlap":
            continue
        at_kinks = [k for k, limit in enumerate(phase.limits) if limit.is_control_bound and not limit.stated]
        # A held control has no bound to pin.
        if not (pair := [k for k in at_kinks if phase.limits[k].controls[0] in overlap.controls]):
            continue
        sizes = [phase.sizes[phase.state_count + phase.limits[k].controls[0]] for k in pair]
        distances = np.array([-phase.profiles[k].value * size for k, size in zip(pair, sizes, strict=True)])
        # Where one part is clearly in use all through an element, the least overlap settles the matter.
        is_clear = distances.min(axis=2).max(axis=0) > _LASTING * max(sizes)
        smaller = distances.mean(axis=2).argmin(axis=0)
        for index in np.flatnonzero((profile.value.mean(axis=1) > _LASTING) | (is_clear & (profile.peak > faint))):
            pins[index] |= {pair[smaller[index]]}
    return pins
