"""Tells a cost that falls without end from a solution that is only far larger than its guess."""

from __future__ import annotations

from dataclasses import replace

from gise.extension.refinement import Step
from gise.solver.result import diagnosis
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.sparse_nlp import Effort
from gise.transcription.start import Start

# An NLP whose solution is this many times its sizes was too badly scaled to be believed.
_OUTGROWN = 1e6
# Each box is this many times as wide as the last solution. Ten of them span thirty decades.
_WIDENING = 1e3
_BOXES = 10


def has_outgrown(trial: Trial) -> bool:
    return trial.round.outcome == "unbounded" or bool(diagnosis.growing(trial.assessment, _OUTGROWN))


def within_boxes(runner: Runner, step: Step, first: Start) -> Trial:
    """Solve within ever wider bounds, scaled afresh each time, until those no longer bind.

    The outcome is `unbounded` only if they always do, along feasible points whose cost keeps falling.
    """
    start, costs, effort = first, list[float](), Effort(reach=_WIDENING)
    while True:
        trial = runner.run(step, start, start, effort)
        if not trial.round.solved or not diagnosis.growing(trial.assessment, _WIDENING / 2):
            # The box may itself be what was infeasible.
            return trial if trial.round.outcome in ("solved", "stopped") else trial.with_outcome("failed")
        if costs and not trial.round.objective < costs[-1]:
            return trial
        costs.append(trial.round.objective)
        if len(costs) == _BOXES:
            trial.assessment.first = first
            return trial.with_outcome("unbounded")
        start = replace(trial.assessment.as_start(), cost=None)
