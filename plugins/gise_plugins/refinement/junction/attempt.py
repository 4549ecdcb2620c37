"""An attempt at exact arcs: pin the limits where they are active, then place, repair and resolve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.junction import resolution
from gise_plugins.refinement.junction.meshing import Daring, arc_mesh
from gise_plugins.refinement.junction.placing import accuracy, is_close, newton_steps, relocated
from gise_plugins.refinement.junction.repairs import repaired, without_collapsed
from gise_plugins.refinement.junction.scouting import read_scout
from gise_plugins.refinement.junction.spine import K
from gise_plugins.refinement.junction.structure import Structure, current_structure

# Rounds that bring an attempt no nearer may cost this many times the spine's round, which is what it stands to save.
_CREDIT = K.get("credit", 6)
# Building and measuring a round takes as long as this many iterations.
_OVERHEAD = 10
# On the right arcs an NLP takes a few Newton steps. One that needs more than this is on wrong ones.
_ITERATIONS = K.get("its", 50)
# A released limit that is broken by this share of its size has let the NLP run away.
_ESCAPE = 0.1
# Dynamics that are broken by this much show that the optimiser is exploiting the mesh.
_EXPLOITED = 0.01
# A cost is higher or lower than another only beyond this many times their errors, and beyond the floor.
_DOUBT, _DOUBT_FLOOR = 10, 1e-5


@dataclass(frozen=True)
class Plan:
    """Arcs, and the elements to lay them over."""

    source: gise.Round
    structures: list[Structure]
    bases: list[list[gise.Element]]
    note: str
    daring: Daring = "usual"


@dataclass(frozen=True)
class Attempt:
    # What is left for rounds that bring it no nearer, in iterations times unknowns.
    credit: float
    # The next step, unless it only refines `mesh`.
    plan: Plan | None = None
    mesh: gise.Mesh | None = None
    # The least distance from the goal so far.
    record: float = math.inf
    # Whether an NLP has run away through a released limit.
    cautious: bool = False

    def step(self, memory: object) -> gise.Step:
        plan = self.plan
        if plan is None:
            assert self.mesh is not None
            return gise.Step(self.mesh, memory=memory, note="refine", max_iterations=_ITERATIONS)
        mesh = arc_mesh(plan.source, plan.structures, plan.bases, "cautious" if self.cautious else plan.daring)
        return gise.Step(mesh, plan.source, memory, note=plan.note, max_iterations=_ITERATIONS)


def _work(round: gise.Round) -> float:
    return (min(round.iterations, _ITERATIONS) + _OVERHEAD) * round.unknowns


def resumed(round: gise.Round) -> Attempt:
    """For a round whose mesh came with arcs from an earlier solution."""
    return Attempt(_CREDIT * _work(round))


def begun(spine: gise.Round, max_nodes: int) -> Attempt | None:
    """From the arcs that a round of the spine shows, unless they cannot be pinned."""
    structures = [read_scout(phase) for phase in spine.phases]
    pairs = list(zip(spine.phases, structures, strict=True))
    if not all(structure.is_possible(phase) for phase, structure in pairs):
        return None
    if K.get("dbg"): print("    J",sum(len(s.edges)-2 for s in structures),"el",len(spine.mesh),"crowd",sum(int((np.histogram(s.edges[1:-1],p.shares)[0]>1).sum()) for p,s in pairs))
    bases = [resolution.from_scout(phase, structure, spine.tol, max_nodes) for phase, structure in pairs]
    return Attempt(_CREDIT * _work(spine), Plan(spine, structures, bases, "arcs"))


def is_believed(round: gise.Round, spine: gise.Round) -> bool:
    """Whether a round on arcs was solved, stayed near the spine, and is no dearer."""
    doubt = sum((r.errors.cost + r.errors.simulation + r.errors.constraints) * r.cost_size for r in (round, spine))
    dearer = round.objective > spine.objective + _DOUBT * doubt + _DOUBT_FLOOR * spine.cost_size
    return round.solved and not dearer and round.errors.dynamics < 1 and not _ran_away(round, spine)


def continued(attempt: Attempt, round: gise.Round, spine: gise.Round, max_nodes: int) -> Attempt | None:
    """What to try after a round of the attempt. None if it is complete, or has spent its credit."""
    plan, charged = attempt.plan, replace(attempt, credit=attempt.credit - _work(round))
    if plan is not None and plan.daring == "free" and _slid(round, plan):
        return replace(charged, plan=replace(plan, daring="usual"))
    if not is_believed(round, spine):
        return _after_wrong_arcs(charged, round, spine) if charged.credit > 0 else None

    steps = [newton_steps(phase, round.tol) for phase in round.phases]
    longest = max((abs(step) for each in steps for step in each.values()), default=0.0)
    if K.get("dbg")==2: print("      ",*(f"{a:.4f}:{s:.0e}" for e in steps for a,s in e.items()))
    distance = round.errors.worst + longest
    attempt = replace(attempt, record=distance) if distance < attempt.record / 2 else charged
    if attempt.credit <= 0:
        return None
    misplaced = longest > accuracy(round.tol)
    bases = [resolution.refined(phase, round, max_nodes, misplaced) for phase in round.phases]
    if longest:
        moved = list(map(relocated, round.phases, steps))
        close = all(map(is_close, round.phases, steps)) and attempt is not charged
        return replace(attempt, plan=Plan(round, moved, bases, "place", "free" if close else "usual"))
    structures = [repaired(phase, round) for phase in round.phases]
    if _changes(structures, round):
        return replace(attempt, plan=Plan(round, structures, bases, "repair"), record=attempt.record * K.get("rep", 1))
    mesh = gise.Mesh(element for elements in bases for element in elements)
    polished = plan is None and spine.converged and attempt.record > round.tol
    if mesh == round.mesh or (round.converged and (polished or attempt is charged or K.get("nopolish"))):
        return None
    return replace(attempt, plan=None, mesh=mesh)


def _after_wrong_arcs(attempt: Attempt, round: gise.Round, spine: gise.Round) -> Attempt | None:
    if attempt.plan is None or spine.converged:
        return None
    if _ran_away(round, spine) and not attempt.cautious:
        return replace(attempt, cautious=True)
    # An arc that the NLP squeezed to nothing was probably never there.
    structures = [without_collapsed(phase) for phase in round.phases]
    if not _changes(structures, round) or round.errors.dynamics > 10 * _EXPLOITED:
        return None
    bases = [list(phase.elements) for phase in round.phases]
    return replace(attempt, plan=Plan(attempt.plan.source, structures, bases, "repair"))


def _changes(structures: list[Structure], round: gise.Round) -> bool:
    return any(new.differs_from(current_structure(p)) for new, p in zip(structures, round.phases, strict=True))


def _slid(round: gise.Round, plan: Plan) -> bool:
    """Whether the NLP, given the smooth junctions, ended far from where the Newton steps put them."""
    if not round.solved or round.errors.worst > max(3 * plan.source.errors.worst, round.tol):
        return True
    for source, planned, phase in zip(plan.source.phases, plan.structures, round.phases, strict=True):
        longest = max(map(abs, newton_steps(source, round.tol).values()), default=1.0)
        if any(np.abs(phase.shares - edge).min() > longest / 2 + accuracy(round.tol) for edge in planned.edges):
            return True
    return False


def _ran_away(round: gise.Round, spine: gise.Round) -> bool:
    """Whether the NLP left the neighbourhood of the spine by breaking limits that were released."""
    if not round.errors.constraints > _ESCAPE:
        return False
    gain = (spine.objective - round.objective) / spine.cost_size
    return not round.solved or round.errors.dynamics > _EXPLOITED or gain > 0.02 + min(spine.errors.cost, _ESCAPE)
