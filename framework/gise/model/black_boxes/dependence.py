"""To CasADi, every result of a black box depends on every argument. Numbers tell which really do."""

from __future__ import annotations

import casadi as ca
import numpy as np

from gise.model import calls
from gise.model.black_boxes.callbacks import Call
from gise.model.black_boxes.watch import ignoring_failures
from gise.model.evaluation.kernel import Kernel


def has_black_box(expressions: ca.SX) -> bool:
    if not Call.living:
        return False
    function = ca.Function("search", [ca.vertcat(*ca.symvar(expressions))], [expressions])
    indices = [k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_CALL]
    nodes = function.instructions_sx() if indices else []
    return any(isinstance(calls.source_of(nodes[index]), Call) for index in indices)


def without_effect(kernel: Kernel, width: int) -> set[int]:
    """The inputs in which a kernel has no slope at all, at a few arbitrary points.

    It only tells the order of a limit. Where it errs, arcs are tried in vain, and no answer is wrong.
    """
    points = np.random.default_rng(0).uniform(0.3, 0.9, (4, width)) * np.array([[1], [1], [-1], [10]])
    slopes = []
    for point in points:
        with ignoring_failures(), np.errstate(all="ignore"):
            slopes.append(kernel.gradients(point))
    defined = [slope for slope in slopes if np.isfinite(slope).all()]
    return set(np.flatnonzero(~np.any(defined, axis=(0, 1))).tolist()) if defined else set()
