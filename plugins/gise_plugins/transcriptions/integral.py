"""The integral equations of Elgindy's paper, as published and in a form that determines the state."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import gise


def _collocation_points(element: gise.Element, basis: gise.Basis) -> gise.Array:
    """The paper's y_0 … y_{N+1}."""
    return np.append(basis.nodes(element.nodes + 1), 1.0)


def _integral_equations(element: gise.Element, basis: gise.Basis, quadrature: gise.Quadrature) -> gise.Equations:
    assert element.order is not None
    ends, degree = _collocation_points(element, basis), max(element.state_degree, element.control_degree)
    rule = quadrature.rule(ends, element.order)
    if len(rule.points) <= degree:
        raise gise.SettingsError(
            f"quadrature.order={element.order} gives {len(rule.points)} sample points, too few to see a "
            f"polynomial of degree {degree}. Raise it, or leave it unset."
        )
    return gise.Equations(ends, rule)


@dataclass(frozen=True)
class Strict:
    """As many coefficients as equations, and limits that hold on whole elements."""

    name: ClassVar = "strict"
    may_damp: ClassVar = True

    def fit(self, element: gise.Element) -> gise.Element:
        nodes, states, controls = element.nodes, element.state_degree, element.control_degree
        if states != nodes + 2:
            raise gise.SettingsError(
                f"With transcription=strict, mesh.state_degree must be mesh.nodes + 2 = {nodes + 2}, not "
                f"{states}, so that the equations determine the state. transcription=paper allows less."
            )
        if controls > nodes:
            raise gise.SettingsError(
                f"With transcription=strict, mesh.control_degree ({controls}) may be at most mesh.nodes "
                f"({nodes}). Beyond that the optimiser can cheat between the nodes."
            )
        if element.order is not None and element.order < nodes:
            raise gise.SettingsError(
                f"With transcription=strict, quadrature.order ({element.order}) must be at least mesh.nodes ({nodes}), "
                "or the optimiser exploits the quadrature's error. Raise it, or leave it unset."
            )
        return element

    def equations(self, element: gise.Element, basis: gise.Basis, quadrature: gise.Quadrature) -> gise.Equations:
        if not getattr(quadrature, "nodal", False):
            return _integral_equations(element, basis, quadrature)
        ends, count = _collocation_points(element, basis), element.nodes + 2
        rule = quadrature.rule(ends, count - 1)
        if len(rule.points) != count or rule.points[-1] != 1 or not (np.diff(rule.points, prepend=-1.0) > 0).all():
            raise gise.PluginError(
                f"{quadrature!r} is nodal, so its rule of order {count - 1} needs {count} rising points "
                f"that lie above -1 and end at 1. It gave {rule.points}."
            )
        return gise.Equations(ends, rule, collocates=True)


@dataclass(frozen=True)
class Paper:
    """As published: more equations than coefficients, and limits at the collocation points."""

    name: ClassVar = "paper"
    overdetermined: ClassVar = True

    def fit(self, element: gise.Element) -> gise.Element:
        nodes, states, controls = element.nodes, element.state_degree, element.control_degree
        if max(states, controls) > nodes + 1:
            raise gise.SettingsError(
                f"With transcription=paper, mesh.state_degree ({states}) and mesh.control_degree ({controls}) "
                f"may be at most mesh.nodes + 1 = {nodes + 1}, or the collocation points miss a mode."
            )
        return element

    def equations(self, element: gise.Element, basis: gise.Basis, quadrature: gise.Quadrature) -> gise.Equations:
        return _integral_equations(element, basis, quadrature)

    def limit_points(self, element: gise.Element, basis: gise.Basis) -> gise.Array:
        return _collocation_points(element, basis)
