"""A plugin that proposes first guesses, and what it may know of the problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from gise.arrays import Array
from gise.checks import require_count, require_number
from gise.errors import SettingsError, unknown_name

_SIMULATED = ("none", "open", "all")


@dataclass(frozen=True)
class Proposal:
    """A first guess. What it leaves open comes from the problem's guesses, end values, bounds and dynamics.

    Attributes:
        guesses: By the name of a variable or a parameter, or "tf": whatever its own `guess=` takes.
        ignores_user: Whether the user's guesses of paths are set aside.
        offset: How far a value that nobody guessed is kept from zero, as a share of its size.
        stretch: A factor on each free duration.
        perturbation: The amplitude of a smooth disturbance of all values, as a share of their sizes.
        simulate: Which states are simulated under the guessed controls: "none", "open" or "all". An open one has
            neither a guess nor a final value.
        subdivisions: Into how many parts each element of the first mesh is cut, unless the user chose that mesh.
        seed: With it the disturbance is a random one.
        coefficients: With it every coefficient of every state and control, in the chosen basis, has this value.
    """

    guesses: Mapping[str, Any] = field(default_factory=dict)
    ignores_user: bool = False
    offset: float = 0.1
    stretch: float = 1.0
    perturbation: float = 0.0
    simulate: Literal["none", "open", "all"] = "none"
    subdivisions: int = 1
    seed: int | None = None
    coefficients: float | None = None

    def __post_init__(self) -> None:
        require_number("A proposal's offset", self.offset)
        require_number("A proposal's stretch", self.stretch, above=0)
        require_number("A proposal's perturbation", self.perturbation)
        require_count("A proposal's subdivisions", self.subdivisions, 1)
        if self.simulate not in _SIMULATED:
            raise SettingsError(unknown_name("choice of simulate", self.simulate, _SIMULATED))


class Outline(Protocol):
    """The problem's first phase. Variables are numbered through the states and then the controls.

    Each method takes `values` shaped (points, variables) and `times` shaped (points,).

    Attributes:
        labels: The names of the variables' components.
        state_count: How many of them are states.
        bounds: The lower and the upper ones, as the two rows of an array.
        final_bounds: The same for the states' final values.
        phase_count: How many phases the problem has.
    """

    labels: list[str]
    state_count: int
    bounds: Array
    final_bounds: Array
    phase_count: int

    @property
    def parameters(self) -> dict[str, tuple[float, float, float]]:
        """For each component of a parameter: its lower bound, its guess and its upper bound."""

    @property
    def sizes(self) -> Array:
        """What to expect of each variable."""

    @property
    def horizon(self) -> tuple[float, float]:
        """The guessed start and end."""

    @property
    def durations(self) -> tuple[float, float]:
        """The least and the greatest."""

    @property
    def is_plain_ode(self) -> bool:
        """Whether the whole problem is this phase, with no delay, path equality or black box."""

    def guess(self, times: Array) -> Array:
        """The guessed controls at `times`, and the states that follow from them, shaped (points, variables)."""

    def rates(self, values: Array, times: Array) -> Array:
        """The dynamics at `values` and `times`, shaped (points, states)."""

    def rate_jacobian(self, values: Array, times: Array) -> Array:
        """Their derivatives in the states at `values` and `times`, shaped (points, states, states)."""

    def stepped(self, values: Array, times: Array, width: float) -> Array:
        """The states after one explicit Runge-Kutta step with the controls held, shaped (points, states).

        Args:
            values: The variables before the step, shaped (points, variables).
            times: When each step begins, shaped (points,).
            width: How long the step lasts.
        """

    def path_excess(self, values: Array, times: Array) -> Array:
        """The inequalities at `values` and `times`, shaped (points, limits). A broken one is positive.

        The bounds of controls are left out.
        """

    def end_excess(self, states: Array) -> Array:
        """By how much each end condition would be missed if the phase ended at those states.

        Args:
            states: Shaped (points, states).

        Returns:
            The misses, shaped (points, conditions). Those of the states' own final bounds come first.
        """

    def should_stop(self) -> bool:
        """Whether the time is up. A long search should ask now and then."""


@runtime_checkable
class Initialiser(Protocol):
    """A source of first guesses. gise takes one after the other until the first NLP is solved."""

    def propose(self, outline: Outline) -> Iterable[Proposal]:
        """Guesses for the problem that `outline` describes, the most promising first.

        A generator computes only those that are needed.
        """
