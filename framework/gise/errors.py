"""What gise raises and warns of."""

from __future__ import annotations

import math
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class GiseError(Exception):
    """The base of every error that bad input causes."""


class ProblemError(GiseError, ValueError):
    """The problem is ill-formed, or cannot be evaluated at its guess."""


class SimulationError(ProblemError):
    """The integrator cannot go on.

    Args:
        message: What went wrong.
        time: When it did. It is kept as an attribute.
        states: Their values then, by name. It is kept as an attribute too.
    """

    def __init__(self, message: str, time: float = math.nan, states: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.time, self.states = time, states or {}


class SettingsError(GiseError, ValueError):
    """A setting is invalid, or several cannot work together."""


class PluginError(GiseError):
    """A plugin failed to load or to register."""


class SolutionFileError(GiseError, ValueError):
    """A file is not a solution that this version can open."""


class ConvergenceWarning(UserWarning):
    """A solve returned a solution whose status is not `converged`."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """A sentence that rejects a name and suggests the nearest."""
    names = sorted(known)
    nearest = get_close_matches(str(name), names, n=1) or get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"There is no {kind} '{name}'.{hint} Known: {', '.join(names) or 'none'}."
