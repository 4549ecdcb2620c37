"""Rewrites all that users may state into the few things that the transcription knows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import casadi as ca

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
from gise.model.statement.modes import Past
from gise.model.statement.statement import Statement


@dataclass(frozen=True)
class Form:
    """Which reductions a model gets."""

    # Whether controls are split at their kinks, and whether other kinks and norms are removed by helpers.
    splits: bool = True
    lifts: bool = True
    # The values of the integer controls, and what they were before. Without sequences they are relaxed.
    sequences: Sequences | None = None
    past: Past = ()
    # For a model that is only evaluated: its integer controls stay as they are, and its soft limits are limits too.
    is_simulated: bool = False


AS_WRITTEN = Form(splits=False, lifts=False, is_simulated=True)


def reduced(stated: Statement, form: Form) -> tuple[Statement, list[Inverse]]:
    """A copy with only states, controls, constants and constraints, and the inverses, the last reduction's first."""
    for phase in stated.phases:
        for name in phase.states:
            if name not in phase.rates:
                raise ProblemError(f"The state '{name}'{phase.where} has no rate. Add dynamics({name}=...).")
        if not phase.variables:
            raise ProblemError(f"There is no state and no control{phase.where}. Add one with state(...).")
    statement = stated.copy()
    statement.charge_cost()
    reductions: list[Reduction] = [resolve_rates, resolve_delays, resolve_end_values, resolve_samples]
    if form.is_simulated:
        statement.constraints += statement.soft_limits
    else:
        choose = partial(fix_choices, sequences=form.sequences or (), past=form.past)
        reductions = [join_opposites, *reductions, mix_choices if form.sequences is None else choose]
        reductions += [split_controls] * form.splits + [use_polar_controls, remove_convex_kinks] * form.lifts
        reductions.append(lift_sums)
    reductions.append(regularise_roots)
    if statement.cost is None and any(v.choices and v.choices.switch_cost for p in stated.phases for v in p.variables):
        statement.cost = ca.SX(0)
    inverses = [reduction(statement) for reduction in reductions]
    return statement, [inverse for inverse in reversed(inverses) if inverse]
