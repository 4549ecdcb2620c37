"""The first mesh, as users describe it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.checks import require_count, require_number
from gise.errors import SettingsError, unknown_name
from gise.mesh.mesh import MAX_DEGREE, MAX_ELEMENTS, Element, Mesh

_USUAL_NODES = 6
# Shared out among the breaks. Where that leaves none, a control is constant on each element.
_NODES_IN_ALL = 128


@dataclass(frozen=True)
class StartingMesh:
    """The first mesh, as a user describes it. The refinement strategy fills what is unset.

    Attributes:
        elements: How many equal elements each phase has.
        edges: Or the inner edges, as rising times. Where a time is free, they refer to its guess and move with it.
        nodes: The paper's N, one less than the number of nodes in an element.
        state_degree: The degree of the states, the paper's Lx.
        control_degree: The degree of the controls, the paper's Lu.

    Raises:
        SettingsError: If a number is out of range, the edges do not rise, or `elements` and `edges` disagree.
    """

    elements: int | None = None
    edges: Sequence[float] | None = None
    nodes: int | None = None
    state_degree: int | None = None
    control_degree: int | None = None

    def __post_init__(self) -> None:
        ranges = {"elements": (1, MAX_ELEMENTS), "state_degree": (1, MAX_DEGREE + 2)}
        for name in ("elements", "nodes", "state_degree", "control_degree"):
            if getattr(self, name) is not None:
                require_count(f"mesh.{name}", getattr(self, name), *ranges.get(name, (0, MAX_DEGREE)))
        if self.edges is None:
            return
        if isinstance(self.edges, str) or not isinstance(self.edges, Iterable):
            raise SettingsError(f"mesh.edges must be a list of times, not {self.edges!r}.")
        object.__setattr__(self, "edges", tuple(self.edges))
        for edge in self.edges:
            require_number("Each of mesh.edges", edge)
        if any(right <= left for left, right in pairwise(self.edges)):
            raise SettingsError(f"mesh.edges must increase, but they are {[float(e) for e in self.edges]}.")
        if self.edges and self.elements not in (None, len(self.edges) + 1):
            raise SettingsError("Give mesh.elements or mesh.edges, not both.")

    @classmethod
    def parse(cls, choice: Any) -> StartingMesh:
        """What `choice` describes: a number of elements, a dict of the fields, None or a `StartingMesh`.

        Raises:
            SettingsError: If a field is unknown or invalid.
        """
        if isinstance(choice, Mapping):
            known = [field.name for field in fields(cls)]
            for key in choice.keys() - known:
                raise SettingsError(unknown_name("mesh setting", key, known))
            return cls(**choice)
        return choice if isinstance(choice, StartingMesh) else cls(elements=choice)

    def build(self, defaults: StartingMesh, times: Array, transcription: str) -> Mesh:
        """The mesh, element by element.

        Args:
            defaults: It fills what is unset here.
            times: Where the phases meet, shaped (phases + 1,), or their starts and ends, shaped (phases, 2).
            transcription: The name of the scheme in use, which relates the degrees to the nodes.

        Raises:
            SettingsError: If an edge lies outside the horizon.
        """
        times = np.array(list(pairwise(times))) if np.ndim(times) == 1 else times
        surplus = 2 if transcription == "strict" else 1
        nodes = self.nodes
        if nodes is None and self.state_degree is not None:
            nodes = max(self.state_degree - surplus, 0)
        if nodes is None:
            nodes = max(_USUAL_NODES if defaults.nodes is None else defaults.nodes, self.control_degree or 0)
        state_degree = nodes + surplus if self.state_degree is None else self.state_degree
        control_degree = min(nodes, state_degree) if self.control_degree is None else self.control_degree
        return Mesh(
            Element(float(start), float(end), int(nodes), int(state_degree), int(control_degree), phase)
            for phase in range(len(times))
            for start, end in pairwise(self._shares(defaults, times, phase))
        )

    def _shares(self, defaults: StartingMesh, times: Array, phase: int) -> Iterable[float]:
        if self.edges is None or (not self.edges and self.elements):
            # A default count is shared out, so that many phases do not make the first round dear.
            shared = math.ceil((defaults.elements or 8) / math.sqrt(len(times)))
            return np.linspace(0, 1, (self.elements or shared) + 1)
        for edge in self.edges:
            if not times.min() < edge < times.max():
                raise SettingsError(
                    f"mesh.edges holds inner times, but {edge:g} is not inside the horizon "
                    f"({times.min():g}, {times.max():g})."
                )
        start, end = times[phase]
        return [0, *((edge - start) / (end - start) for edge in self.edges if start < edge < end), 1]


def thinned(defaults: StartingMesh, breaks: int) -> StartingMesh:
    """The defaults for a model with that many breaks, whose elements are short and many."""
    nodes = _USUAL_NODES if defaults.nodes is None else defaults.nodes
    return replace(defaults, nodes=min(nodes, _NODES_IN_ALL // breaks)) if breaks else defaults
