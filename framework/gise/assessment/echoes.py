"""What a delay adds to the error measures: the true earlier values, and the later effects of a variable.

In the NLP a delayed variable is only a projection. The model is measured with the values themselves. A variable
that is read later has the Hamiltonian's slope at that later time added to its own, in the costate's equation and
in the minimum principle.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.mesh.piecewise import Piecewise


def set_echoes(readings: Sequence[Reading], multipliers: Array, costates: Sequence[Array] = ()) -> None:
    """From the NLP's multipliers, which tell a slope up to the control's degree. Costates tell the rest."""
    for reading in readings:
        reading.echoes.clear()
    for number, reading in enumerate(readings):
        for link in reading.links:
            series, known = link.densities(multipliers, reading.lengths)
            if costates:
                others = np.broadcast_to(
                    reading.integrand_weights, (*reading.flow.shape[:2], len(reading.integrand_weights))
                )
                slopes = reading.phase.flow.gradients(reading.at_nodes)[..., link.place]
                weighted = np.concatenate([costates[number], others], axis=2) * slopes
                whole = reading.fit(weighted.sum(axis=2, keepdims=True))[:, 0]
                whole[:, : series.shape[1]][known] = series[known]
                series = whole
            echo = Piecewise(reading.edges - link.delay(reading.constants), series[:, None])
            for source, place in link.sources:
                readings[source.phase.index].echoes.append((place, echo))
