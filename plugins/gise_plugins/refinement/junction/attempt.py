"""An attempt at exact arcs: pin the limits where they are active, then place, repair and resolve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.refinement.junction import resolution, work
from gise_plugins.refinement.junction.meshing import Daring, arc_mesh
from gise_plugins.refinement.junction.placing import is_close, newton_steps, relocated
from gise_plugins.refinement.junction.repairs import repaired, without_collapsed
from gise_plugins.refinement.junction.scouting import is_legible, read_scout
from gise_plugins.refinement.junction.structure import Structure, current_structure

# Rounds that bring an attempt no nearer may cost this many times the spine's round, which is what it stands to save.
_CREDIT = 12
# On the right arcs an NLP takes a few Newton steps. One that needs more than this is on wrong ones.
_ITERATIONS = 40
# A released limit that is broken by this share of its size has let the NLP run away.
_ESCAPE = 0.1
# Dynamics that are broken by this much show that the optimiser is exploiting the mesh.
_EXPLOITED = 0.01
# A cost is higher or lower than another only beyond this many times their errors, and beyond the floor.
_DOUBT, _DOUBT_FLOOR = 10, 1e-5
# A scout's barrier leaves this many times the tolerance in each error.
_BARRIER = 100
# Newton's method does far better than this factor in a round. Anything slower is left to the spine.
_PROGRESS = 3
# Errors up to this many times those of the dynamics, or the tolerance, are no evidence against the arcs.
_EXPLAINED = 3
_NO_RECORDS = (math.inf,) * 3
# An NLP on wrong arcs is charged this many times over, since the next guess at them is seldom better.
_FINE = 4
# Work that takes a fraction of a second, and work so small that it need not even be Newton steps.
_SMALL_WORK, _TRIFLE = 30_000, 12_000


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
    # The least so far of the worst error, the cost's error and the longest step of a junction.
    records: tuple[float, ...] = _NO_RECORDS
    # Whether an NLP has run away through a released limit.
    cautious: bool = False

    def step(self, spine: gise.Round, allowance: float, memory: object) -> gise.Step | None:
        """None if the allowance of work will not pay for it."""
        plan, mesh = self.plan, self.mesh
        if plan is not None:
            mesh = arc_mesh(plan.source, plan.structures, plan.bases, "cautious" if self.cautious else plan.daring)
        assert mesh is not None
        price = work.per_iteration(mesh, spine)
        # No NLP may cost much more than the spine's did.
        most = np.clip((_SMALL_WORK + 2 * work.of(spine, _ITERATIONS)) / price, work.OVERHEAD, _ITERATIONS)
        most = min(max(most, _TRIFLE / price), allowance / price)
        source, note = (None, "refine") if plan is None else (plan.source, plan.note)
        return gise.Step(mesh, source, memory, note=note, max_iterations=int(most)) if most >= work.OVERHEAD else None


def resumed(round: gise.Round) -> Attempt:
    """For a round whose mesh came with arcs from an earlier solution."""
    return Attempt(_CREDIT * work.of(round, _ITERATIONS))


def begun(spine: gise.Round, max_nodes: int, cautious: bool) -> Attempt | None:
    """From the arcs that a round of the spine shows, unless they cannot be pinned."""
    if not all(map(is_legible, spine.phases)):
        return None
    structures = [read_scout(phase) for phase in spine.phases]
    pairs = list(zip(spine.phases, structures, strict=True))
    if not all(structure.is_possible(phase) for phase, structure in pairs):
        return None
    # No control can hold a limit without an order, so only the spine can follow an arc of one.
    orders = [phase.limits[s.limit].order for phase in spine.phases for s in phase.spans if s.start < s.end]
    if spine.converged and None in orders:
        return None
    if _is_resolved(spine) and all(_lies_on_breaks(phase, structure, spine.tol) for phase, structure in pairs):
        return None
    bases = [resolution.from_scout(phase, structure, spine.tol, max_nodes) for phase, structure in pairs]
    return Attempt(_CREDIT * work.of(spine, _ITERATIONS), Plan(spine, structures, bases, "arcs"), cautious=cautious)


def _is_resolved(round: gise.Round) -> bool:
    """Whether the mesh leaves nothing to gain, though the NLP may have been solved loosely."""
    rest = replace(round.errors, cost=sum(float(phase.errors.cost.sum()) for phase in round.phases))
    return rest.worst <= round.tol or (rest.worst <= _BARRIER * round.tol and rest.dynamics <= round.tol)


def _lies_on_breaks(phase: gise.PhaseResult, structure: Structure, tol: float) -> bool:
    """Whether no junction needs placing. A control that is constant on each element can switch only at its edges."""
    if not any(element.control_degree for element in phase.elements):
        return True
    return bool(np.isin(structure.edges[1:-1], phase.breaks).all()) and phase.control_gap.sum() <= 1e-4 * tol


def is_believed(round: gise.Round, spine: gise.Round) -> bool:
    """Whether a round on arcs was solved, stayed near the spine, and is no dearer."""
    doubt = sum((r.errors.cost + r.errors.simulation + r.errors.constraints) * r.cost_size for r in (round, spine))
    dearer = round.objective > spine.objective + _DOUBT * doubt + _DOUBT_FLOOR * spine.cost_size
    return round.solved and not dearer and round.errors.dynamics < 1 and not _ran_away(round, spine)


def is_promising(round: gise.Round, spine: gise.Round) -> bool:
    """Whether an NLP was cut short at a point that is all but feasible, and cheaper than the spine's."""
    gain = (spine.objective - round.objective) / spine.cost_size
    broken = max(round.errors.dynamics, round.errors.constraints)
    return round.outcome == "stopped" and not spine.converged and _DOUBT * broken < gain


