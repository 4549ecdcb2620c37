"""The mesh: an immutable value that says all there is to say about a discretisation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

from gise.checks import require_count
from gise.errors import SettingsError

MAX_DEGREE = 200
MAX_ELEMENTS = 20_000
# A model's breaks add elements to those that anyone chose.
_MOST_WITH_BREAKS = 10 * MAX_ELEMENTS


@dataclass(frozen=True)
class Condition:
    """At one end of an element, a time derivative of a limit's function is zero, or at most zero.

    Attributes:
        limit: Its place in `round.phases[phase].limits`.
        derivative: How often its function is differentiated. 0 is the function itself.
        at_end: Whether it holds at the right end. Otherwise it holds at the left.
        inequality: Whether the derivative is at most zero. Otherwise it is zero.
    """

    limit: int
    derivative: int = 0
    at_end: bool = False
    inequality: bool = False


@dataclass(frozen=True)
class Element:
    """A part of a phase, from one share of its duration to another.

    Limits are numbered as in `round.phases[phase].limits`. The NLP keeps one that is neither pinned nor released as an
    inequality.

    Attributes:
        start: The left edge, as a share of the phase.
        end: The right edge.
        nodes: The paper's N, one less than the number of nodes.
        state_degree: The degree of the states, the paper's Lx.
        control_degree: The degree of the controls, the paper's Lu.
        phase: The phase's number, from 0.
        order: The order of the quadrature, the paper's M. With None it follows the degrees.
        free_start: Whether the NLP may move the left edge. Fixed edges keep their shares between the free ones, except
            that one at which the pins change keeps its share of the phase.
        pinned: The limits that hold with equality throughout.
        released: The limits that are left out of the NLP. The error measures still check them.
        conditions: What must hold at its ends, as for a touch point.
    """

    start: float
    end: float
    nodes: int
    state_degree: int
    control_degree: int
    phase: int = 0
    order: int | None = None
    free_start: bool = False
    pinned: frozenset[int] = frozenset()
    released: frozenset[int] = frozenset()
    conditions: tuple[Condition, ...] = ()

    @property
    def width(self) -> float:
        """Its share of the phase."""
        return self.end - self.start

    def moved(self, start: float, end: float) -> Element:
        """The same element between the edges `start` and `end`, which are shares of the phase."""
        # Each round does this to every element, and `replace` takes several times as long.
        made = object.__new__(type(self))
        vars(made).update(vars(self), start=start, end=end)
        return made

    def split(self, *shares: float) -> list[Element]:
        """Children with the same degrees, cut at `shares` of this element. `split(0.5)` halves it."""
        edges = [self.start, *(self.start + share * self.width for share in sorted(shares)), self.end]
        last = len(edges) - 2
        return [
            replace(
                self,
                start=start,
                end=end,
                free_start=self.free_start and index == 0,
                conditions=tuple(c for c in self.conditions if index == (last if c.at_end else 0)),
            )
            for index, (start, end) in enumerate(pairwise(edges))
        ]

    def raised(self, step: int) -> Element:
        """The same element with N, Lx and Lu higher by `step`."""
        return replace(
            self,
            nodes=self.nodes + step,
            state_degree=self.state_degree + step,
            control_degree=self.control_degree + step,
        )


@dataclass(frozen=True, init=False)
class Mesh:
    """Elements that cover each phase from 0 to 1, in order.

    Args:
        elements: Phase by phase, and from left to right.

    Raises:
        SettingsError: If they leave a gap, overlap or are out of order, or there are none or too many.
    """

    elements: tuple[Element, ...]

    def __init__(self, elements: Iterable[Element]) -> None:
        if not isinstance(elements, Iterable):
            raise SettingsError("A Mesh is made of Elements. For a uniform one, use gise.StartingMesh(elements=...).")
        object.__setattr__(self, "elements", tuple(elements))
        require_count("The number of elements", len(self.elements), 1, _MOST_WITH_BREAKS)
        phase, edge = 0, 0.0
        for element in self.elements:
            if edge == 1 and element.phase == phase + 1:
                phase, edge = phase + 1, 0.0
            if element.phase != phase or element.start != edge or not edge <= element.end <= 1:
                raise SettingsError(f"A mesh's elements must cover each phase from 0 to 1 in order: {element}.")
            edge = element.end
        if edge != 1:
            raise SettingsError(f"A mesh's last element must end at 1, not {edge}.")

    def __repr__(self) -> str:
        degrees = sorted({element.state_degree for element in self.elements})
        span = f"{degrees[0]} to {degrees[-1]}" if degrees[1:] else degrees[0]
        return f"<Mesh of {len(self.elements)} element(s) of state degree {span}>"

    def __iter__(self) -> Iterator[Element]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def of_phase(self, phase: int) -> Sequence[Element]:
        """The elements of the `phase` with that number, counted from 0."""
        return [element for element in self.elements if element.phase == phase]

    def to_plain(self) -> list[dict[str, Any]]:
        """A dict for each element, which JSON can hold."""
        return [
            {
                **vars(element),
                "pinned": sorted(element.pinned),
                "released": sorted(element.released),
                "conditions": [asdict(condition) for condition in element.conditions],
            }
            for element in self.elements
        ]

    @classmethod
    def from_plain(cls, rows: list[dict[str, Any]]) -> Mesh:
        """The mesh whose `to_plain` gave these `rows`."""

        def element(pinned: list[int], released: list[int], conditions: list[Any], **rest: Any) -> Element:
            held = tuple(Condition(**condition) for condition in conditions)
            return Element(**rest, pinned=frozenset(pinned), released=frozenset(released), conditions=held)

        return cls(element(**row) for row in rows)
