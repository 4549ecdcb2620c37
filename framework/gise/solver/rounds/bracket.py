"""Brackets the optimal cost from below, where the indicators overrate its error.

They do so on singular arcs, and where a state on its limit leaves the multipliers undetermined. A finer mesh with no
pins, and with states bounded at points only, is a relaxation. If its cost is hardly lower, the round's was right.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array
from gise.extension.refinement import Step
from gise.mesh.mesh import MAX_DEGREE, MAX_ELEMENTS, Element, Mesh
from gise.solver.rounds.history import History
from gise.solver.rounds.trial import Trial


@dataclass(frozen=True)
class BracketSettings:
    # The finer mesh has an error of its own, so the change of the cost counts this many times.
    safety: float = 3
    # Higher degrees gain too little at a switch, so elements are cut at these shares,
    cuts: tuple[float, ...] = (0.1, 0.5, 0.9)
    # until the others hold only this share of `tol`.
    unchecked: float = 0.1
    # The NLP starts as if it could gain this many times `tol`.
    gain: float = 100
    # A larger NLP that is also twice the round's waits for one more round, which costs less and may settle the matter.
    small_nlp: int = 6000
    # An NLP that needs more iterations has found something to gain.
    max_iterations: int = 80


SETTINGS = BracketSettings()


class Bracket:
    """It costs as much as a round, so after each try that settles nothing the next waits twice as many rounds."""

    def __init__(self, history: History) -> None:
        self._history, self._next_round, self._wait, self._has_waited = history, 0, 2, False

    def bracket_cost(self, trial: Trial, solve_relaxed: Callable[[Trial, Step], Trial]) -> Trial:
        round_, phases = trial.round, trial.assessment.phases
        overrated = np.concatenate([np.where(phase.overrated, phase.errors.cost, 0) for phase in phases])
        certain = max(round_.errors.cost - float(overrated.sum()), 0.0)
        if not self._can_settle(trial, certain, float(overrated.sum())):
            return trial
        mesh, gain = _finer(round_.mesh, overrated, round_.tol), SETTINGS.gain * round_.tol
        is_large = len(mesh) * round_.unknowns > len(round_.mesh) * max(2 * round_.unknowns, SETTINGS.small_nlp)
        if is_large and not self._has_waited:
            self._has_waited = True
            return trial
        step = Step(mesh, note="bracket", gain=gain, max_iterations=SETTINGS.max_iterations)
        if (relaxed := solve_relaxed(trial, step)).assessment.result.outcome == "solved":
            change = SETTINGS.safety * abs(relaxed.round.decrease_from(round_))
            trial = trial.with_cost_error("bracket", certain + min(float(overrated.sum()), change))
        self._next_round, self._wait = (0, 2) if trial.round.converged else (round_.number + self._wait, 2 * self._wait)
        return trial

    def _can_settle(self, trial: Trial, certain: float, overrated: float) -> bool:
        round_, mesh, earlier = trial.round, trial.round.mesh, self._history.solved
        if round_.converged or round_.number < self._next_round or round_.order or len(mesh) > MAX_ELEMENTS // 10:
            return False
        if not replace(round_.errors, cost=certain).worst <= round_.tol:
            return False
        # While the cost still moves by about as much, another round is the better use of the time.
        is_moving = bool(earlier) and overrated < SETTINGS.safety * abs(round_.decrease_from(earlier[-1]))
        is_refuted = self._history.proven_cost_error(round_) > round_.tol
        return not (is_moving or is_refuted or any(e.order or e.nodes + 2 > MAX_DEGREE for e in mesh))


def _finer(mesh: Mesh, overrated: Array, tol: float) -> Mesh:
    order, elements = overrated.argsort(), []
    are_cut = (overrated[order].cumsum() > SETTINGS.unchecked * tol)[order.argsort()]
    for old, is_cut in zip(mesh, are_cut, strict=True):
        element = Element(old.start, old.end, old.nodes, old.state_degree, old.control_degree, old.phase)
        elements += element.split(*SETTINGS.cuts) if is_cut else [element]
    return Mesh(element for element in elements if element.width)
