"""What `simulate` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gise import display
from gise.solution.paths import Paths
from gise.solution.phase_data import PhaseData
from gise.solution.ranges import ranges


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Paths):
    """A model run forwards under given controls. It is read like a solution, and serves as `guess=`.

    Attributes:
        name: That of the problem.
        cost: What this run costs, with the charges for data, soft limits and switches.
        violations: For each limit or end condition that is broken, its largest excess.
        parameters: The values that were used.
        inputs: The values that were used.
        units: The units that were declared, by name.
    """

    name: str
    cost: float
    violations: dict[str, float]
    parameters: dict[str, Any]
    inputs: dict[str, Any]
    units: dict[str, str]
    _origin: float
    _phases: tuple[PhaseData, ...]
    _vectors: frozenset[str]
    # The names of all that could have been broken.
    _limits: tuple[str, ...]

    def summary(self) -> str:
        """The cost, the range of each variable and the broken limits, as text."""
        return display.as_text(self._heading, self._sections())

    def __repr__(self) -> str:
        return f"<Simulation of '{self.name}': cost {self.cost:.12g}, {len(self.violations)} limit(s) broken>"

    def _repr_html_(self) -> str:
        return display.as_html(self._heading, self._sections())

    @property
    def _heading(self) -> str:
        return f"{self.name}: simulated at a cost of {self.cost:.12g}." + " No limit is broken." * (not self.violations)

    def _sections(self) -> list[display.Section]:
        broken = [(name, f"{excess:.3g}") for name, excess in self.violations.items()]
        return [ranges(self), display.Section("Broken limits", ("limit", "largest excess"), broken)]
