"""The search for the least violation, which either finds a feasible start or shows which limits conflict."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.extension.refinement import Step
from gise.extension.start import Proposal
from gise.mesh.mesh import Mesh
from gise.model.compiled.model import Model
from gise.model.elastic import elastic
from gise.model.problem import Problem
from gise.solver.result.infeasibility import gives_of
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.starts.guessing import Hints, guessed_start
from gise.transcription.start import Start


@dataclass(frozen=True)
class LeastViolationSettings:
    # A violation is real if it is above the barrier's, and so many times what the mesh's errors could explain.
    least: float = 1e-5
    clearly: float = 3
    # Until then each element is cut into so many parts, up to so many times.
    parts: int = 2
    refinements: int = 2
    # Two searches have found the same if their violations differ by less than this share.
    agreement: float = 0.1
    # A path that misses by less than this share of a limit's size is of the right kind.
    slight: float = 0.03


SETTINGS = LeastViolationSettings()


class LeastViolation:
    """All such searches of a solve's first round. The limits take their sizes from the first search's start."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._model = runner, runner.model
        self._first_start: Start | None = None
        self._violated: list[Trial] = []
        self._elastic = cache(self._elastic_model)
        self.is_confirmed = self._is_refuted = False

    @property
    def has_begun(self) -> bool:
        return self._first_start is not None

    @property
    def conflict(self) -> Trial | None:
        """The least violation found. None if a search met all limits, or if a finer mesh might remove a violation."""
        return None if self._is_refuted or not all(map(_is_minimal, self._violated)) else self._least

    @property
    def _least(self) -> Trial | None:
        return min(self._violated, key=lambda trial: trial.round.objective, default=None)

    @property
    def limits_are_not_the_cause(self) -> bool:
        """Whether a search met all limits, or even the elastic problem could not be solved."""
        return self._is_refuted or (not self._violated and self._elastic(True) is not None)

    @property
    def is_slight(self) -> bool:
        return self.conflict is not None and _violation(self.conflict) < SETTINGS.slight

    def feasible_start(self, mesh: Mesh, start: Start) -> tuple[Mesh, Start] | None:
        """Searches from that start. None if it ends at a violation, or nowhere."""
        self._first_start = self._first_start or start
        trials = (self._search(model, mesh, start) for model in self._elastic_models())
        trial = next((each for each in trials if each.round.solved and not each.assessment.has_vanished), None)
        if trial is None:
            return None
        if not _is_violated(trial):
            self._is_refuted = True
            return trial.round.mesh, _translated(trial.assessment.as_start(), trial.assessment.model, self._model)
        least = self._least
        self.is_confirmed = least is not None and abs(trial.round.decrease_from(least.round)) < SETTINGS.agreement
        self._violated.append(trial)
        return None

    def _search(self, model: Model, mesh: Mesh, start: Start) -> Trial:
        options = copy(self._runner.options)
        options.on_round = None
        runner = Runner(model, options, self._runner.budget)
        trial = runner.run(Step(mesh, scout=True, tentative=True), _translated(start, self._model, model))
        for _ in range(SETTINGS.refinements):
            is_clear = _is_violated(trial) and _is_minimal(trial)
            if is_clear or not trial.round.solved or _violation(trial) < SETTINGS.least:
                break
            cuts = np.arange(1, SETTINGS.parts) / SETTINGS.parts
            finer = Mesh(child for element in trial.round.mesh for child in element.split(*cuts))
            trial = runner.run(Step(finer, gain=min(trial.round.errors.worst, 1), tentative=True), trial)
        self._runner.history.add_records(runner.history.records(), "least violation")
        return trial

    def _elastic_models(self) -> Iterator[Model]:
        """End conditions give only if the limits alone cannot, so that the path still reaches its goal."""
        gives = 0
        for frees_ends in (False, True):
            if (model := self._elastic(frees_ends)) and len(model.statement.gives) > gives:
                gives = len(model.statement.gives)
                yield model

    def _elastic_model(self, frees_ends: bool) -> Model | None:
        """None if nothing can give, or if the model needs its limits as they are."""
        problem, model = Problem(self._model.name), self._model
        ends = {c.label for c in model.constants} | {c.name for c in model.end_constraints if c.equality}
        sizes = {name: size for name, size in self._sizes.items() if frees_ends or name not in ends}
        try:
            problem._statement = elastic(model.problem._statement, sizes.get)
            made = Model(problem, model.form) if problem._statement.gives else None
        except ProblemError:
            return None
        return made and made.with_inputs(model.inputs.values)

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """How far each limit moves when all in it move by their sizes at the start."""
        model, start = self._model, self._first_start
        assert start is not None
        sizes = {c.label: float(size) for c, size in zip(model.constants, start.constant_sizes, strict=True)}
        spreads = list(np.abs(model.ends.gradients(start.constants)[1:]) @ start.constant_sizes)
        names = [constraint.name for constraint in model.end_constraints]
        for phase, path, own in zip(model.phases, start.paths, start.sizes, strict=True):
            shares, (first, last) = np.linspace(0.05, 0.95, 7), start.constants[phase.time_indices]
            points = phase.points(path(shares), start.constants, first + (last - first) * shares)
            spreads += list((np.abs(phase.limit_values.gradients(points)[..., : len(own)]) @ own).mean(axis=0))
            names += [limit.name for limit in phase.limits]
        return sizes | {name: float(s) if 0 < s < np.inf else 1.0 for name, s in zip(names, spreads, strict=True)}


def _violation(trial: Trial) -> float:
    return float(gives_of(trial.assessment).max())


def _is_violated(trial: Trial) -> bool:
    """Whether the path breaks a limit by more than the mesh's errors could explain."""
    errors = trial.round.errors
    return _violation(trial) > max(SETTINGS.least, SETTINGS.clearly * min(errors.dynamics, errors.simulation))


def _is_minimal(trial: Trial) -> bool:
    """Whether no finer mesh could remove the violation, as the error of its cost shows."""
    return SETTINGS.clearly * trial.round.errors.cost * trial.round.cost_size < trial.round.objective


def _translated(start: Start, source: Model, target: Model) -> Start:
    """The same paths, times and parameters in another form of the problem."""

    def column(phase: int, index: int, times: Array, shares: Array) -> Array:
        return start.paths[phase](shares)[..., index]

    paths = {
        (phase.index, variable.label): partial(column, phase.index, k)
        for phase in source.phases
        for k, variable in enumerate(phase.variables)
        if variable.role != "helper" or variable.rate_of
    }
    constants = {int(index): float(start.constants[index]) for index in source.time_indices}
    for name, group in source.parameters.items():
        for old, new in zip(group, target.parameters.get(name, []), strict=False):
            constants[target.index_of(new)] = float(start.constants[source.index_of(old)])
    return replace(guessed_start(target, Hints(paths, constants), Proposal()), edges=())
