"""Moves a start and its multipliers onto the central path of a low barrier.

An interior-point method jams if a slack and its multiplier are both near zero, and loses the start if it must guess the
multipliers. So a short slack grows until its product is the barrier, and elsewhere the multiplier does.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gise_plugins.backends.ipopt_library import Beginning
from gise_plugins.backends.shifting import Shifted

# As a share of a variable's size. A longer push breaks the dynamics by more than the new mesh does.
_WIDEST_SLACK = 0.005
# The barrier may rise by this factor. Left free, it soon outweighs the objective, and the start is lost.
_RISE = 10


def centred(nlp: Shifted, gap: float, count: int) -> tuple[Beginning, dict[str, Any]]:
    """With IPOPT's options for it. The NLP's inequalities are `count` bounds, which share the duality `gap`."""
    on_bounds = nlp.bound_multipliers
    point, barrier, sides = np.array(nlp.start), gap / count, np.maximum([-on_bounds, on_bounds], 0)
    for sign, bound, side in zip((-1, 1), (nlp.lower, nlp.upper), sides, strict=True):
        there = np.isfinite(bound)
        slack, force = np.maximum(sign * (bound - point)[there], 0), count * side[there]
        push = np.minimum(gap / np.maximum(force, gap**0.5), _WIDEST_SLACK) - slack
        point[there] -= sign * push.clip(0, (nlp.upper - nlp.lower)[there] / 3)
    return Beginning(point, nlp.multipliers, sides), {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        "mu_max": _RISE * barrier,
        **dict.fromkeys(("warm_start_bound_push", "warm_start_bound_frac"), 1e-12),
        "warm_start_mult_bound_push": 10 * barrier,
    }
