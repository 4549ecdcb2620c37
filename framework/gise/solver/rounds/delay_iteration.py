"""Successive linearisation of delays in the times, with a trust region, until it is taken at the solution itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gise.mesh.mesh import Mesh
from gise.solver.rounds.trial import Trial
from gise.transcription.start import Start

_MOST_SOLVES = 25
# Relative to their sizes: how near the times must have stayed, and the path whose slopes were taken.
_TIMES, _PATH = 1e-10, 1e-6
# A scout only needs to be near.
_SCOUTING = 1e-3


def with_settled_delays(
    solve: Callable[[Mesh, Start], Trial], is_over: Callable[[], bool], mesh: Mesh, start: Start
) -> Trial:
    """What is left of the times' change counts as an error of the dynamics."""
    trial, earlier, last_move = solve(mesh, start), np.inf, np.zeros(len(start.constants))
    for _ in range(_MOST_SOLVES):
        times, path = trial.assessment.strayed
        is_settled = (times < _TIMES or earlier < times < _PATH) and path < _PATH
        if is_settled or (trial.round.scout and max(times, path) < _SCOUTING) or not trial.round.solved or is_over():
            break
        assessed = trial.assessment
        indices = [
            *assessed.model.time_indices,
            *(k for delays in assessed.model.lags.delays if delays for k in delays.places),
        ]
        move = np.zeros(len(last_move))
        move[indices] = ((assessed.constants - start.constants) / start.constant_sizes)[indices]
        # A linearisation has no curvature, so the times can oscillate about the optimum.
        trust = (
            min(start.trust, times / 2)
            if move @ last_move < 0 and times > earlier / 2
            else min(1.2 * start.trust, Start.trust)
        )
        start = replace(assessed.as_start(), least_gap=start.least_gap, trust=max(trust, _PATH))
        trial, earlier, last_move = solve(trial.round.mesh, start), times, move
    return trial