def continued(attempt: Attempt, round: gise.Round, spine: gise.Round, max_nodes: int) -> Attempt | None:
    """What to try after a round of the attempt. None if it is complete, or has spent its credit."""
    # Mere refining that brings nothing is as bad a sign as a failure.
    plan, price = attempt.plan, work.of(round, _ITERATIONS) * (_FINE if attempt.plan is None else 1)
    charged = replace(attempt, credit=attempt.credit - price)
    if plan is not None and plan.daring == "free" and _slid(round, plan):
        return replace(charged, plan=replace(plan, daring="usual"))
    if is_promising(round, spine) and charged.credit > 0:
        return replace(charged, plan=_tidied(round, round, "go on"))
    if not is_believed(round, spine):
        fined = replace(attempt, credit=attempt.credit - _FINE * work.of(round, _ITERATIONS))
        return _after_wrong_arcs(fined, round, spine) if fined.credit > 0 else None

    steps = [newton_steps(phase, round.tol) for phase in round.phases]
    longest = max((abs(step) for each in steps for step in each.values()), default=0.0)
    distances = (round.errors.worst, round.errors.cost, longest or math.inf)
    nearer = any(new < old / _PROGRESS for new, old in zip(distances, attempt.records, strict=True))
    attempt = replace(attempt if nearer else charged, records=tuple(map(min, distances, attempt.records)))
    # Once an answer is in hand, only a quick way to better junctions is worth following.
    if attempt.credit <= 0 or (spine.converged and plan is not None and plan.note != "arcs" and not nearer):
        return None
    if nearer and round.errors.constraints < _EXPLOITED:
        # This close the guards are no longer needed, and they blur the estimate.
        attempt, charged = replace(attempt, cautious=False), replace(charged, cautious=False)
    bases = [resolution.refined(phase, round, max_nodes, longest) for phase in round.phases]
    noise = max(round.errors.dynamics, round.errors.simulation, round.tol)
    if not (longest or round.converged) and round.errors.worst <= _EXPLAINED * noise:
        structures = [current_structure(phase) for phase in round.phases]
    else:
        structures = [repaired(phase, round, own) for phase, own in zip(round.phases, steps, strict=True)]
    if round.converged and not longest:
        # The cost is flat in the length of a needless arc, so the barrier keeps it from vanishing.
        structures = list(map(without_collapsed, round.phases, structures))
    changed = _changes(structures, round)
    if changed or longest:
        moved = list(map(relocated, round.phases, structures, steps))
        close = nearer and not changed and all(map(is_close, round.phases, steps))
        plan = Plan(round, moved, bases, "repair" if changed else "place", "free" if close else "usual")
        # New arcs start a new race, at the price of this round.
        return replace(charged, plan=plan, records=_NO_RECORDS) if changed else replace(attempt, plan=plan)
    mesh = gise.Mesh(element for elements in bases for element in elements)
    # One polish of the controls is cheap beside a first round on arcs, but not worth it after several.
    if mesh == round.mesh or (round.converged and not (plan is not None and plan.note == "arcs")):
        return None
    return replace(attempt, plan=None, mesh=mesh)


def _after_wrong_arcs(attempt: Attempt, round: gise.Round, spine: gise.Round) -> Attempt | None:
    if attempt.plan is None or spine.converged:
        return None
    if _ran_away(round, spine) and not attempt.cautious:
        return replace(attempt, cautious=True)
    plan = _tidied(round, attempt.plan.source, "repair")
    if not _changes(plan.structures, round) or round.errors.dynamics > 10 * _EXPLOITED:
        return None
    return replace(attempt, plan=plan)


def _tidied(round: gise.Round, source: gise.Round, note: str) -> Plan:
    """The round's own arcs and elements. An arc that the NLP squeezed to nothing was probably never there."""
    structures = [without_collapsed(phase, current_structure(phase)) for phase in round.phases]
    return Plan(source, structures, [list(phase.elements) for phase in round.phases], note)


def _changes(structures: list[Structure], round: gise.Round) -> bool:
    return any(new.differs_from(current_structure(p)) for new, p in zip(structures, round.phases, strict=True))


def _slid(round: gise.Round, plan: Plan) -> bool:
    """Whether the NLP, given the smooth junctions, ended far from where the Newton steps put them."""
    if not round.solved or round.errors.worst > max(3 * plan.source.errors.worst, round.tol):
        return True
    for source, planned, phase in zip(plan.source.phases, plan.structures, round.phases, strict=True):
        longest = max(map(abs, newton_steps(source, round.tol).values()), default=1.0)
        reach = longest / 2 + resolution.accuracy(round.tol)
        if any(np.abs(phase.shares - edge).min() > reach for edge in planned.edges):
            return True
    return False


def _ran_away(round: gise.Round, spine: gise.Round) -> bool:
    """Whether the NLP left the neighbourhood of the spine by breaking limits that were released."""
    if not round.errors.constraints > _ESCAPE:
        return False
    gain = (spine.objective - round.objective) / spine.cost_size
    return not round.solved or round.errors.dynamics > _EXPLOITED or gain > 0.02 + min(spine.errors.cost, _ESCAPE)
