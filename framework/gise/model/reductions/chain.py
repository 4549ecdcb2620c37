"""Rewrites all that users may state into the few things that the transcription knows."""

from __future__ import annotations

from functools import partial

from gise.errors import ProblemError
from gise.model.reductions.bounds import join_opposites
from gise.model.reductions.choices.outer_convexification import mix_choices
from gise.model.reductions.choices.switching_times import Sequences, fix_choices
from gise.model.reductions.delays import resolve_delays
from gise.model.reductions.end_values import resolve_end_values
from gise.model.reductions.kinks.epigraphs import remove_convex_kinks
from gise.model.reductions.kinks.norms import regularise_roots, use_polar_controls
from gise.model.reductions.kinks.splitting import split_controls
from gise.model.reductions.rates import resolve_rates
from gise.model.reductions.reduction import Inverse, Reduction
from gise.model.reductions.samples import resolve_samples
from gise.model.reductions.sums import lift_sums
from gise.model.statement.statement import Statement


def reduced(
    stated: Statement, sequences: Sequences | None, may_split: bool, may_lift: bool
) -> tuple[Statement, list[Inverse]]:
    """A copy with only states, controls, constants and constraints, and the inverses, the last reduction's first.

    Integer controls take the given sequences, or else are relaxed. Lifting removes kinks and norms by helpers.
    """
    for phase in stated.phases:
        for name in phase.states:
            if name not in phase.rates:
                raise ProblemError(f"The state '{name}'{phase.where} has no rate. Add dynamics({name}=...).")
        if not phase.variables:
            raise ProblemError(f"There is no state and no control{phase.where}. Add one with state(...).")
    reductions: list[Reduction] = [join_opposites, resolve_rates, resolve_delays, resolve_end_values, resolve_samples]
    reductions.append(mix_choices if sequences is None else partial(fix_choices, sequences=sequences))
    reductions += [split_controls] * may_split + [use_polar_controls, remove_convex_kinks] * may_lift
    reductions += [lift_sums, regularise_roots]
    statement = stated.copy()
    inverses = [reduction(statement) for reduction in reductions]
    return statement, [inverse for inverse in reversed(inverses) if inverse]
