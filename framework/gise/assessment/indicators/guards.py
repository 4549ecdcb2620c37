"""What the cost loses to guards, which can bind where a state stays short of its limit."""

from __future__ import annotations

import numpy as np

from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples

# Such a guard also bends the arc beside it, which costs up to about three times what the guard itself does.
_WITH_NEIGHBOURS = 4
# A smaller relative multiplier does not disturb the costate.
_NEGLIGIBLE = 1e-8


class BindingGuards:
    """The guards of states and of held controls. All arrays run over the elements."""

    def __init__(self, reading: Reading, samples: LimitSamples, cost_size: float) -> None:
        # In the cost's units.
        self.conservatism = np.zeros(len(reading.elements))
        # Whether multipliers at inner points make the costate jump, so that only its moments are known.
        self.are_inside = reading.held_at_nodes.copy()
        # Their sum for each limit.
        self.multipliers = np.zeros((len(reading.elements), len(reading.phase.limits)))
        for values in reading.sites:
            guard, limit, size = (
                values.guard,
                reading.phase.limits[values.guard.limit],
                samples.sizes[values.guard.limit],
            )
            if limit.order == 0:
                continue
            slack = np.where(np.isnan(values.slack), 0, values.slack)
            binding = values.multipliers * (values.multipliers * size**2 > slack * cost_size)
            self.multipliers[guard.elements, guard.limit] += binding.sum(axis=1)
            # A held control is its own coefficient, so its guard is exact.
            if limit.kind == "step":
                continue
            inner = values.multipliers @ (np.abs(guard.sites) < 1)
            self.are_inside[guard.elements] |= inner * size > _NEGLIGIBLE * cost_size
            if binding.any():
                distance = reading.phase.derivative(guard.limit, 0).values(reading.points(guard.sites, guard.elements))
                # The guard's own slack is the NLP's gap, which no finer mesh would close.
                lost = binding * np.abs(distance[..., 0] + slack)
                self.conservatism[guard.elements] += _WITH_NEIGHBOURS * lost.sum(axis=1)
