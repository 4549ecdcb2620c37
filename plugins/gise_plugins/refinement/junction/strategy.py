"""The driver: a spine that keeps every limit, and attempts at exact arcs from its latest round."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.junction import attempt, resolution
from gise_plugins.refinement.junction.attempt import Attempt
from gise_plugins.refinement.junction.spine import Spine, may_be_exact

# After a failed attempt, the spine must lower the cost's error by this factor before the next.
_CLEARER = 10


@dataclass(frozen=True)
class _Memory:
    spine: Spine
    attempt: Attempt | None = None
    # The attempts that have ended, and the spine's error after the last.
    failures: int = 0
    failed_at: float = math.inf
    # Whether one of them ran away through a released limit.
    cautious: bool = False


@dataclass(frozen=True)
class Junction:
    """Finds switches, singular arcs, boundary arcs, touch points and kinks, and lets the NLP place them.

    Where that fails it goes on like `hp`, and tries again up to `retries` times.
    """

    max_nodes: int = 12
    retries: int = 4

    starting_mesh = gise.StartingMesh(elements=16, nodes=2)
    scouts = True

    def __post_init__(self) -> None:
        gise.require_count("refinement.max_nodes", self.max_nodes, 4, 40)
        gise.require_count("refinement.retries", self.retries, 0)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        max_nodes = resolution.usable_nodes(round, self.max_nodes)
        memory = round.memory or _Memory(Spine(round), None if round.scout else attempt.resumed(round))
        if memory.attempt is None:
            memory = replace(memory, spine=memory.spine.after(round))
            trying = attempt.begun(round, max_nodes, memory.cautious) if self._may_attempt(round, memory) else None
        else:
            trying = attempt.continued(memory.attempt, round, memory.spine.round, max_nodes)
            if attempt.is_believed(round, memory.spine.round):
                memory = replace(memory, spine=memory.spine.or_better(round))
            if trying is None:
                memory = replace(memory, cautious=memory.attempt is not None and memory.attempt.cautious)
                memory = replace(memory, failures=memory.failures + 1, failed_at=memory.spine.error)
        memory = replace(memory, attempt=trying)
        return memory.spine.step(max_nodes, memory) if trying is None else trying.step(memory.spine.round, memory)

    def _may_attempt(self, round: gise.Round, memory: _Memory) -> bool:
        if not round.solved or round.transcription != "strict" or not round.has_cost or may_be_exact(round):
            return False
        readable = round.errors.dynamics <= resolution.READABLE or not any(phase.spans for phase in round.phases)
        clearer = round.errors.cost < memory.failed_at / _CLEARER or round.converged
        return readable and clearer and memory.failures <= self.retries
