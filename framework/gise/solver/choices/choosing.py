"""From a solved relaxation to pure choices: round it, optimise the switching times, and refine the best sequence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.compiled.model import Model
from gise.model.reductions.choices.switching_times import HIDDEN, SHORTEST
from gise.solution.solution import RoundRecord, Solution
from gise.solver.choices.beam_search import beam_search
from gise.solver.choices.milp_rounding import milp_rounding
from gise.solver.choices.mixture import COLLAPSED, Mixture
from gise.solver.choices.rounding import ModeSequence
from gise.solver.result.packing import solution_of
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.starts.from_solution import hints_from
from gise.solver.starts.guessing import Hints
from gise.solver.starts.multistart import first_round


@dataclass(frozen=True)
class ChoiceSettings:
    # The switches that a chattering control gets without a limit, and the most beyond those that it plainly needs.
    spare_switches: int = 16
    max_switches: int = 64
    # How many roundings are compared, how many are tried while none is feasible, and how many may improve the best.
    compared: int = 4
    tried: int = 8
    improvements: int = 20
    # Where switches have a price, a rounding that is far from the mixture may be the best.
    compared_with_prices: int = 12
    # A gap to the relaxation above this is real, however rough the first meshes are.
    real_gap: float = 1e-5
    # A sequence that follows the mixture everywhere cannot be so much costlier, unless it lacks a very short stretch.
    unexplained_gap: float = 1e-2


SETTINGS = ChoiceSettings()
_Sequences = tuple[ModeSequence, ...]
_Refine = Callable[[Runner], tuple[Trial, str]]


@dataclass(frozen=True)
class _Candidate:
    """`sequences` has the switches where the NLP left them."""

    sequences: _Sequences
    runner: Runner
    trial: Trial
    reason: str = ""

    @property
    def merit(self) -> tuple[bool, float]:
        round_ = self.trial.round
        return not round_.solved, round_.objective if round_.solved else self.trial.assessment.point.infeasibility


def with_pure_choices(runner: Runner, trial: Trial, mixed: Solution, refine: _Refine) -> Solution:
    """`trial` and `mixed` are the relaxation's. If that was not solved, no sequence can do better."""
    if not trial.round.solved:
        return replace(mixed, message=f"{mixed.message} That is so even if choices may be mixed.", relaxed_cost=np.nan)
    return _Chooser(runner, trial, mixed, refine).solution()


