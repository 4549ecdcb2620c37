"""A round, with what only the framework needs of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gise.assessment.assessment import Assessment
from gise.extension.backend import Outcome
from gise.extension.round import Round


@dataclass(frozen=True)
class Trial:
    round: Round
    assessment: Assessment
    # Where the backend met an undefined model, if it then failed.
    trouble: str | None

    def with_outcome(self, outcome: Outcome) -> Trial:
        return replace(self, round=replace(self.round, outcome=outcome))
