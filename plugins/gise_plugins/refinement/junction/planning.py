"""The arcs and elements for the next round of a trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from itertools import chain, repeat

import numpy as np

import gise
from gise_plugins.refinement.arcs.detection import count_smooth, is_legible, read_scout
from gise_plugins.refinement.arcs.structure import Structure, current_structure
from gise_plugins.refinement.hp import work
from gise_plugins.refinement.junction import arc_elements
from gise_plugins.refinement.junction.active_set import repaired, without_collapsed
from gise_plugins.refinement.junction.meshing import arc_mesh
from gise_plugins.refinement.junction.newton_steps import Steps, is_close, is_enough, longest, newton_steps, relocated


@dataclass(frozen=True)
class PlanningSettings:
    # A scout's barrier leaves this many times the tolerance in each error.
    barrier_error: float = 100
    # Errors up to this many times those of the dynamics, or the tolerance, are no evidence against the arcs.
    explained: float = 3
    # With a larger residual of the dynamics, a finer mesh still moves the junctions too far for the NLP to follow.
    settled_residual: float = 1e-5
    # From this error of the cost, smooth junctions take several rounds to place. So the first mesh aims less far.
    rough_error: float = 1e-3
    first_aim: float = 1e-5
    # An aim whose mesh is not affordable is raised by this factor.
    retreat: float = 10
    # An NLP that was given all junctions has lost them if its error grows by this factor, or it needs these iterations.
    setback: float = 3
    free_iterations: int = 10


SETTINGS = PlanningSettings()


class Purpose(Enum):
    """The values are the notes in the history."""

    FIRST = "arcs"
    REPAIR = "repair"
    PLACE = "place"
    REFINE = "refine"


@dataclass(frozen=True)
class ArcPlan:
    """Elements, and the arcs to lay over them. Without `structures` the elements hold their arcs already."""

    source: gise.Round
    structures: list[Structure] | None
    bases: list[list[gise.Element]]
    purpose: Purpose
    # Whether the NLP also places the junctions at which the control is continuous.
    frees_all: bool = False

    def mesh(self) -> gise.Mesh:
        if self.structures is None:
            return gise.Mesh(element for elements in self.bases for element in elements)
        return arc_mesh(self.source, self.structures, self.bases, self.frees_all)

    def changes(self, round: gise.Round) -> bool:
        """Whether these are other arcs than a round's."""
        pairs = zip(self.structures or [], round.phases, strict=False)
        return any(structure.differs_from(current_structure(phase)) for structure, phase in pairs)

    def has_lost_junctions(self, round: gise.Round) -> bool:
        """Whether the NLP, given the smooth junctions, ended far from where the Newton steps put them."""
        if not self.frees_all:
            return False
        is_worse = round.errors.worst > max(SETTINGS.setback * self.source.errors.worst, round.tol)
        if is_worse or not round.solved or round.iterations >= SETTINGS.free_iterations:
            return True
        for source, phase in zip(self.source.phases, round.phases, strict=True):
            steps = newton_steps(source, round.tol)
            reach = longest([steps]) / 2 + arc_elements.accuracy(round.tol)
            if any(np.abs(phase.shares - share - step).min() > reach for share, step in steps.items()):
                return True
        return False


def first(base: gise.Round, max_nodes: int) -> ArcPlan | None:
    """From the arcs that a round of `hp` shows, unless they cannot be pinned or need not be."""
    if not all(map(is_legible, base.phases)):
        return None
    structures = [read_scout(phase) for phase in base.phases]
    pairs = list(zip(base.phases, structures, strict=True))
    if not all(structure.is_possible(phase) for phase, structure in pairs):
        return None
    # No control can hold a limit without an order, so only `hp` can follow an arc of one.
    orders = [phase.limits[s.limit].order for phase in base.phases for s in phase.spans if s.start < s.end]
    if base.converged and None in orders:
        return None
    if _is_resolved(base) and all(_lies_on_breaks(phase, structure, base.tol) for phase, structure in pairs):
        return None
    is_far = base.errors.cost > SETTINGS.rough_error and any(count_smooth(phase) for phase in base.phases)
    tol = max(base.tol, SETTINGS.first_aim * is_far)
    bases = _affordable(base, tol, lambda aim: [arc_elements.from_scout(*pair, aim, max_nodes) for pair in pairs])
    return ArcPlan(base, structures, bases, Purpose.FIRST)


def resumed(round: gise.Round) -> ArcPlan:
    """For a round whose mesh came with arcs from an earlier solution."""
    return ArcPlan(round, None, [list(phase.elements) for phase in round.phases], Purpose.REFINE)


def corrected(round: gise.Round, steps: list[Steps], max_nodes: int, may_free: bool) -> ArcPlan:
    """Repairs the arcs, moves their junctions and refines their elements, all at once."""
    step = longest(steps)
    is_last = round.errors.dynamics < SETTINGS.settled_residual and all(map(is_close, round.phases, steps))
    bases = _affordable(
        round,
        round.tol,
        lambda aim: [arc_elements.refined(p, replace(round, tol=aim), max_nodes, step, is_last) for p in round.phases],
    )
    plan = ArcPlan(round, _repaired(round, steps), bases, Purpose.REPAIR)
    if not (plan.changes(round) or step):
        return ArcPlan(round, None, bases, Purpose.REFINE)
    moved = list(map(relocated, round.phases, plan.structures or [], steps))
    if plan.changes(round):
        return replace(plan, structures=moved)
    frees = may_free and is_last and not all(map(is_enough, round.phases, steps, repeat(round.tol)))
    return ArcPlan(round, moved, bases, Purpose.PLACE, frees)


def _affordable(
    round: gise.Round, aim: float, elements_for: Callable[[float], list[list[gise.Element]]]
) -> list[list[gise.Element]]:
    """The elements for an aim, or for a nearer one if those would be too many."""
    while True:
        bases, aim = elements_for(aim), aim * SETTINGS.retreat
        if aim > round.errors.worst / SETTINGS.retreat or work.is_affordable(gise.Mesh(chain(*bases)), round):
            return bases


def _repaired(round: gise.Round, steps: list[Steps]) -> list[Structure]:
    noise = max(round.errors.dynamics, round.errors.simulation, round.tol)
    if not (longest(steps) or round.converged) and round.errors.worst <= SETTINGS.explained * noise:
        return [current_structure(phase) for phase in round.phases]
    structures = [repaired(phase, round, own) for phase, own in zip(round.phases, steps, strict=True)]
    if round.converged and not longest(steps):
        # The cost is flat in the length of a needless arc, so the barrier keeps it from vanishing.
        return list(map(without_collapsed, round.phases, structures))
    return structures


def _is_resolved(round: gise.Round) -> bool:
    """Whether the mesh leaves nothing to gain, though the NLP may have been solved loosely."""
    rest = replace(round.errors, cost=sum(float(phase.errors.cost.sum()) for phase in round.phases))
    return rest.worst <= round.tol or (rest.worst <= SETTINGS.barrier_error * round.tol and rest.dynamics <= round.tol)


def _lies_on_breaks(phase: gise.PhaseResult, structure: Structure, tol: float) -> bool:
    """Whether no junction needs placing. A control that is constant on each element can switch only at its edges."""
    if not any(element.control_degree for element in phase.elements):
        return True
    return bool(np.isin(structure.edges[1:-1], phase.breaks).all()) and phase.control_gap.sum() <= 1e-4 * tol
