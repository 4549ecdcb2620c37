"""The rule of Patterson, Hager and Rao, A ph mesh refinement method for optimal control (2015)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

import gise
from gise_plugins.transcriptions.collocation import radau_points


@dataclass(frozen=True)
class Ph:
    """Give an element the points that its error predicts, or divide it if those are too many.

    An element has `nodes` + 1 points. `min_points` and `max_points` are the paper's N_min and N_max, and `tolerance`
    is its ε, by default `tol`.
    """

    min_points: int = 3
    max_points: int = 10
    tolerance: float | None = None

    gives_way = True
    starting_mesh = gise.StartingMesh(elements=10, nodes=3)

    def __post_init__(self) -> None:
        gise.require_count("refinement.min_points", self.min_points, 2, 100)
        gise.require_count("refinement.max_points", self.max_points, self.min_points, 100)
        if self.tolerance is not None:
            gise.require_number("refinement.tolerance", self.tolerance, above=0)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        if not round.solved:
            return gise.Stop("The NLP on the next mesh of the ph rule was not solved. Try refinement=junction.")
        tolerance, elements, worst = self.tolerance or round.tol, [], 0.0
        most = min(self.max_points, math.inf if round.max_nodes is None else round.max_nodes + 1)
        for phase in round.phases:
            for index, element in enumerate(phase.elements):
                error = relative_error(phase, index)
                if not math.isfinite(error):
                    return gise.Stop("The ph rule's estimate is undefined, as the model is between the points.")
                elements += self._refined(element, error / tolerance, most)
                worst = max(worst, error)
        if worst <= tolerance:
            reason = "The ph rule accepts this mesh by its own estimate. Try refinement=junction."
            return gise.Stop(reason, metrics={"ph_error": worst})
        return gise.Step(gise.Mesh(elements), metrics={"ph_error": worst})

    def _refined(self, element: gise.Element, excess: float, most: float) -> list[gise.Element]:
        if excess <= 1:
            return [element]
        points = element.nodes + 1
        needed = points + math.ceil(math.log(excess, max(points, 2)))
        if needed <= most:
            return [element.raised(needed - points)]
        parts = max(math.ceil(needed / self.min_points), 2)
        lowered = element.raised(max(self.min_points - points, -element.control_degree))
        return lowered.split(*(k / parts for k in range(1, parts)))


def relative_error(phase: gise.PhaseResult, index: int) -> float:
    """How far the states are from the integral of their dynamics, by a Radau rule with one more point."""
    count = phase.elements[index].nodes + 2
    points = radau_points(count)
    places = np.append(points, 1.0)
    states = phase.values(index, places)[:, : phase.state_count]
    series = np.linalg.solve(legendre.legvander(points, count - 1), phase.rates(index, points))
    half = (phase.edges[index + 1] - phase.edges[index]) / 2
    integrated = states[0] + half * legendre.legval(places, legendre.legint(series, lbnd=-1)).T
    return float((np.abs(integrated - states) / (1 + np.abs(states).max(axis=0))).max(initial=0))
