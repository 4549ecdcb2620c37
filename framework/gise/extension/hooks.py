"""The hooks. Each is given `register`, and calls `register(name, factory)`."""

from collections.abc import Callable
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("gise")
hookimpl = pluggy.HookimplMarker("gise")
"""The decorator that marks a plugin's function, such as `register_quadratures`, as a hook."""

Register: TypeAlias = Callable[[str, Callable[..., Any]], None]
"""What a hook is given. It calls `register(name, factory)`, and the factory's arguments become settings."""


@hookspec
def register_bases(register: Register) -> None:
    """Factories of `gise.Basis`."""


@hookspec
def register_quadratures(register: Register) -> None:
    """Factories of `gise.Quadrature`."""


@hookspec
def register_transcriptions(register: Register) -> None:
    """Factories of `gise.Scheme`."""


@hookspec
def register_backends(register: Register) -> None:
    """Factories of `gise.Backend`."""


@hookspec
def register_refinements(register: Register) -> None:
    """Factories of `gise.Refinement`."""


@hookspec
def register_starts(register: Register) -> None:
    """Factories of `gise.Initialiser`."""


@hookspec
def register_problems(register: Register) -> None:
    """Functions that return a `gise.Problem`."""
