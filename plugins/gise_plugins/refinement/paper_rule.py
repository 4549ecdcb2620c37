"""The adaptive rule of Elgindy's paper."""

from dataclasses import dataclass, replace

import numpy as np

import gise
from gise_plugins.quadratures.obgim import Obgim

GOLDEN_RATIO = 1.6180339887


@dataclass(frozen=True)
class PaperRule:
    """Split where the midpoint residual peaks, and otherwise raise the degrees.

    In the paper's symbols the settings are ε_R, ε_coeff, ρ, k_max, ε_ES and M̄, then the increments
    and the maxima of N, Lx and Lu. Lengths are measured in τ, which runs from -1 to 1.
    """

    residual_tolerance: float = 1e-8
    coefficient_tolerance: float = 1e-6
    peak_ratio: float = 2.0
    max_divisions: int = 20
    edge_spacing: float = 0.1
    residual_order: int = 16
    nodes_increment: int = 2
    state_increment: int = 2
    control_increment: int = 2
    max_nodes: int = 16
    max_state_degree: int = 18
    max_control_degree: int = 16

    starting_mesh = gise.StartingMesh(elements=4, nodes=6)

    def __post_init__(self) -> None:
        for name in ("residual_tolerance", "coefficient_tolerance", "edge_spacing"):
            gise.require_number(f"refinement.{name}", getattr(self, name), above=0)
        gise.require_number("refinement.peak_ratio", self.peak_ratio, above=1)
        gise.require_count("refinement.max_divisions", self.max_divisions, 0)
        gise.require_count("refinement.residual_order", self.residual_order, 1, 204)
        for name in vars(self):
            if name.endswith(("_increment", "_nodes", "_degree")):
                gise.require_count(f"refinement.{name}", getattr(self, name), 0, 200)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        if not round.solved:
            return gise.Stop("The NLP on the next mesh of the paper's rule was not solved. Try refinement=junction.")
        divisions = round.memory or 0
        elements = []
        for phase in round.phases:
            for index, element in enumerate(phase.elements):
                midpoints, residuals = self.residuals(round, phase, index)
                if self._accepts(phase, index, residuals):
                    elements.append(element)
                elif divisions < self.max_divisions and (shares := self._cuts(element, midpoints, residuals)):
                    elements += element.split(*shares)
                    divisions += 1
                else:
                    elements.append(self._raised(element, round))
        mesh = gise.Mesh(elements)
        if mesh == round.mesh:
            return gise.Stop("The paper's rule accepts this mesh or can change nothing. Try refinement=junction.")
        return gise.Step(mesh, memory=divisions)

    def residuals(self, round: gise.Round, phase: gise.PhaseResult, index: int) -> tuple[gise.Array, gise.Array]:
        """An element's midpoints, and the paper's R with the shape (midpoints, states)."""
        points = np.append(round.basis.nodes(phase.elements[index].nodes + 1), 1.0)
        midpoints = (points[1:] + points[:-1]) / 2
        rule = Obgim().rule(midpoints, self.residual_order)
        states = phase.values(index, np.append(-1.0, midpoints))[:, : phase.state_count]
        half = (phase.edges[index + 1] - phase.edges[index]) / 2
        return midpoints, np.abs(states[1:] - states[0] - half * rule.matrix @ phase.rates(index, rule.points))

    def _accepts(self, phase: gise.PhaseResult, index: int, residuals: gise.Array) -> bool:
        element, coefficients = phase.elements[index], phase.coefficients[index]
        states, controls = coefficients[: phase.state_count], coefficients[phase.state_count :]
        last = np.append(states[:, element.state_degree], controls[:, element.control_degree])
        return bool((residuals < self.residual_tolerance).all() and (np.abs(last) < self.coefficient_tolerance).all())

    def _cuts(self, element: gise.Element, midpoints: gise.Array, residuals: gise.Array) -> list[float]:
        length = 2 * element.width
        if length < self.edge_spacing or not residuals.any():
            return []
        column = residuals[:, residuals.max(axis=0).argmax()]
        beta = np.pad(column / column.mean(), 1)
        peaks = (beta[1:-1] > beta[:-2]) & (beta[1:-1] > beta[2:]) & (beta[1:-1] > self.peak_ratio)
        shares = ((midpoints[peaks] + 1) / 2).tolist()
        inner = [share for share in shares if min(share, 1 - share) * length >= self.edge_spacing]
        return inner or [1 / GOLDEN_RATIO] * bool(shares)

    def _raised(self, element: gise.Element, round: gise.Round) -> gise.Element:
        def raised(degree: int, increment: int, most: int) -> int:
            return max(degree, min(degree + increment, most))

        nodes = raised(element.nodes, self.nodes_increment, self.max_nodes)
        states = raised(element.state_degree, self.state_increment, self.max_state_degree)
        controls = raised(element.control_degree, self.control_increment, self.max_control_degree)
        if round.transcription == "strict":
            nodes = max(element.nodes, min(nodes, states - 2, (round.order or states) - 2))
            return replace(element, nodes=nodes, state_degree=nodes + 2, control_degree=min(controls, nodes))
        return replace(
            element, nodes=nodes, state_degree=min(states, nodes + 1), control_degree=min(controls, nodes + 1)
        )
