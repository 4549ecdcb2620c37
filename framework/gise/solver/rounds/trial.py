"""One solved NLP as a round, with what only the framework needs of it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.backend import Outcome
from gise.extension.round import Round


@dataclass(frozen=True)
class Trial:
    round: Round
    assessment: Assessment
    # Its place among all NLPs of the history.
    serial: int

    def with_outcome(self, outcome: Outcome) -> Trial:
        """For a search over several NLPs, whose outcome is not that of any one."""
        return replace(self, round=replace(self.round, outcome=outcome))

    def with_cost_error(self, indicator: str, error: float) -> Trial:
        """The change becomes an indicator of that name, so that they still add up."""
        old = self.round
        if error == old.errors.cost:
            return self
        indicators = {**old.indicators, indicator: old.indicators.get(indicator, 0.0) + error - old.errors.cost}
        return replace(self, round=replace(old, errors=replace(old.errors, cost=error), indicators=indicators))

    def with_simulation_errors(self, errors: Sequence[Array]) -> Trial:
        """By phase and element. Each stands where it is larger than the round's own."""
        old, phases = self.round, list(map(copy, self.round.phases))
        for phase, own in zip(phases, errors, strict=True):
            phase.errors = replace(phase.errors, simulation=np.maximum(phase.errors.simulation, own))
        worst = max(float(phase.errors.simulation.max()) for phase in phases)
        return replace(self, round=replace(old, errors=replace(old.errors, simulation=worst), phases=tuple(phases)))
