"""Frees a first round from a control that swings wildly within elements, as an angle does that has spun round.

It then suits the quadrature's points and nothing between them. That is a local optimum, which refining only narrows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gise.assessment.assessment import PhaseAssessment
from gise.extension.refinement import Step
from gise.mesh.mesh import Mesh
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.sparse_nlp import Effort

# An element is suspect with such a residual, if a control swings in it by so many times its expected size.
_GROSS, _WILD = 3e-3, 3


def unaliased(runner: Runner, step: Step, trial: Trial, effort: Effort) -> Trial:
    """Starts afresh from a solve with a constant control on each element, which cannot swing."""
    if not any(map(_is_aliased, trial.assessment.phases)):
        return trial
    first, start = trial.assessment.first, replace(trial.assessment.as_start(), cost=None)
    held = runner.run(Step(Mesh(replace(e, control_degree=0) for e in step.mesh), scout=True), start, first, effort)
    if not held.round.solved:
        return trial
    warm = replace(step, scout=False, gain=_GROSS * step.scout)
    again = runner.run(warm, held.assessment.as_start(), first, Effort(warm=True))
    is_better = again.round.solved and again.round.errors.dynamics < trial.round.errors.dynamics / 2
    return replace(again, round=replace(again.round, scout=step.scout)) if is_better else trial


def _is_aliased(phase: PhaseAssessment) -> bool:
    """A model that is at most quadratic in its controls is integrated too well for that."""
    reading, controls = phase.reading, phase.reading.phase.control_slice
    swings = np.ptp(reading.at_grid[phase.errors.dynamics > _GROSS][..., controls], axis=1)
    is_wild = (swings > _WILD * reading.first_sizes[controls]).any()
    return bool(is_wild) and not reading.phase.flow.is_quadratic_in(controls)
