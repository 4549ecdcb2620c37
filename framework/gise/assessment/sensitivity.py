"""The derivative of the optimal cost in each input, which is that of the Lagrangian at the solution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gise.arrays import Array
from gise.model.statement.input_values import InputValue
from gise.transcription.layout import Layout
from gise.transcription.sparse_nlp import Unscaled
from gise.transcription.transcribe import Transcription


def sensitivities(transcription: Transcription, point: Unscaled) -> Array:
    """For each component of each input. An input enters as a constant, and through the bounds that follow it."""
    model, builder = transcription.model, transcription.builder
    slopes = transcription.nlp.full_lagrangian_gradient(point)
    # Where a lower bound holds an unknown its slope is positive, and where an upper one does it is negative.
    built = {-1: builder.unknowns.lower, 1: builder.unknowns.upper}
    weights: list[tuple[InputValue, float]] = []
    for place, (constant, slope) in enumerate(
        zip(model.constants, slopes[: len(model.constants)].tolist(), strict=True)
    ):
        sign, bound = (-1, constant.lower) if slope > 0 else (1, constant.upper)
        if constant.fixed or built[sign][place] == bound:
            weights += [(bound, slope)] if isinstance(bound, InputValue) else []
            slopes[place] = 0

    for layout, limits in zip(transcription.layouts, transcription.limits, strict=True):
        for index, limit in enumerate(layout.phase.limits):
            if not isinstance(limit.bound, InputValue) or limit.variable is None:
                continue
            unknowns = np.unique(np.concatenate(list(_levels(layout, limit.variable))))
            held = unknowns[built[limit.sign][unknowns] == limit.bound]
            variable = layout.phase.variables[limit.variable]
            pinned = (built[-limit.sign][held] == limit.bound) & (variable.lower < variable.upper)
            weights.append((limit.bound, slopes[held] @ (pinned | (limit.sign * slopes[held] < 0))))
            # Rows from the limit's own function have the input in them. Those on the polynomial have it as a bound.
            rows = [guard.indices for guard in limits.guards if guard.limit == index and guard.on_rows]
            multipliers_by_cell = (np.maximum(limit.sign * point.multipliers[indices], 0).sum() for indices in rows)
            weights += [(limit.bound, -limit.sign * multipliers) for multipliers in multipliers_by_cell]
    return model.sign * model.inputs.gradient(weights)


def _levels(layout: Layout, variable: int) -> Iterator[Array]:
    """The unknowns that rise by one when a variable does."""
    for block in layout.blocks:
        form = block.shape.state_form if variable < len(layout.phase.states) else block.shape.control_form
        yield (block.of(variable) if form != "modal" else block.of(variable)[:, [0, -1]]).ravel()
