"""Second opinions on the cost's error, whose estimate can be far too high where a state is on its limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gise.assessment.assessment import Assessment
from gise.extension.round import Round
from gise.mesh.mesh import MAX_DEGREE, MAX_ELEMENTS, Element, Mesh

# The richer mesh has an error of its own, so the change of the cost counts this many times.
_SAFETY = 3
# Elements are split, as higher degrees gain too little at a switch, until the rest hold this share of what is allowed.
_UNCHECKED = 0.1
# A round may owe a gain of up to this many times its residuals to those residuals.
_EXPLOITABLE = 100
# And more likely than not, it does not owe them a gain of this many times.
_UNEXPLAINED = 10
# An estimate of the cost's error beyond this says little, and must not outweigh a violation that was measured.
_VAGUE = 0.01


def bounded_by(earlier: list[Round], round_: Round) -> Round:
    """A feasible round that is no dearer than an earlier one is no further from the optimum."""
    own = round_.errors
    bound = own.cost
    for other in earlier:
        rise = (round_.objective - other.objective) / round_.cost_size
        # A fall beyond the other's error would show that its estimate was too low.
        if -rise <= other.errors.cost:
            bound = min(bound, other.errors.cost + max(rise, 0) + _SAFETY * replace(own, cost=0.0).worst)
    return replace(round_, errors=replace(own, cost=bound))


def calibrated_by(earlier: list[Round], round_: Round) -> Round:
    """If it gains more than the last round's estimate allowed, its own is taken to be too low by the same factor."""
    if not earlier:
        return round_
    last, own = earlier[-1], round_.errors
    gain = (last.objective - round_.objective) / round_.cost_size
    residuals = max(replace(errors, cost=0.0).worst for errors in (last.errors, own))
    if not gain > max(last.errors.cost, _UNEXPLAINED * residuals):
        return round_
    cost = gain * (own.cost / last.errors.cost if own.cost < last.errors.cost else 1)
    return replace(round_, errors=replace(own, cost=max(own.cost, cost)))


def proven_error(round_: Round, others: list[Round]) -> float:
    """Its worst error, or more if another round, which breaks far less than it gains, shows that to be too low."""
    falls = [((round_.objective - other.objective) / round_.cost_size, other.errors) for other in others]
    # What the other round still has to gain comes on top, and is believed up to as much again.
    sure = [fall + min(e.cost, fall) for fall, e in falls if fall > _EXPLOITABLE * replace(e, cost=0.0).worst]
    own = replace(round_.errors, cost=min(round_.errors.cost, _VAGUE))
    return max([own.worst, *sure])


class Doubt:
    """Checks the error by solving on a richer mesh, with no pins, and with states bounded at points only.

    That is more than the true problem allows, so a cost that hardly falls was right.
    """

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
        return (
            not round_.converged and rest <= round_.tol and bool(self._doubts.any()) and can_grow and not round_.order
        )

    def is_borne_out_by(self, earlier: Round) -> bool:
        """Whether the cost is still moving by about as much, so that another round is the better use of the time."""
        change = abs(earlier.objective - self._cost) / self._round.cost_size
        return bool(self._doubts.sum() < _SAFETY * change)

    def richer_mesh(self) -> Mesh:
        order, elements = self._doubts.argsort(), []
        are_suspect = (self._doubts[order].cumsum() > _UNCHECKED * self._round.tol)[order.argsort()]
        for old, is_suspect in zip(self._round.mesh, are_suspect, strict=True):
            element = Element(old.start, old.end, old.nodes, old.state_degree, old.control_degree, old.phase)
            elements += element.split(0.1, 0.5, 0.9) if is_suspect else [element]
        return Mesh(element for element in elements if element.width)

    def settled_by(self, cost: float) -> Round:
        change = _SAFETY * abs(cost - self._cost) / self._round.cost_size
        errors = replace(self._round.errors, cost=self._sure + float(min(self._doubts.sum(), change)))
        return replace(self._round, errors=errors)