class _Chooser:
    def __init__(self, runner: Runner, trial: Trial, mixed: Solution, refine: _Refine) -> None:
        self._refine, self._relaxed, self._mixed, self._options = refine, trial, mixed, runner.options
        self._model, self._budget, self._history = runner.model, runner.budget, list(mixed.history)
        self._mixtures = [
            Mixture(assessed, phase.modes, runner.model.inputs, runner.past) if phase.modes else None
            for assessed, phase in zip(trial.assessment.phases, runner.model.statement.phases, strict=True)
        ]
        self._runner = runner
        self._last_round: tuple[Model, int] | None = None
        self._tried: set[tuple[tuple[int, ...], ...]] = set()

    def solution(self) -> Solution:
        best = self._best_rounding(SETTINGS.spare_switches, None)
        # The gap falls with the square of the number of switches.
        promising = (
            self._options.tol
            < self._gap(best)
            < self._options.tol * (SETTINGS.max_switches / SETTINGS.spare_switches) ** 2
        )
        if self._unruly and (promising or not best.trial.round.solved):
            best = self._best_rounding(SETTINGS.max_switches, best)
        best = self._refined(self._improved(best))
        while (simpler := self._improved(best, only_collapsed=True)) is not best:
            best = self._refined(simpler)
        return self._packed(best)

    @property
    def _compared(self) -> int:
        is_priced = any(mixture.rules.prices.any() for mixture in self._mixtures if mixture)
        return SETTINGS.compared_with_prices if is_priced else SETTINGS.compared

    @property
    def _unruly(self) -> list[str]:
        return [label for mixture in self._mixtures if mixture for label in mixture.unruly]

    def _gap(self, candidate: _Candidate) -> float:
        return -candidate.trial.round.decrease_from(self._relaxed.round)

    def _is_done(self, best: _Candidate) -> bool:
        """Whether time is up, or no sequence could be better as far as a first mesh can tell."""
        round_ = best.trial.round
        margin = max(self._options.tol, min(round_.errors.cost + self._relaxed.round.errors.cost, SETTINGS.real_gap))
        return self._budget.is_spent() or (round_.solved and self._gap(best) <= margin)

    def _best_rounding(self, spare: int, best: _Candidate | None) -> _Candidate:
        count = 0
        for sequences in self._candidates(spare):
            if candidate := self._candidate(sequences, self._mixed, may_fail=best is not None):
                best, count = min(best or candidate, candidate, key=lambda each: each.merit), count + 1
            if best and (self._is_done(best) or (count >= self._compared and best.trial.round.solved)):
                break
        assert best is not None
        return best

    def _candidates(self, spare: int) -> Iterator[_Sequences]:
        """The most promising first. Each is made only when it is needed."""
        rounded = [
            mixture.mode_sequences(spare, SETTINGS.max_switches) if mixture else [ModeSequence()]
            for mixture in self._mixtures
        ]

        def by_milp(only_if_exact: bool) -> Iterator[_Sequences]:
            if found := milp_rounding(self._runner, self._mixtures, only_if_exact):
                yield tuple(found.get(k, each[0]) for k, each in enumerate(rounded))

        def simulated() -> Iterator[_Sequences]:
            parts = zip(self._relaxed.assessment.phases, self._mixtures, rounded, strict=True)
            yield from _together(
                [(mix and not mix.unruly and beam_search(p, mix, 2)) or rest[:1] for p, mix, rest in parts]
            )

        yield from by_milp(only_if_exact=True)
        is_far = any(
            (mixture.chatters or mixture.rules.prices.any()) and not mixture.unruly
            for mixture in self._mixtures
            if mixture
        )
        yield from simulated() if is_far else ()
        yield from islice(_together(rounded), 2)
        yield from () if is_far else simulated()
        yield from islice(_together(rounded), 2, max(SETTINGS.tried, self._compared))
        yield from by_milp(only_if_exact=False)

    def _improved(self, best: _Candidate, only_collapsed: bool = False) -> _Candidate:
        """Moves to a neighbouring sequence for as long as that pays. Stretches of no length always go."""
        limit = len(self._tried) + SETTINGS.improvements
        while best.trial.round.solved and not self._budget.is_spent():
            source = solution_of(best.runner, best.trial, "")
            for sequences, is_simpler in self._neighbours(best):
                if not is_simpler and (only_collapsed or len(self._tried) >= limit or self._is_done(best)):
                    continue
                candidate = self._candidate(sequences, source, again=is_simpler)
                if candidate and self._is_better(candidate, best, is_simpler):
                    best = candidate
                    break
            else:
                break
        return best

    def _is_better(self, candidate: _Candidate, best: _Candidate, is_simpler: bool) -> bool:
        """A simpler sequence is preferred unless it is clearly costlier."""
        new, old, tol = candidate.trial.round, best.trial.round, self._options.tol
        margin = tol + new.errors.cost + old.errors.cost if is_simpler else -tol
        return new.solved and new.decrease_from(old) > -margin

    def _neighbours(self, candidate: _Candidate) -> Iterator[tuple[_Sequences, bool]]:
        for k, (mixture, sequence) in enumerate(zip(self._mixtures, candidate.sequences, strict=True)):
            for other, is_simpler in mixture.neighbours(sequence) if mixture else ():
                yield (*candidate.sequences[:k], other, *candidate.sequences[k + 1 :]), is_simpler

    def _candidate(
        self, sequences: _Sequences, source: Solution, may_fail: bool = True, again: bool = False
    ) -> _Candidate | None:
        """The first round for a sequence. None if it was tried before."""
        key = tuple(sequence.modes for sequence in sequences)
        if key in self._tried and not again:
            return None
        self._tried.add(key)
        rows = [mixture.rows(each) if mixture else () for mixture, each in zip(self._mixtures, sequences, strict=True)]
        model = self._model.with_sequences(tuple(rows), self._runner.past)
        switches = sum(int(np.count_nonzero(np.diff(each.modes))) for each in sequences)
        runner = Runner(model, self._options, self._budget, partial(self._record, switches, model))
        try:
            first_round(runner, self._hints(model, sequences, source), tries=1)
        except ProblemError:
            if may_fail:
                return None
            raise
        return self._read(sequences, runner, runner.history.trials[0], "")

    def _refined(self, candidate: _Candidate) -> _Candidate:
        return self._read(candidate.sequences, candidate.runner, *self._refine(candidate.runner))

    def _read(self, sequences: _Sequences, runner: Runner, trial: Trial, reason: str) -> _Candidate:
        model = trial.assessment.model
        shares = iter(trial.assessment.constants[list(map(model.index_of, model.parameters[HIDDEN]))].tolist())
        moved = (
            replace(each, shares=tuple(next(shares) for _ in each.shares)) if mixture and mixture.is_free else each
            for mixture, each in zip(self._mixtures, sequences, strict=True)
        )
        return _Candidate(tuple(moved), runner, trial, reason)

    def _hints(self, model: Model, sequences: _Sequences, source: Solution) -> Hints:
        hints = hints_from(source, model) if source.states or source.controls else Hints({}, {})
        paths, shares = dict(hints.paths), list[float]()
        for k, (mixture, sequence) in enumerate(zip(self._mixtures, sequences, strict=True)):
            if mixture:
                shares += sequence.shares * mixture.is_free
                for label, values in zip(mixture.modes.labels, np.transpose(mixture.rows(sequence)), strict=True):
                    paths[k, label] = partial(_held, np.array(sequence.shares), values)
        switches = dict(zip(map(model.index_of, model.parameters[HIDDEN]), shares, strict=True))
        return Hints(paths, {**hints.constants, **switches})

    def _record(self, switches: int, model: Model, record: RoundRecord) -> None:
        key = model, record.number
        number = self._history[-1].number + (key != self._last_round)
        note = f"{switches} switch{'es' * (switches != 1)}, {record.note}"
        seconds = self._budget.elapsed - sum(earlier.seconds for earlier in self._history)
        self._history.append(replace(record, number=number, note=note, seconds=seconds))
        self._last_round = key
        if self._options.on_round is not None:
            self._options.on_round(self._history[-1])

    def _shortest_stretch(self, best: _Candidate) -> float:
        """The length of one that the NLP would make shorter than it may be, or that rounding has not seen. Or 0."""
        is_unexplained = self._gap(best) > SETTINGS.unexplained_gap and all(
            mixture.is_followed_by(each)
            for mixture, each in zip(self._mixtures, best.sequences, strict=True)
            if mixture
        )
        assessment = best.trial.assessment
        for sequence, mixture, phase in zip(best.sequences, self._mixtures, assessment.phases, strict=True):
            if mixture and mixture.is_free and (is_unexplained or sequence.lengths.min() < COLLAPSED):
                return SHORTEST * phase.reading.duration
        return 0.0

    def _packed(self, best: _Candidate) -> Solution:
        solution, mixed = solution_of(best.runner, best.trial, best.reason, nudges=True), self._mixed
        switches = [
            start + (end - start) * share
            for (start, end), sequence in zip(solution.phases.values(), best.sequences, strict=True)
            for share, change in zip(sequence.shares, np.diff(sequence.modes), strict=True)
            if change
        ]
        near = 1e-6 * (solution.tf - solution.t0)
        others = [time for time in solution.junctions if not np.isclose(time, switches, 0, near).any()]
        solution = replace(
            solution,
            # A pure sequence is a mixture too, so this can only mend a relaxation that was inexact or local.
            relaxed_cost=solution.cost if solution.success and self._gap(best) < 0 else mixed.cost,
            junctions=np.unique([*switches, *others]),
            history=tuple(self._history),
        )
        if not best.trial.round.solved:
            lead = f"Mixed choices reach a cost of {mixed.cost:.9g}, but none of {len(self._tried)} sequence(s) held."
            return replace(solution, message=f"{lead} {solution.message}")
        rough = "" if mixed.success else f" relaxed_cost is only known to about {mixed.errors.worst:.0e}."
        is_tight = self._gap(best) <= self._options.tol
        if solution.success and not is_tight and (short := self._shortest_stretch(best)):
            errors = replace(solution.errors, cost=self._gap(best))
            message = (
                f"A choice should be kept for less than {short:.3g}, the least that gise allows. "
                f"Mixed choices reach a cost of {mixed.cost:.9g}. Give that stretch its own phase, or give min_dwell."
            )
            return replace(solution, status="inaccurate", errors=errors, message=message)
        if not self._unruly or is_tight:
            return replace(solution, message=solution.message + rough)
        names = " and ".join(f"'{label}'" for label in dict.fromkeys(self._unruly))
        message = (
            f"The best {names} would switch without end. This sequence has {len(switches)} switches, and its cost is "
            f"{self._gap(best):.1e} from relaxed_cost = {mixed.cost:.9g}, relatively. Give max_switches or min_dwell."
        )
        rest = "" if solution.success else f" {solution.message}"
        return replace(solution, status="inaccurate", message=message + rough + rest)


def _together(lists: list[list[ModeSequence]]) -> Iterator[_Sequences]:
    """The first of each phase, then the second, and so on."""
    for rank in range(max(map(len, lists))):
        yield tuple(each[min(rank, len(each) - 1)] for each in lists)


def _held(starts: Array, values: Array, times: Array, shares: Array) -> Array:
    return values[starts.searchsorted(shares, side="right")]
