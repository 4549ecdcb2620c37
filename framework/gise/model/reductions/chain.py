"""Rewrites all that users may state into the few things that the transcription knows."""

from __future__ import annotations

from gise.errors import ProblemError
from gise.model.reductions.delays import resolve_delays
from gise.model.reductions.end_values import resolve_end_values
from gise.model.reductions.outer_convexification import mix_choices
from gise.model.reductions.rates import resolve_rates
from gise.model.reductions.samples import resolve_samples
from gise.model.reductions.switching_times import Sequences, fix_choices
from gise.model.statement.statement import Statement


def reduced(stated: Statement, sequences: Sequences | None = None) -> Statement:
    """A copy with only states, controls, constants and constraints. The user's own stays as it was.

    Integer controls take the given sequences, or else are relaxed.
    """
    for phase in stated.phases:
        for name in phase.states:
            if name not in phase.rates:
                raise ProblemError(f"The state '{name}'{phase.where} has no rate. Add dynamics({name}=...).")
        if not phase.variables:
            raise ProblemError(f"There is no state and no control{phase.where}. Add one with state(...).")
    statement = stated.copy()
    resolve_rates(statement)
    resolve_delays(statement)
    resolve_end_values(statement)
    resolve_samples(statement)
    if sequences is None:
        mix_choices(statement)
    else:
        fix_choices(statement, sequences)
    return statement
