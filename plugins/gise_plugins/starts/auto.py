"""The default start."""

from collections.abc import Iterator
from dataclasses import dataclass

import gise
from gise_plugins.starts.reachability import Reachability
from gise_plugins.starts.simple import Guess, Perturbation, Simulation


@dataclass(frozen=True)
class Auto:
    """The other bundled starts in turn, those that cost least and keep closest to the guess first."""

    def propose(self, outline: gise.Outline) -> Iterator[gise.Proposal]:
        for initialiser in (Guess(), Simulation(), Reachability(), Perturbation()):
            yield from initialiser.propose(outline)
