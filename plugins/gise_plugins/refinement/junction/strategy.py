"""The driver: a spine that keeps every limit, and attempts at exact arcs from its latest round."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.arcs.detection import count_smooth
from gise_plugins.refinement.hp import resolution, work
from gise_plugins.refinement.hp.state import HpState, may_be_exact
from gise_plugins.refinement.junction import arc_trial
from gise_plugins.refinement.junction.acceptance import is_believed, is_promising
from gise_plugins.refinement.junction.arc_trial import ArcTrial

# After an attempt has failed, the spine must lower the cost's error by this factor before the next.
_CLEARER = 4
# And no attempt begins within this factor of the tolerance, once for each that has ended.
_WIDER = 10
# NLPs on wrong arcs may waste about a second's work, and this share of what the spine has done.
_FIRST_ALLOWANCE, _SHARE = 120_000, 0.2
# With an answer in hand, the start is so close that right arcs need only a few steps.
_FOR_POLISH = 50_000
# A round with a larger residual of the dynamics, or ten times that of the constraints, says little of the arcs.
_READABLE = 3e-3
# With such an error of the cost among so many limits, a scout's junctions lie too far off for Newton steps.
_COARSE, _CROWD = 0.08, 4
# And among so many arcs it has missed some.
_THRONG = 10


@dataclass(frozen=True)
class _Memory:
    spine: HpState
    attempt: ArcTrial | None = None
    allowance: float = _FIRST_ALLOWANCE
    # The attempts that have ended, and the spine's error after the last.
    ended: tuple[ArcTrial, ...] = ()
    ended_at: float = math.inf

    def without_attempt(self, last: ArcTrial) -> _Memory:
        return replace(self, attempt=None, ended=(*self.ended, last), ended_at=self.spine.error)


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
        memory = round.memory or _Memory(HpState(round), None if round.scout else arc_trial.resumed(round))
        if (current := memory.attempt) is None:
            memory = replace(memory, spine=memory.spine.after(round))
            memory = replace(memory, allowance=memory.allowance + _SHARE * work.of(round))
            cautious = any(earlier.cautious for earlier in memory.ended)
            following = arc_trial.begun(round, max_nodes, cautious) if self._may_attempt(round, memory) else None
        else:
            following = current.after(round, memory.spine.round, max_nodes)
            if is_believed(round, memory.spine.round):
                memory = replace(memory, spine=memory.spine.or_better(round))
            elif not is_promising(round, memory.spine.round):
                memory = replace(memory, allowance=memory.allowance - work.of(round))

        spine = memory.spine.round
        # Arcs that have brought the error down, or a solution without any, are the quickest way at any price.
        is_safe = (current is not None and spine is round) or not _has_arcs(spine)
        allowance = math.inf if is_safe else min(memory.allowance, _FOR_POLISH if spine.converged else math.inf)
        if following is not None and (step := following.step(spine, allowance, replace(memory, attempt=following))):
            return step
        return memory.spine.step(max_nodes, memory if current is None else memory.without_attempt(current))

    def _may_attempt(self, round: gise.Round, memory: _Memory) -> bool:
        if not round.solved or round.transcription != "strict" or not round.has_cost or may_be_exact(round):
            return False
        is_readable = max(round.errors.dynamics, round.errors.constraints / 10) <= _READABLE or not _has_arcs(round)
        if round.number == 1 and _is_crowded(round):
            return False
        # Near the tolerance, the spine is about to finish by itself. Each failure widens what is near.
        is_far = round.errors.worst > round.tol * _WIDER ** len(memory.ended)
        is_clearer = (is_far and round.errors.cost < memory.ended_at / _CLEARER) or round.number == 1 or round.converged
        return is_readable and is_clearer and len(memory.ended) <= self.retries


def _has_arcs(round: gise.Round) -> bool:
    return any(phase.spans for phase in round.phases)


def _is_crowded(scout: gise.Round) -> bool:
    """Whether it is too coarse for its junctions. Jumps are the NLP's to place, from much further off."""
    is_busy = sum(len(phase.spans) for phase in scout.phases) >= _THRONG
    return scout.errors.cost > _COARSE and (is_busy or sum(map(count_smooth, scout.phases)) >= _CROWD)
