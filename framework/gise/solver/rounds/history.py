"""The rounds of a solve: their record, the best of them, and what they show of each other's errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gise.extension.round import Round
from gise.solution.solution import RoundRecord
from gise.solver.budget import Budget
from gise.solver.rounds.trial import Trial

# A round's residuals can lower its cost by this many times their size.
_SAFETY = 3
# An estimate of the cost's error beyond this says little, and must not outweigh a violation that was measured.
_VAGUE = 0.01
# Estimates within this factor are alike. A cost can creep far, by steps that are each as small as their estimate.
_ALIKE = 10


class History:
    """Every NLP gets a record with the number of its round. The NLP that became the round is the last of those."""

    def __init__(self, tol: float, budget: Budget, listener: Callable[[RoundRecord], None] | None) -> None:
        self._tol, self._budget, self._listener, self._clock = tol, budget, listener, budget.elapsed
        self.trials: list[Trial] = []
        self._records: list[RoundRecord] = []
        self._pending: dict[int, RoundRecord] = {}

    @property
    def solved(self) -> list[Round]:
        return [trial.round for trial in self.trials if trial.round.solved]

    @property
    def nlp_count(self) -> int:
        return len(self._records) + len(self._pending)

    def add_nlp(self, round_: Round, iterations: int, evaluations: int, note: str) -> None:
        edges = [edge for phase in round_.phases for edge in phase.edges[:-1].tolist()]
        self._pending[self.nlp_count] = RoundRecord(
            round_.number,
            round_.mesh,
            (*edges, float(round_.phases[-1].edges[-1])),
            round_.outcome,
            round_.cost,
            round_.errors,
            self._lap(),
            iterations,
            round_.unknowns,
            note,
            evaluations=evaluations,
        )

    def add_round(self, trial: Trial) -> None:
        round_, own = trial.round, self._pending.pop(trial.serial)
        own = replace(own, outcome=round_.outcome, cost=round_.cost, errors=round_.errors)
        self.trials.append(trial)
        best = self.best()
        for earlier in self.trials[:-1]:
            if earlier is not best and not earlier.round.converged:
                earlier.assessment.transcription = None
        self._publish([*self._pending.values(), replace(own, seconds=own.seconds + self._lap())], len(self._records))

    def add_records(self, records: Sequence[RoundRecord], note: str) -> None:
        """Of the NLPs of another problem, which were solved for the sake of the next round."""
        for record in records:
            self._pending[self.nlp_count] = replace(record, number=len(self.trials) + 1, note=note)
        self._lap()

    def amend(self, trial: Trial) -> Trial:
        """Put it in the place of the round with its number."""
        self.trials[trial.round.number - 1] = trial
        self.annotate(trial.round, errors=trial.round.errors)
        return trial

    def annotate(self, round_: Round, **fields: Any) -> None:
        own = max(k for k, record in enumerate(self._records) if record.number == round_.number)
        self._records[own] = replace(self._records[own], **fields)

    def refute_costlier(self) -> None:
        """Rounds that have converged get the error that cheaper ones prove."""
        for trial in [trial for trial in self.trials if trial.round.converged]:
            if (error := self.proven_cost_error(trial.round)) > trial.round.tol:
                self.amend(trial.with_cost_error("descent", error))

    def records(self) -> tuple[RoundRecord, ...]:
        """NLPs that led to no further round count towards the last."""
        self._publish([replace(each, number=len(self.trials)) for each in self._pending.values()], -1)
        return tuple(self._records)

    def trial_of(self, round_: Round | None) -> Trial:
        """The trial of a round, or with None the last solved one."""
        if round_ is not None:
            return self.trials[round_.number - 1]
        return next((trial for trial in reversed(self.trials) if trial.round.solved), self.trials[-1])

    def best(self) -> Trial:
        """The last round that converged, or else the solved one with the least error."""

        def rank(trial: Trial) -> tuple[bool, float, float]:
            round_ = trial.round
            error = max(round_.errors.residual, min(round_.errors.cost, _VAGUE))
            if round_.errors.worst > self._tol:
                error = max(error, self.proven_cost_error(round_))
            return not round_.solved, max(error, self._tol), max(round_.errors.worst, self._tol)

        return min(reversed(self.trials), key=rank)

    def proven_cost_error(self, round_: Round) -> float:
        """A lower bound from cheaper rounds. What those still have to gain counts fully if they refute its estimate."""
        decreases = ((other.decrease_from(round_, proven=True), other.errors.cost) for other in self.solved)
        return max(
            (
                decrease + min(left, _VAGUE if decrease > round_.errors.cost else decrease)
                for decrease, left in decreases
            ),
            default=0.0,
        )

    def corrected(self, trial: Trial) -> Trial:
        """With what the earlier rounds show of its cost's error."""
        round_, earlier = trial.round, self.solved
        error = round_.errors.cost
        for other in earlier:
            # A round that is no costlier than another is no further from the optimum, unless it refutes that one.
            if (decrease := round_.decrease_from(other)) <= other.errors.cost:
                error = min(error, other.errors.cost + max(-decrease, 0) + _SAFETY * round_.errors.residual)
        # Where the last estimate, or one like this, was too low, this one is taken to be too low by the same factor.
        alike = [other for other in earlier if other is earlier[-1] or other.errors.cost < _ALIKE * error]
        raised = [
            decrease * min(error / max(other.errors.cost, 1e-300), 1)
            for other in alike
            if (decrease := round_.decrease_from(other, proven=True)) > other.errors.worst
        ]
        return trial.with_cost_error("earlier_rounds", max([error, *raised]))

    def _lap(self) -> float:
        before, self._clock = self._clock, self._budget.elapsed
        return self._clock - before

    def _publish(self, records: list[RoundRecord], position: int) -> None:
        self._records[position:position], self._pending = records, {}
        for record in records:
            if self._listener:
                self._listener(record)
