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


def set_advanced_terms(readings: Sequence[Reading], multipliers: Array, costates: Sequence[Array] = ()) -> None:
    """From the NLP's multipliers, which tell a slope up to the control's degree. Costates tell the rest."""
    for reading in readings:
        reading.advanced_terms.clear()
    for number, reading in enumerate(readings):
        for link in reading.links:
            series, known = link.densities(multipliers, reading.lengths)
            if costates:
                jacobian = reading.phase.flow.gradients(reading.at_nodes)[..., link.place]
                weighted = reading.weights_with(costates[number]) * jacobian
                whole = reading.fit(weighted.sum(axis=2, keepdims=True))[:, 0]
                whole[:, : series.shape[1]][known] = series[known]
                series = whole
            term = Piecewise(reading.edges - link.delay(reading.constants), series[:, None])
            for source, index in link.sources:
                readings[source.phase.index].advanced_terms.append((index, term))


def mirrored_gaps(readings: Sequence[Reading], gaps: Sequence[Array]) -> list[Array]:
    """What to add to each element's error so that half of a delayed control's gap counts where the control acts.

    The NLP can use no more detail of it than the elements there can hold, so they must be refined too.
    """
    changes = [np.zeros(len(gap)) for gap in gaps]
    for number, reading in enumerate(readings):
        links = [link for link in reading.links if link.sources[-1][1] >= len(reading.phase.states)]
        for link in links:
            earlier = reading.edges - link.delay(reading.constants)
            for layout, _ in link.sources:
                source = layout.phase.index
                edges, share = readings[source].edges, 0.5 / len(readings[source].advanced_terms)
                sums = share * np.append(0, np.cumsum(gaps[source]))
                changes[number] += np.diff(np.interp(earlier, edges, sums))
                changes[source] -= np.diff(np.interp(np.clip(edges, *earlier[[0, -1]]), edges, sums))
    return changes
