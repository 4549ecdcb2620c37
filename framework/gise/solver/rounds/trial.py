"""One solved NLP as a round, with what only the framework needs of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
