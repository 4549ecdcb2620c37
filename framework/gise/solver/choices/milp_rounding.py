"""Integer controls that switch only between their steps.

No switching time can then move to mend a constraint that rounding broke, so the constraints take part in the
rounding: the relaxation's NLP is linearised, and HiGHS solves it with whole weights. For a linear model that is exact.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.solver.choices.mixture import Mixture
from gise.solver.choices.rounding import ModeSequence, Rules
from gise.solver.rounds.runner import Runner
from gise.transcription.nlp_builder import COST
from gise.transcription.transcribe import Transcription

# HiGHS is stopped by a count, so that solves are repeatable.
_MOST_NODES = 300
# How far the other unknowns may go, in their sizes. A linearised cost alone may not hold them.
_REACH = 10.0


def milp_rounding(runner: Runner, mixtures: list[Mixture | None], only_if_exact: bool) -> dict[int, ModeSequence]:
    """By the number of each phase whose integer controls have steps. It is empty if none was found."""
    held, budget = {k: each for k, each in enumerate(mixtures) if each and not each.is_free}, runner.budget
    if not held or budget.is_spent():
        return {}
    # The first mesh pins no limit.
    first = runner.history.trials[0]
    made = Transcription(
        runner.model, first.round.mesh, runner.method, replace(first.assessment.as_start(), reach=_REACH), runner.tol
    )
    if only_if_exact and made.nlp.hessian_pattern[0].size:
        return {}
    return _Program(made, held).solve(None if budget.seconds is None else (budget.seconds - budget.elapsed) / 3)


class _Program:
    """Its columns are the NLP's unknowns, then for each phase the mode in each cell, and which values begin there."""

    def __init__(self, made: Transcription, held: dict[int, Mixture]) -> None:
        self._nlp, self._shares = made.nlp, dict[int, Array]()
        self._upper: list[float] = []
        self._prices: list[float] = []
        self._rows: list[tuple[Array, Array, float, float]] = []
        self._modes: dict[int, Array] = {}
        for k, mixture in held.items():
            layout = made.layouts[k]
            self._shares[k] = shares = mixture.borders[1:-1]
            steps = len(shares) + 1
            self._modes[k] = modes = self._columns(np.ones((steps, len(mixture.modes.values))))
            self._rows += [(row, np.ones(len(row)), 1, 1) for row in modes]
            for mode, index in enumerate(mixture.places, start=1):
                numbers, sizes = made.nlp.scaled_indices(np.array(list(dict.fromkeys(layout.ends[:, 0, index]))))
                pairs = zip(numbers, sizes, modes[:, mode], strict=True)
                self._rows += [(np.array([a, b]), np.array([size, -1]), 0, 0) for a, size, b in pairs]
            rules = mixture.rules
            for control in np.flatnonzero((rules.most_switches <= steps) | (rules.dwell > 0) | (rules.prices > 0)):
                self._limit_switches(modes, shares, rules, int(control))

    def solve(self, seconds: float | None) -> dict[int, ModeSequence]:
        # Importing SciPy takes longer than most solves.
        from scipy import optimize, sparse

        nlp, point = self._nlp, self._nlp.start
        count = len(point) + len(self._upper)
        jacobian = sparse.csr_array((nlp.jacobian(point), nlp.jacobian_pattern), (len(nlp.constraint_lower), count))
        extra = np.zeros(len(self._upper))
        offset, gradient = jacobian @ np.append(point, extra) - nlp.constraints(point), nlp.gradient(point)
        if not np.isfinite(offset.sum() + gradient.sum()):
            return {}
        columns, values, lower, upper = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        rules = sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(lower), count))
        # After a presolve HiGHS may print, whatever it is told.
        options: dict[str, Any] = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9, "presolve": False}
        result = optimize.milp(
            np.append(gradient, np.multiply(self._prices, nlp.row_weights(1.0, 0 * offset)[COST])),
            integrality=np.arange(count) >= len(point),
            bounds=optimize.Bounds(np.append(nlp.lower, extra), np.append(nlp.upper, self._upper)),
            constraints=[
                optimize.LinearConstraint(jacobian, nlp.constraint_lower + offset, nlp.constraint_upper + offset),
                optimize.LinearConstraint(rules, lower, upper),
            ],
            options=options | ({} if seconds is None else {"time_limit": max(seconds, 1e-3)}),
        )
        if result.x is None:
            return {}
        return {
            k: ModeSequence(tuple(result.x[modes].argmax(axis=1).tolist()), tuple(self._shares[k].tolist()))
            for k, modes in self._modes.items()
        }

    def _columns(self, upper: Array, price: float = 0.0) -> Array:
        self._prices += [price] * upper.size
        first = len(self._nlp.start) + len(self._upper)
        self._upper += upper.ravel().tolist()
        return first + np.arange(upper.size).reshape(upper.shape)

    def _limit_switches(self, modes: Array, shares: Array, rules: Rules, control: int) -> None:
        values, dwell, initial = rules.values[:, control], rules.dwell[control], rules.initial[control]
        levels, shares = np.unique(values), np.append(0.0, shares)
        may_switch = (shares + rules.ages[control] >= dwell) & ((shares <= 1 - dwell) | (shares == 0))
        begins = self._columns(np.tile(1.0 * may_switch, (len(levels), 1)), rules.prices[control])
        self._rows.append((begins[:, 1:].ravel(), np.ones(begins[:, 1:].size), 0, rules.most_switches[control]))
        for own, level in zip(begins, levels, strict=True):
            for k, begin in list(enumerate(own))[int(np.isnan(initial)) :]:
                before, after = modes[k - 1, values == level][: len(values) * bool(k)], modes[k, values == level]
                signs = np.repeat([1, 1, -1], [1, len(before), len(after)])
                self._rows.append(
                    (np.concatenate([[begin], before, after]), signs, -int(not k and level == initial), np.inf)
                )
                # A value that began less than its dwell ago is still on.
                recent = own[min(shares.searchsorted(shares[k] - dwell, side="right"), k) : k + 1]
                self._rows.append((np.append(after, recent), np.repeat([1, -1], [len(after), len(recent)]), 0, np.inf))
