"""`junction` wraps `hp`: it decides when to try exact arcs from that strategy's latest round, and what to keep."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import gise
from gise_plugins.refinement.hp import resolution, work
from gise_plugins.refinement.hp.state import HpState
from gise_plugins.refinement.junction import arc_trial, planning
from gise_plugins.refinement.junction.arc_trial import ArcTrial, is_credible


@dataclass(frozen=True)
class JunctionSettings:
    # After a trial has failed, `hp` must lower the cost's error by this factor before the next.
    retry_reduction: float = 4
    # Near the tolerance `hp` is about to finish by itself. Each trial that ends widens what is near by this factor.
    near_tolerance: float = 10
    # Rounds on wrong arcs may take half a second's work, and a share of that of `hp`.
    first_allowance: float = 80_000
    share_of_work: float = 0.3
    # With an answer in hand, the start is so close that right arcs need only a few steps.
    allowance_when_converged: float = 50_000
    # A round with a larger residual of the dynamics, or ten times that of the constraints, says little of the arcs.
    readable_residual: float = 3e-3
    # So does one with a larger error of the cost.
    readable_error: float = 0.1


SETTINGS = JunctionSettings()


@dataclass(frozen=True)
class _Memory:
    hp: HpState
    trial: ArcTrial | None = None
    allowance: float = SETTINGS.first_allowance
    # How many trials have ended, and the cost's error after the last.
    ended: int = 0
    ended_at: float = math.inf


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
        memory = round.memory or _Memory(HpState(round), None if round.scout else ArcTrial.of(planning.resumed(round)))
        has_paid = False
        if (current := memory.trial) is None:
            allowance = memory.allowance + SETTINGS.share_of_work * work.of(round)
            memory = replace(memory, hp=memory.hp.after(round), allowance=allowance)
            plan = planning.first(round, max_nodes) if self._may_try_arcs(round, memory) else None
            following = ArcTrial.of(plan) if plan else None
        else:
            following = current.after(round, memory.hp.round, max_nodes)
            earlier = memory.hp.round
            if is_credible(round, earlier) and _is_as_accurate(round, earlier):
                memory, has_paid = (
                    replace(memory, hp=memory.hp.adopting(round)),
                    round.errors.cost <= max(earlier.errors.cost, round.tol),
                )
            is_broken = round.unknowns > work.LARGE and round.errors.constraints > arc_trial.SETTINGS.broken_dynamics
            if is_broken or not is_credible(round, earlier):
                memory = replace(memory, allowance=memory.allowance - work.of(round))

        base = memory.hp.round
        allowance = min(memory.allowance, SETTINGS.allowance_when_converged if base.converged else math.inf)
        # Arcs that have brought the error down, or a solution without any, are the quickest way at any price.
        if has_paid or not _has_arcs(base):
            allowance = math.inf
        if following is not None and (step := following.step(base, allowance, replace(memory, trial=following))):
            return step
        if current is not None:
            memory = replace(memory, trial=None, ended=memory.ended + 1, ended_at=min(base.errors.cost, 1))
        return memory.hp.step(max_nodes, memory)

    def _may_try_arcs(self, round: gise.Round, memory: _Memory) -> bool:
        if not round.solved or round.transcription != "strict" or not round.has_cost:
            return False
        residual = max(round.errors.dynamics, round.errors.constraints / 10)
        is_readable = residual <= SETTINGS.readable_residual and round.errors.cost <= SETTINGS.readable_error
        is_readable |= not _has_arcs(round)
        is_far = round.errors.worst > round.tol * SETTINGS.near_tolerance**memory.ended
        is_clearer = is_far and round.errors.cost < memory.ended_at / SETTINGS.retry_reduction
        return is_readable and (is_clearer or round.number == 1 or round.converged) and memory.ended <= self.retries


def _is_as_accurate(round: gise.Round, base: gise.Round) -> bool:
    is_feasible = round.errors.constraints < arc_trial.SETTINGS.broken_dynamics
    return is_feasible and round.errors.worst <= max(base.errors.worst, round.tol)


def _has_arcs(round: gise.Round) -> bool:
    return any(phase.spans for phase in round.phases)
