"""Where each delayed variable of a compiled phase finds its source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gise.model.breaks.marks import TimeFunction
from gise.model.reductions.delays import lineage
from gise.model.statement.moments import Moment
from gise.model.statement.statement import PhaseStatement


@dataclass(frozen=True)
class CompiledLag:
    by: TimeFunction
    # For each phase that leads up to this one and has the source: its number, and the source's place in it.
    sources: list[tuple[int, int]]


class Lags:
    """Those of all phases. `durations` turns delays into a function of the constants."""

    def __init__(self, phases: list[PhaseStatement], durations: Callable[[Sequence[Moment]], TimeFunction]) -> None:
        # By phase: its lags by their variables' indices, and the delays that reach into it.
        self.own: list[dict[int, CompiledLag]] = [{} for _ in phases]
        self.reaching: list[list[Moment]] = [[] for _ in phases]
        for number, phase in enumerate(phases):
            for index, variable in enumerate(phase.variables):
                if lag := variable.lag:
                    chain = lineage(phase, lag.source)
                    sources = [
                        (phases.index(each), [v.label for v in each.variables].index(lag.source)) for each in chain
                    ]
                    self.own[number][index] = CompiledLag(durations([lag.by]), sources)
                    for earlier, _ in sources:
                        self.reaching[earlier].append(lag.by)
        self.delays = [durations(delays) if delays else None for delays in self.reaching]
