"""Scout, solve the arcs, repair them, and fall back when that fails."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

import gise
from gise_plugins.refinement.junction import resolution
from gise_plugins.refinement.junction.meshing import Daring, arc_mesh
from gise_plugins.refinement.junction.placing import accuracy, is_close, newton_steps, relocated
from gise_plugins.refinement.junction.repairs import repaired, without_collapsed
from gise_plugins.refinement.junction.scouting import read_scout
from gise_plugins.refinement.junction.structure import Structure, current_structure

_LOOKS = 5
_REPAIRS = 8
_MOVES = 8
_POLISHES = 1
_PATIENCE = 3
# The round from which arcs that still change give way to plain refinement.
_LAST_CHANCE = 24


@dataclass(frozen=True)
class _Plan:
    source: gise.Round
    structures: list[Structure]
    bases: list[list[gise.Element]]
    note: str
    daring: Daring = "usual"

    def step(self, memory: _Memory) -> gise.Step:
        mesh = arc_mesh(self.source, self.structures, self.bases, "cautious" if memory.cautious else self.daring)
        return gise.Step(mesh, self.source, replace(memory, plan=self), note=self.note)


@dataclass(frozen=True)
class _Memory:
    stage: Literal["scout", "arcs", "plain"]
    best: gise.Round | None = None
    # The latest scout, and the latest round that was solved and believed.
    scout: gise.Round | None = None
    source: gise.Round | None = None
    # Scouts refined because they were unresolved, and because the arcs read off them failed.
    looks: int = 0
    retries: int = 0
    repairs: int = 0
    moves: int = 0
    polishes: int = 0
    # The last step onto new arcs, and whether one has run away through a released limit.
    plan: _Plan | None = None
    cautious: bool = False
    # The least error of this stage, and the rounds since it last halved.
    record: float = float("inf")
    stalls: int = 0


@dataclass(frozen=True)
class Junction:
    """Finds switches, singular arcs, boundary arcs, touch points and kinks, and lets the NLP place them.

    After `retries` finer scouts whose arcs did not hold, it falls back to plain hp refinement.
    """

    max_nodes: int = 12
    retries: int = 2

    starting_mesh = gise.StartingMesh(elements=16, nodes=2)
    scouts = True

    def __post_init__(self) -> None:
        gise.require_count("refinement.max_nodes", self.max_nodes, 4, 40)
        gise.require_count("refinement.retries", self.retries, 0)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        if round.order is not None and self.max_nodes > max(round.order - 2, 4):
            return replace(self, max_nodes=max(round.order - 2, 4)).refine(round)
        memory = round.memory or _Memory("scout" if round.scout else "arcs")
        if round.solved:
            best = min(round, memory.best or round, key=lambda r: max(r.errors.worst, r.tol))
            progress = round.errors.worst < memory.record / 2
            record = round.errors.worst if progress else memory.record
            memory = replace(memory, best=best, record=record, stalls=0 if progress else memory.stalls + 1)
        return {"scout": self._after_scout, "arcs": self._after_arcs, "plain": self._after_plain}[memory.stage](
            round, memory
        )

    def _after_scout(self, round: gise.Round, memory: _Memory) -> gise.Step | gise.Stop:
        if not round.solved:
            return self._fall_back(memory)
        memory = replace(memory, scout=round, source=round)
        if round.transcription != "strict" or not round.has_cost:
            return self._fall_back(memory)
        structures = [read_scout(phase) for phase in round.phases]
        if round.errors.dynamics > resolution.READABLE and memory.looks < _LOOKS and any(p.spans for p in round.phases):
            memory = replace(memory, looks=memory.looks + 1)
            return gise.Step(resolution.sharper_scout(round), memory=memory, scout=True, note="scout")
        if not all(structure.is_possible(phase) for structure, phase in zip(structures, round.phases, strict=True)):
            return self._fall_back(memory)
        bases = [
            resolution.from_scout(p, s, round.tol, self.max_nodes)
            for p, s in zip(round.phases, structures, strict=True)
        ]
        if memory.retries:
            # The optimiser may have spoilt the last arcs by exploiting their errors.
            bases = [[child for element in base for child in element.split(0.5)] for base in bases]
        memory = replace(memory, stage="arcs", repairs=0, record=float("inf"), stalls=0)
        return _Plan(round, structures, bases, "arcs").step(memory)

    def _after_arcs(self, round: gise.Round, memory: _Memory) -> gise.Step | gise.Stop:
        present = [current_structure(phase) for phase in round.phases]
        if memory.plan is not None and memory.plan.daring == "free" and _slid(round, memory.plan):
            return replace(memory.plan, daring="usual").step(replace(memory, repairs=memory.repairs + 2))
        if _ran_away(round, memory.scout) and memory.plan is not None and not memory.cautious:
            return memory.plan.step(replace(memory, cautious=True))
        if not round.solved or _is_worse(round, memory.scout) or _ran_away(round, memory.scout):
            return self._after_wrong_arcs(round, present, memory)

        if round.number >= _LAST_CHANCE and memory.plan is not None and not round.errors.constraints < 1e-5:
            return self._fall_back(memory)

        memory = replace(memory, source=round)
        steps = [newton_steps(phase, round.tol) for phase in round.phases]
        longest = max((abs(step) for each in steps for step in each.values()), default=0.0)
        if longest and memory.moves < _MOVES:
            structures = list(map(relocated, round.phases, steps))
            refined = [
                resolution.refined(p, round, self.max_nodes, longest > accuracy(round.tol)) for p in round.phases
            ]
            memory = replace(memory, moves=memory.moves + 1, stalls=0, record=float("inf"))
            close = all(map(is_close, round.phases, steps)) and memory.repairs < 2
            return _Plan(round, structures, refined, "place", "free" if close else "usual").step(memory)
        if longest > 10 * accuracy(round.tol):
            return gise.Stop() if round.converged else self._look_again(memory)

        memory = replace(memory, moves=0)
        structures = [repaired(phase, round) for phase in round.phases]
        refined = [resolution.refined(phase, round, self.max_nodes) for phase in round.phases]
        if any(new.differs_from(old) for new, old in zip(structures, present, strict=True)):
            if memory.repairs >= _REPAIRS:
                return gise.Stop() if round.converged else self._look_again(memory)
            memory = replace(memory, repairs=memory.repairs + 1, stalls=0, record=float("inf"))
            return _Plan(round, structures, refined, "repair").step(memory)

        mesh = gise.Mesh(element for elements in refined for element in elements)
        if memory.best is not None and memory.best.converged:
            if mesh == round.mesh or memory.polishes >= _POLISHES or not round.converged:
                return gise.Stop(keep=memory.best)
            return gise.Step(mesh, memory=replace(memory, polishes=memory.polishes + 1), note="polish")
        if mesh == round.mesh or memory.stalls >= _PATIENCE:
            return self._give_up(memory) if memory.record < resolution.ROUNDING else self._look_again(memory)
        return gise.Step(mesh, memory=replace(memory, plan=None), note="refine")

    def _after_wrong_arcs(self, round: gise.Round, present: list[Structure], memory: _Memory) -> gise.Step | gise.Stop:
        """An arc that the failed NLP squeezed to nothing was probably never there."""
        source = memory.source
        if memory.best is not None and memory.best.converged and memory.best is source and not source.scout:
            return gise.Stop(keep=source)
        structures = [without_collapsed(phase) for phase in round.phases]
        changed = any(new.differs_from(old) for new, old in zip(structures, present, strict=True))
        if source is None or not changed or memory.repairs >= _REPAIRS or round.errors.dynamics > 0.1:
            return self._look_again(memory)
        bases = [list(phase.elements) for phase in round.phases]
        return _Plan(source, structures, bases, "repair").step(replace(memory, repairs=memory.repairs + 3))

    def _look_again(self, memory: _Memory) -> gise.Step | gise.Stop:
        basis = memory.scout or memory.source
        if basis is None or memory.retries >= self.retries:
            return self._fall_back(memory)
        memory = replace(memory, stage="scout", retries=memory.retries + 1)
        return gise.Step(resolution.finer_scout(basis), start=basis, memory=memory, scout=True, note="scout")

    def _fall_back(self, memory: _Memory) -> gise.Step | gise.Stop:
        if memory.best is not None and memory.best.converged and not memory.best.scout:
            return gise.Stop(keep=memory.best)
        basis = memory.scout or memory.source
        if basis is None:
            return self._give_up(memory)
        memory = replace(memory, stage="plain", record=float("inf"), stalls=0)
        return gise.Step(resolution.plain(basis, self.max_nodes), start=basis, memory=memory, note="plain hp")

    def _after_plain(self, round: gise.Round, memory: _Memory) -> gise.Step | gise.Stop:
        if round.converged:
            return gise.Stop()
        if not round.solved:
            if round.scout:
                return self._give_up(memory)
            # A start from deeper inside the bounds is slower, and surer.
            return gise.Step(round.mesh, memory=memory, scout=True, note="plain hp")
        mesh = resolution.plain(round, self.max_nodes)
        if (mesh == round.mesh and not round.scout) or memory.stalls > _PATIENCE:
            return self._give_up(memory)
        return gise.Step(mesh, memory=memory, note="plain hp")

    def _give_up(self, memory: _Memory) -> gise.Stop:
        if memory.record < resolution.ROUNDING:
            return gise.Stop("Rounding errors leave no more to gain. Raise tol.", memory.best)
        return gise.Stop(
            "Refinement no longer lowers the error. Look at the solution there: it may chatter, jump or be "
            "unbounded. Otherwise raise tol, or start from more mesh.elements.",
            memory.best,
        )


def _slid(round: gise.Round, plan: _Plan) -> bool:
    """Whether the NLP, given the smooth junctions, ended far from where the Newton steps put them."""
    if not round.solved or round.errors.worst > max(3 * plan.source.errors.worst, round.tol):
        return True
    for source, planned, phase in zip(plan.source.phases, plan.structures, round.phases, strict=True):
        longest = max(map(abs, newton_steps(source, round.tol).values()), default=1.0)
        if any(np.abs(phase.shares - edge).min() > longest / 2 + accuracy(round.tol) for edge in planned.edges):
            return True
    return False


def _ran_away(round: gise.Round, scout: gise.Round | None) -> bool:
    """Whether the NLP left the neighbourhood of the scout by breaking limits that were released."""
    if scout is None or not round.errors.constraints > 0.1:
        return False
    gain = (scout.objective - round.objective) / scout.cost_size
    return not round.solved or round.errors.dynamics > 0.01 or gain > 0.02 + min(scout.errors.cost, 0.1)


def _is_worse(round: gise.Round, scout: gise.Round | None) -> bool:
    """Whether the cost is higher than the errors of both rounds can explain."""
    if scout is None:
        return False
    doubt = sum((r.errors.cost + r.errors.simulation + r.errors.constraints) * r.cost_size for r in (round, scout))
    return round.objective > scout.objective + 10 * doubt + 1e-5 * scout.cost_size or round.errors.dynamics > 10
