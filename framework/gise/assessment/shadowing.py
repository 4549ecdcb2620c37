"""The error that builds up along the whole horizon: how far the nearest exact trajectory is.

Each element's simulation misses the next edge by a little. One least-squares step closes all those gaps at once. It may
move the controls as well, so a system that is unstable in open loop is not blamed for what they can correct.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array, finite
from gise.kkt import InertiaKkt, QuasiDefiniteKkt
from gise.transcription.sparse_nlp import SLACK
from gise.transcription.transcribe import Transcription

# Rows may be dependent. This lets them break, and so bounds the growth that can be seen at about a million.
_ROW_REGULARISATION = 1e-12


def shadowing_errors(
    transcription: Transcription, point: Array, gaps: Sequence[Array], kkt: InertiaKkt | QuasiDefiniteKkt
) -> list[Array]:
    """By phase and element. The largest is that distance, relative to the states' sizes, at the element most to blame.

    `gaps` holds each state's gap at the end of each element.
    """
    nlp, layouts = transcription.nlp, transcription.layouts
    defects = np.zeros(transcription.builder.rows.count)
    for layout, own in zip(layouts, gaps, strict=True):
        for block, term in zip(layout.blocks, layout.dynamics, strict=True):
            at_end = transcription.method.dynamics(block.shape).own[:, -1]
            defects[term.rows[:, : own.shape[1], :-1]] = finite(own[block.elements, :, None]) * at_end
    dual = np.where(
        nlp.constraint_upper - nlp.constraint_lower < 3 * SLACK, _ROW_REGULARISATION, 1 / _ROW_REGULARISATION
    )
    kkt.factor(np.zeros(kkt.hessian_nonzeros), finite(nlp.jacobian(point)), 1.0, dual)
    step, multipliers = kkt.solve(0.0, nlp.scaled_rows(defects))
    states = np.concatenate([layout.edge_states.ravel() for layout in layouts])
    distance = np.abs(step[nlp.among(states)]).max(initial=0)

    weighted, blames = np.abs(defects * nlp.row_weights(1.0, multipliers)[:-1]), []
    for layout in layouts:
        blames.append(np.zeros(len(layout.elements)))
        for block, term in zip(layout.blocks, layout.dynamics, strict=True):
            blames[-1][block.elements] = weighted[term.rows[:, : len(layout.phase.states), :-1]].sum(axis=(1, 2))
    worst = max(blame.max() for blame in blames)
    return [finite(distance * np.sqrt(blame / worst)) for blame in blames]
