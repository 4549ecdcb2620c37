"""The last check of a round whose four errors are within the tolerance.

Those errors are local and of first order. This check adds the error that builds up along the horizon, and the second
derivatives. A direction of descent is no verdict, since flat ones can look like it. So it is followed, and only a round
that is really cheaper refutes the answer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from gise.assessment.assessment import start_at
from gise.assessment.second_order import descent
from gise.assessment.shadowing import shadowing_errors
from gise.extension.refinement import Step
from gise.kkt import InertiaKkt
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial

# The NLP that follows a descent expects at least this gain, so that its barrier leaves it room to move.
_LEAST_GAIN = 1e-6


def checked(
    runner: Runner, kept: Trial, reason: str, refine_from: Callable[[Trial], tuple[Trial, str]]
) -> tuple[Trial, str]:
    """The round to keep and why refinement ended, once that round has passed the check or is not converged."""
    history = runner.history
    while kept.round.converged and (transcription := kept.assessment.transcription) and not kept.assessment.is_abnormal:
        nlp, result = transcription.nlp, kept.assessment.result
        shape = len(result.multipliers), len(result.point)
        checks_descent = runner.model.has_cost and not result.is_minimum
        kkt = InertiaKkt(shape, nlp.hessian_pattern, nlp.jacobian_pattern) if checks_descent else None
        gaps = [phase.edge_gaps for phase in kept.assessment.phases]
        errors = shadowing_errors(transcription, result.point, gaps, kkt or transcription.projector)
        kept = history.amend(kept.with_simulation_errors(errors))
        if not kept.round.converged:
            kept, reason = refine_from(kept)
            continue
        if kkt is None:
            break
        found = descent(nlp, result.point, result.multipliers, kkt)
        gain = found.gain * kept.assessment.point.cost_scale / kept.round.cost_size
        if not gain > kept.round.tol:
            break
        start = replace(start_at(transcription, result.point + found.step), cost=kept.round.cost_size)
        step = Step(kept.round.mesh, note="descent", gain=min(max(gain, _LEAST_GAIN), 1))
        rival = runner.run(step, kept, start)
        if not rival.round.solved and runner.budget.is_spent():
            return history.amend(kept.with_cost_error("descent", gain)), runner.budget.reason
        if not (rival.round.solved and rival.round.decrease_from(kept.round) > kept.round.tol):
            break
        runner.record(rival)
        other, other_reason = refine_from(rival)
        if history.proven_cost_error(kept.round) <= kept.round.tol:
            break
        history.refute_costlier()
        kept, reason = other if other.round.number >= rival.round.number else history.best(), other_reason
    return kept, reason
