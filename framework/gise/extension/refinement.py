"""A strategy that chooses meshes, and what it may answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    # Solve loosely and from a cold start, to see which limits are active.
    scout: bool = False
    # Shown in the history. Nothing else reads it.
    note: str = ""
    # The expected decrease of the cost, relative to its size. The NLP's tolerance and first barrier follow it.
    gain: float = 0.0
    # After this many iterations the round ends with the outcome `stopped`.
    max_iterations: int | None = None
    # The strategy can do without this round, so it ends with the outcome `stopped` as soon as its NLP diverges.
    tentative: bool = False
    # The strategy's own numbers, which the history keeps with the round that it has just seen.
    metrics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Stop:
    """The word that refinement is done, with the round to return if not the last solved one."""

    reason: str = ""
    keep: Round | None = None
    # As those of a `Step`.
    metrics: Mapping[str, float] = field(default_factory=dict)


@runtime_checkable
class Refinement(Protocol):
    """A strategy that chooses meshes. It sees every round, those whose NLP failed too, except a failed first.

    Three attributes are optional:

    - `starting_mesh`, a `StartingMesh`, fills what the user leaves unset.
    - If `scouts` is true, the first round is a scout, or else resumes the mesh of a guessed solution.
    - If `any_first_mesh` is true, gise may choose another first mesh where the user has set none. It defaults to
      `scouts`.
    """

    def refine(self, round: Round) -> Mesh | Step | Stop | None:
        """The next mesh, or None or a `Stop` when done."""
