"""Starts that need no search."""

from collections.abc import Iterator
from dataclasses import dataclass

import gise


@dataclass(frozen=True)
class Guess:
    """The user's guess and no other start. What it leaves open is filled in."""

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        yield gise.Proposal(simulate="open")


@dataclass(frozen=True)
class Simulation:
    """The states that follow from the guessed controls."""

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        yield gise.Proposal(simulate="all")


@dataclass(frozen=True)
class Perturbation:
    """Starts that lie ever further from the guess. Some get a finer mesh, since a coarse one can be what fails."""

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        yield gise.Proposal(simulate="open", subdivisions=3)
        yield gise.Proposal(offset=0.3, perturbation=0.02, ignores_user=True, simulate="all")
        yield gise.Proposal(offset=0.8, perturbation=0.02)
        yield gise.Proposal(offset=0.3, perturbation=0.2, stretch=10, ignores_user=True, subdivisions=3)
        yield gise.Proposal(offset=-0.3, perturbation=0.05)
        yield gise.Proposal(offset=3, perturbation=0.05, stretch=0.1, ignores_user=True, simulate="all", subdivisions=3)
        yield gise.Proposal(offset=0.01, stretch=300)
        yield gise.Proposal(offset=30, stretch=0.01, subdivisions=3)


@dataclass(frozen=True)
class Coefficients:
    """The starts of Elgindy's paper, in which all coefficients are 0 or all are 1."""

    value: float = 1.0

    def __post_init__(self) -> None:
        gise.require_number("start.value", self.value)

    def propose(self, outline: gise.Outline) -> list[gise.Proposal]:
        return [gise.Proposal(coefficients=self.value)]
