"""A strategy that chooses meshes, and what it may answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from gise.extension.round import Round
from gise.mesh.mesh import Mesh


@dataclass(frozen=True)
class Step:
    """The next mesh, with more to say than a mesh alone.

    Attributes:
        mesh: That of the next round.
        start: The round to start from, if not the last solved one.
        memory: Anything. It comes back as `round.memory`.
        scout: Whether to solve loosely and from a cold start, to see which limits are active.
        note: Shown in the history. Nothing else reads it.
        gain: The expected decrease of the cost, relative to its size. The NLP's tolerance and first barrier follow it.
        max_iterations: After so many, the round ends with the outcome `stopped`.
        tentative: Whether the strategy can do without this round. It then ends with the outcome `stopped` as soon as
            its NLP diverges.
        metrics: The strategy's own numbers by name, which the history keeps with the round that it has just seen.
    """

    mesh: Mesh
    start: Round | None = None
    memory: Any = None
    scout: bool = False
    note: str = ""
    gain: float = 0.0
    max_iterations: int | None = None
    tentative: bool = False
    metrics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Stop:
    """A strategy's answer that refinement is done.

    Attributes:
        reason: Why, in words for the user.
        keep: The round to return, if not the last solved one.
        metrics: As those of a `Step`.
    """

    reason: str = ""
    keep: Round | None = None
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
        """The mesh to follow `round`, which has just ended, or None or a `Stop` when done."""
