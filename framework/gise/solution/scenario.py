"""Takes one scenario out of a solution that has several."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gise.solution.phase_data import PhaseData


@dataclass(frozen=True)
class ScenarioData:
    # For each scenario: from the names that are its own to those of the problem, and its cost.
    names: list[dict[str, str]]
    costs: list[float]
    # The inputs and outputs that have a part for each scenario, and the names that were vectors before.
    joined: list[str]
    vectors: list[str]

    def own_name(self, name: str, index: int) -> str | None:
        """None for what belongs to another scenario."""
        if name in self.names[index]:
            return self.names[index][name]
        return None if any(name in names for names in self.names) else name

    def of_phase(self, data: PhaseData, index: int) -> PhaseData:
        kept = [k for k, label in enumerate(data.labels) if self.own_name(label, index)]
        states, groups, first = [k for k in kept if k < data.state_count], [], 0
        for name, size in data.groups:
            if count := sum(first <= k < first + size for k in kept):
                groups.append((self.names[index].get(name, name), count))
            first += size
        limits = [k for k, name in enumerate(data.limits) if self.own_name(name, index)]
        outputs, output_groups, first = list[int](), [], 0
        for name, size in data.output_groups:
            count = size // len(self.names) if name in self.joined else size
            outputs += range(start := first + index * count * (name in self.joined), start + count)
            output_groups.append((name, count))
            first += size
        return replace(
            data,
            labels=[self.own_name(data.labels[k], index) or "" for k in kept],
            state_count=len(states),
            groups=groups,
            limits=[self.own_name(data.limits[k], index) or "" for k in limits],
            bounds=data.bounds[kept],
            variables=data.variables[:, kept],
            costates=data.costates[:, states],
            multipliers=data.multipliers[:, limits],
            coefficients=data.coefficients[:, kept],
            impulses=data.impulses[limits],
            integrated=[data.integrated[k] for k in kept],
            output_labels=[f"{n}[{k}]" if n in self.vectors else n for n, size in output_groups for k in range(size)],
            output_groups=output_groups,
            outputs=data.outputs[:, outputs],
            measurements=np.zeros((0, 4)),
        )
