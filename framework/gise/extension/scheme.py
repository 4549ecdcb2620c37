"""A transcription scheme: where an element's states and controls live, and the equations that tie them to the model."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from gise.arrays import Array
from gise.extension.basis import Basis, Quadrature, Rule
from gise.mesh import polynomials
from gise.mesh.mesh import Element


@dataclass(frozen=True)
class Equations:
    """On [-1, 1], `x(ends) = x(-1) + h/2 · rule.matrix @ f(rule.points)` for an element of the length h.

    Attributes:
        ends: Rising points above -1. The last is 1, and its row also integrates the cost.
        rule: Where the model is evaluated, and a row of weights for each of the ends.
        collocates: Whether this says no more than that x' = f at the rule's points. gise then writes it in that
            sparser form.
    """

    ends: Array
    rule: Rule
    collocates: bool = False

    @classmethod
    def collocation(cls, points: Array) -> "Equations":
        """Those that make x' = f at the rising `points`, for a state whose degree is their number."""
        points = np.asarray(points, float)
        ends = polynomials.radau(len(points))
        matrix = polynomials.antiderivatives(ends, len(points) - 1) @ polynomials.interpolation(points)
        return cls(ends, Rule(points, matrix), collocates=True)


@runtime_checkable
class Scheme(Protocol):
    """A transcription. On each element a state is one polynomial and a control another, and the states are continuous.

    All of these are optional:

    - A method `limit_points(element, basis)` gives the points of [-1, 1] at which bounds and path constraints hold.
      Without it gise keeps them on the whole element.
    - If `shares_controls` is true, neighbours have one control at their edge, unless the model or the mesh marks a
      switch there.
    - If `overdetermined` is true, there may be more equations than the state's degree. They then get a little slack.
    - `max_nodes` tells a refinement strategy that higher degrees are not to be had.
    - If `may_damp` is true, gise may collocate a stiff element at Radau points instead.
    - `name` stands for the scheme in `Round.transcription`.
    """

    def fit(self, element: Element) -> Element:
        """The `element` with degrees that the scheme can use. It raises `SettingsError` for those that it refuses."""

    def equations(self, element: Element, basis: Basis, quadrature: Quadrature) -> Equations:
        """For an `element` that has been fitted, with its `order` set. It need not use `basis` and `quadrature`."""
