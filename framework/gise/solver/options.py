"""The settings of a solve, checked, with plugins looked up and the guess loaded."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from gise.checks import require_count, require_number
from gise.errors import SettingsError
from gise.extension.backend import Backend
from gise.extension.refinement import Refinement
from gise.extension.registry import resolve
from gise.extension.start import Initialiser
from gise.mesh.mesh import Mesh
from gise.mesh.starting_mesh import StartingMesh
from gise.solution.paths import Paths
from gise.solution.solution import RoundRecord
from gise.solution.storage import load
from gise.transcription.operators import Discretisation


class Options:
    def __init__(
        self,
        *,
        tol: float,
        basis: Any,
        quadrature: Any,
        backend: Any,
        refinement: Any,
        start: Any,
        transcription: Any,
        mesh: Any,
        guess: Any,
        max_seconds: float | None,
        max_rounds: int,
        max_unknowns: int,
        on_round: Callable[[RoundRecord], None] | None,
        on_iteration: Callable[[int], None] | None,
    ) -> None:
        require_number("tol", tol, above=0, below=1)
        require_count("max_rounds", max_rounds, 1)
        require_count("max_unknowns", max_unknowns, 1)
        if max_seconds is not None:
            require_number("max_seconds", max_seconds, above=0)
        self.tol, self.on_round, self.on_iteration = float(tol), on_round, on_iteration
        self.max_seconds, self.max_rounds, self.max_unknowns = max_seconds, max_rounds, max_unknowns
        self.backend: Backend = resolve("backend", backend)
        self.strategy: Refinement = resolve("refinement", refinement)
        self.scouts = bool(getattr(self.strategy, "scouts", False))
        self.initialiser: Initialiser = resolve("start", start)
        self.mesh = mesh if isinstance(mesh, Mesh) else StartingMesh.parse(mesh)
        self.may_choose_mesh = self.mesh == StartingMesh() and getattr(self.strategy, "any_first_mesh", self.scouts)
        self.method = Discretisation(
            resolve("basis", basis),
            resolve("quadrature", quadrature),
            resolve("transcription", transcription),
            self.may_choose_mesh,
        )
        self.guess: Paths | Mapping[str, Any] | None = load(guess) if isinstance(guess, str | os.PathLike) else guess
        if self.guess is not None and not isinstance(self.guess, Paths | Mapping):
            raise SettingsError(
                f"guess must be an earlier solution or its path, a simulation or a dict, not {guess!r}."
            )
