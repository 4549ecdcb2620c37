"""The four parts of the method that a plugin can replace. `gise.testing` checks these contracts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

from gise.arrays import Array

if TYPE_CHECKING:
    from gise.solution.round import Round
    from gise.transcription.mesh import Mesh
    from gise.transcription.nlp import Nlp


@runtime_checkable
class Basis(Protocol):
    """A family of polynomials on [-1, 1], one of each degree."""

    def values(self, degree: int, points: Array) -> Array:
        """The polynomials of degrees 0 to `degree`, with the shape (points, degree + 1)."""

    def nodes(self, count: int) -> Array:
        """`count` increasing points strictly inside (-1, 1)."""


@dataclass(frozen=True)
class Rule:
    """`matrix @ g(points)` approximates the integral of g from -1 to each upper limit."""

    points: Array
    matrix: Array


@runtime_checkable
class Quadrature(Protocol):
    """A builder of integration matrices. An attribute `order`, if present and not None, fixes M."""

    def rule(self, limits: Array, order: int) -> Rule:
        """A rule on [-1, 1] whose rows are exact for polynomials of degree `order`."""


Outcome = Literal["solved", "infeasible", "unbounded", "stopped", "failed"]


@dataclass(frozen=True)
class NlpResult:
    """The last point, and multipliers for the Lagrangian objective + multipliers · constraints."""

    outcome: Outcome
    point: Array
    multipliers: Array
    iterations: int = 0
    message: str = ""


@runtime_checkable
class Backend(Protocol):
    """An NLP solver."""

    def solve(self, nlp: Nlp) -> NlpResult:
        """Solve, and return with the outcome `stopped` soon after `nlp.should_stop()` turns true."""


@dataclass(frozen=True)
class Step:
    """The next mesh, with more to say than a mesh alone."""

    mesh: Mesh
    # The round to start from, if not the last solved one.
    start: Round | None = None
    # Comes back as `round.memory`.
    memory: Any = None
    # Solve loosely and from further inside the bounds, to look at the structure.
    scout: bool = False
    # Shown in the history.
    note: str = ""


@dataclass(frozen=True)
class Stop:
    """The word that refinement is done, with the round to return if not the last solved one."""

    reason: str = ""
    keep: Round | None = None


@runtime_checkable
class Refinement(Protocol):
    """A strategy that chooses meshes. It sees every round, those whose NLP failed too, except a failed first.

    Two attributes are optional. `starting_mesh`, a `StartingMesh`, fills what the user leaves unset.
    If `scouts` is true, the first round is a scout, or else resumes the mesh of a guessed solution.
    """

    def refine(self, round: Round) -> Mesh | Step | Stop | None:
        """The next mesh, or None or a `Stop` when done."""
