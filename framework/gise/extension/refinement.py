"""A strategy that chooses meshes, and what it may answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from gise.extension.round import Round
from gise.mesh.mesh import Mesh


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
    # How far the cost may fall, relative to its size. A backend starts the further inside the bounds the more it is.
    gain: float = 0.0
    # After this many iterations, or once its multipliers run away, the round ends with the outcome `stopped`.
    max_iterations: int | None = None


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
