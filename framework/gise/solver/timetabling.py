"""Integer controls that switch only between their steps.

No switching time can then move to mend a constraint that rounding broke, so the constraints take part in the
rounding: the relaxation's NLP is linearised, and HiGHS solves it with whole weights. For a linear model that is exact.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gise.arrays import Array
from gise.solver.mixture import Mixture
from gise.solver.rounding import Itinerary
from gise.solver.runner import Runner
from gise.transcription.sparse_nlp import Effort
from gise.transcription.transcribe import Transcription

# Each answer is the next point of linearisation.
_LINEARISATIONS = 3
# HiGHS is stopped by a count, so that solves are repeatable.
_MOST_NODES = 2000
# How far the other unknowns may go, in their sizes. A linearised cost alone may not hold them.
_REACH = 10.0


def timetables(runner: Runner, mixtures: list[Mixture | None]) -> dict[int, list[Itinerary]]:
    """By the number of each phase whose integer controls have steps. The lists go together, and may be empty."""
    held = {k: mixture for k, mixture in enumerate(mixtures) if mixture and not mixture.is_free}
    found: dict[int, list[Itinerary]] = {k: [] for k in held}
    if not held:
        return found
    # The first mesh pins no limit.
    first = runner.trials[0]
    made = Transcription(
        runner.model, first.round.mesh, runner.method, first.assessment.as_start(), Effort(reach=_REACH)
    )
    program, point = _Program(made, held), made.nlp.start
    for _ in range(_LINEARISATIONS):
        seconds = None if runner.budget.seconds is None else (runner.budget.seconds - runner.budget.elapsed) / 4
        if runner.budget.is_spent() or (answer := program.solve(point, seconds)) is None:
            break
        point, chosen = answer
        if all(chosen[k] in found[k] for k in held):
            break
        for k in held:
            found[k].append(chosen[k])
        if not made.nlp.hessian_pattern[0].size:
            break
    return found


class _Program:
    """Its columns are the NLP's unknowns, then for each phase a mode and a switch of each control at each step."""

    def __init__(self, made: Transcription, held: dict[int, Mixture]) -> None:
        self._nlp, self._held = made.nlp, held
        self._upper: list[float] = []
        self._rows: list[tuple[Array, Array, float, float]] = []
        self._modes: dict[int, Array] = {}
        for k, mixture in held.items():
            layout, steps = made.layouts[k], len(mixture.borders) - 1
            self._modes[k] = modes = self._columns(np.ones((steps, len(mixture.modes.values))))
            self._rows += [(row, np.ones(len(row)), 1, 1) for row in modes]
            for mode, place in enumerate(mixture.places, start=1):
                numbers, sizes = made.nlp.scaled_places(np.unique(layout.held[place - len(layout.phase.states)]))
                pairs = zip(numbers, sizes, modes[:, mode], strict=True)
                self._rows += [(np.array([a, b]), np.array([size, -1]), 0, 0) for a, size, b in pairs]
            rules = mixture.rules
            for own, most, dwell in zip(rules.values.T, rules.most_switches, rules.least_dwell, strict=True):
                if most < steps or dwell:
                    self._limit_switches(modes, own, mixture.borders[1:-1], most, dwell * (1 - 1e-9))

    def solve(self, point: Array, seconds: float | None) -> tuple[Array, dict[int, Itinerary]] | None:
        # Importing SciPy takes longer than most solves.
        from scipy import optimize, sparse

        nlp, count = self._nlp, len(point) + len(self._upper)
        slopes = sparse.csr_array((nlp.jacobian(point), nlp.jacobian_pattern), (len(nlp.constraint_lower), count))
        extra = np.zeros(len(self._upper))
        offset, gradient = slopes @ np.append(point, extra) - nlp.constraints(point), nlp.gradient(point)
        if not np.isfinite(offset.sum() + gradient.sum()):
            return None
        columns, values, lower, upper = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        rules = sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(lower), count))
        options: dict[str, Any] = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9}
        result = optimize.milp(
            np.append(gradient, extra),
            integrality=np.arange(count) >= len(point),
            bounds=optimize.Bounds(np.append(nlp.lower, extra), np.append(nlp.upper, self._upper)),
            constraints=[
                optimize.LinearConstraint(slopes, nlp.constraint_lower + offset, nlp.constraint_upper + offset),
                optimize.LinearConstraint(rules, lower, upper),
            ],
            options=options | ({} if seconds is None else {"time_limit": max(seconds, 1e-3)}),
        )
        if result.x is None:
            return None
        return result.x[: len(point)], {
            k: Itinerary(tuple(result.x[modes].argmax(axis=1).tolist()), tuple(self._held[k].borders[1:-1].tolist()))
            for k, modes in self._modes.items()
        }

    def _columns(self, upper: Array) -> Array:
        first = len(self._nlp.start) + len(self._upper)
        self._upper += upper.ravel().tolist()
        return first + np.arange(upper.size).reshape(upper.shape)

    def _limit_switches(self, modes: Array, values: Array, shares: Array, most: float, dwell: float) -> None:
        switches = self._columns(1.0 * ((shares >= dwell) & (shares <= 1 - dwell)))
        self._rows.append((switches, np.ones(len(switches)), 0, most))
        for k, switch in enumerate(switches):
            for value in np.unique(values):
                before, after = modes[k : k + 2, values == value]
                signs = np.repeat([1, 1, -1], [1, len(before), len(after)])
                self._rows.append((np.concatenate([[switch], before, after]), signs, 0, np.inf))
            if len(near := switches[k : shares.searchsorted(shares[k] + dwell)]) > 1:
                self._rows.append((near, np.ones(len(near)), 0, 1))
