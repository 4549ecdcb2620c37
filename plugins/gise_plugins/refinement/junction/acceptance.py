"""Whether a round on arcs can be believed, beside the spine's."""

from __future__ import annotations

import gise
from gise_plugins.refinement.hp.state import EXPLOITED

# A released limit that is broken by this share of its size has let the NLP run away.
_ESCAPE = 0.1
# So has one that lowers the cost by this share more than the spine could.
_WINDFALL = 0.02

# An NLP that is cut short is worth going on with if it breaks no more than this many times what it has gained.
_NEARLY = 3
# A cost is higher or lower than another only beyond this many times their errors, and beyond the floor.
_DOUBT, _DOUBT_FLOOR = 10, 1e-5


def is_believed(round: gise.Round, spine: gise.Round) -> bool:
    """Whether a round on arcs was solved, stayed near the spine, and is no dearer."""
    doubt = sum((r.errors.cost + r.errors.simulation + r.errors.constraints) * r.cost_size for r in (round, spine))
    dearer = round.objective > spine.objective + _DOUBT * doubt + _DOUBT_FLOOR * spine.cost_size
    return round.solved and not dearer and round.errors.dynamics < 1 and not ran_away(round, spine)


def is_promising(round: gise.Round, spine: gise.Round) -> bool:
    """Whether an NLP was cut short at a point that is all but feasible, and cheaper than the spine's."""
    broken = max(round.errors.dynamics, round.errors.constraints)
    is_cheaper = broken < min(_NEARLY * _gain(round, spine), EXPLOITED)
    return round.outcome == "stopped" and not spine.converged and is_cheaper


def ran_away(round: gise.Round, spine: gise.Round) -> bool:
    """Whether the NLP left the neighbourhood of the spine by breaking limits that were released."""
    if not round.errors.constraints > _ESCAPE:
        return False
    is_too_good = _gain(round, spine) > _WINDFALL + min(spine.errors.cost, _ESCAPE)
    return not round.solved or round.errors.dynamics > EXPLOITED or is_too_good


def _gain(round: gise.Round, spine: gise.Round) -> float:
    return (spine.objective - round.objective) / spine.cost_size
