"""A second opinion on the cost's error, for where a state is on its limit and the first is too high.

The same problem is solved on a richer mesh with no pins, and with its states bounded at points only.
That is more than the true problem allows, so a cost that hardly falls was right.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gise.assessment.assessment import Assessment
from gise.extension.round import Round
from gise.mesh.mesh import MAX_DEGREE, MAX_ELEMENTS, Element, Mesh

# The richer mesh has an error of its own, so the change of the cost counts this many times.
_SAFETY = 3
# An element is split if it holds more than this share of what is allowed. Higher degrees gain too little at a switch.
_SUSPECT = 0.1


class Doubt:
    def __init__(self, round_: Round, assessment: Assessment) -> None:
        self._round, self._cost = round_, assessment.cost
        costs = np.concatenate([phase.errors.cost for phase in assessment.phases])
        overrated = np.concatenate([phase.overrated for phase in assessment.phases])
        self._doubts = np.where(overrated, costs, 0)
        self._sure = float(costs[~overrated].sum()) + assessment.point.optimality_gap / assessment.cost_size

    @property
    def is_all_that_is_left(self) -> bool:
        round_, mesh = self._round, self._round.mesh
        can_grow = len(mesh) <= MAX_ELEMENTS // 10 and not any(e.order or e.nodes + 2 > MAX_DEGREE for e in mesh)
        rest = replace(round_.errors, cost=self._sure).worst
        return not round_.converged and rest <= round_.tol and self._doubts.any() and can_grow and not round_.order

    def richer_mesh(self) -> Mesh:
        elements = []
        for old, doubt in zip(self._round.mesh, self._doubts, strict=True):
            element = Element(old.start, old.end, old.nodes, old.state_degree, old.control_degree, old.phase)
            is_suspect = doubt * np.count_nonzero(self._doubts) > _SUSPECT * self._round.tol
            elements += element.split(0.1, 0.5, 0.9) if is_suspect else [element]
        return Mesh(element for element in elements if element.width)

    def settled_by(self, cost: float) -> Round:
        change = _SAFETY * abs(cost - self._cost) / self._round.cost_size
        errors = replace(self._round.errors, cost=self._sure + float(min(self._doubts.sum(), change)))
        return replace(self._round, errors=errors)
