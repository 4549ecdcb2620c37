"""Moves the start of an NLP to a feasible point nearby, and takes its sizes from there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gise.assessment.assessment import start_at
from gise.extension.backend import Nlp
from gise.solver.nlp.levenberg_marquardt import nearest_feasible, violations
from gise.transcription.sparse_nlp import SparseNlp
from gise.transcription.transcribe import Transcription

# From this close, the backend does well by itself.
_NEARLY = 0.03
# A scaled cost below this is lost beside the barrier and the tolerance.
_DWARFED = 1e-4
# States should rather follow the guessed controls and parameters than those change to suit a guessed state.
# A parameter acts at all times, so it counts for more.
_CONTROL_WEIGHT, _PARAMETER_WEIGHT = 30.0, 300.0
# A feasible point with a value this many times its size shows that the sizes were wrong.
_OUTGROWN = 3


def projected(transcription: Transcription, tol: float, goes_on: Callable[[], bool]) -> Transcription | None:
    """None if it needs no projection, or if no feasible point is found quickly."""
    nlp, model, layouts = transcription.nlp, transcription.model, transcription.layouts
    if not _needs_projection(nlp):
        return None
    controls = np.concatenate([block.controls.ravel() for layout in layouts for block in layout.blocks])
    parameters = [model.index_of(parameter) for group in model.parameters.values() for parameter in group]
    # Samples start at their data, to which the parameters must give way.
    slow = np.concatenate([parameters, *(phase.sample_indices for phase in model.phases)])
    weights = np.select([nlp.among(controls), nlp.among(slow)], [_CONTROL_WEIGHT, _PARAMETER_WEIGHT], 1.0)
    durations = nlp.among(np.concatenate([layout.timing.lengths for layout in layouts]))
    if (point := nearest_feasible(nlp, 1 / weights, durations, goes_on)) is None:
        return None
    nlp.start = point
    if np.abs(point).max() < _OUTGROWN:
        return transcription
    return Transcription(model, transcription.mesh, transcription.method, start_at(transcription, point), tol)


def scale_cost_to_start(nlp: SparseNlp) -> None:
    """A feasible start bounds the optimal cost. If its own is far below the scale, the barrier would outweigh it."""
    if 0 < (cost := abs(nlp.objective(nlp.start))) < _DWARFED and nlp.violation(nlp.start) < _NEARLY:
        nlp.rescale_cost(cost)


def _needs_projection(nlp: Nlp) -> bool:
    """Not if the start is nearly feasible, or if the constraints are linear, so that any first step meets them."""
    if np.abs(violations(nlp, nlp.constraints(nlp.start))).max(initial=0) < _NEARLY:
        return False
    # Unequal weights, so that no two curvatures cancel.
    weights = np.sin(np.arange(1, len(nlp.constraint_lower) + 1))
    return bool(nlp.hessian(nlp.start, 0.0, weights).any())
