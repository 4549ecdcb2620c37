"""Finds plugins through the entry-point group `gise`, and builds them by name."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any

import pluggy

from gise.errors import PluginError, ProblemError, SettingsError, unknown_name
from gise.extension import hooks
from gise.extension.backend import Backend
from gise.extension.basis import Basis, Quadrature
from gise.extension.refinement import Refinement
from gise.extension.scheme import Scheme
from gise.extension.start import Initialiser
from gise.model.problem import Problem

HOOKS = {
    "basis": "register_bases",
    "quadrature": "register_quadratures",
    "backend": "register_backends",
    "refinement": "register_refinements",
    "start": "register_starts",
    "problem": "register_problems",
}
# A transcription is chosen by its name alone. The others have sections of settings on the command line.
KINDS = {**HOOKS, "transcription": "register_transcriptions"}
DEFAULTS = {"basis": "gegenbauer", "quadrature": "obgim", "backend": "ipopt", "refinement": "junction", "start": "auto"}
_INTERFACES: dict[str, Any] = {
    "basis": Basis,
    "quadrature": Quadrature,
    "backend": Backend,
    "refinement": Refinement,
    "start": Initialiser,
    "transcription": Scheme,
}


class Registry:
    """The factories that some plugins register, by kind and name."""

    def __init__(self, plugins: Mapping[str, object]) -> None:
        self.factories: dict[str, dict[str, Callable[..., Any]]] = {kind: {} for kind in KINDS}
        self._sources: dict[tuple[str, str], str] = {}
        manager = pluggy.PluginManager("gise")
        manager.add_hookspecs(hooks)
        for source, plugin in plugins.items():
            try:
                manager.register(plugin, source)
            except (pluggy.PluginValidationError, ValueError) as error:
                raise PluginError(f"The plugin {source} cannot be registered: {error}") from error
            for caller in manager.get_hookcallers(plugin) or []:
                if not caller.has_spec():
                    raise PluginError(f"In the plugin {source}: {unknown_name('hook', caller.name, KINDS.values())}")
        for kind, hook in KINDS.items():
            for implementation in getattr(manager.hook, hook).get_hookimpls():
                source = implementation.plugin_name
                try:
                    implementation.function(partial(self._add, kind, source))
                except PluginError:
                    raise
                except Exception as error:
                    raise PluginError(f"{hook} of the plugin {source} failed: {error!r}") from error

    def create(self, kind: str, name: str, settings: Mapping[str, Any]) -> Any:
        if name not in self.factories[kind]:
            raise SettingsError(unknown_name(kind, name, self.factories[kind]))
        factory = self.factories[kind][name]
        accepted = inspect.signature(factory).parameters if settings else {}
        if not any(argument.kind is argument.VAR_KEYWORD for argument in accepted.values()):
            for key in settings.keys() - accepted.keys():
                raise SettingsError(f"For the {kind} '{name}': {unknown_name('setting', key, accepted)}")
        return factory(**settings)

    def _add(self, kind: str, source: str, name: str, factory: Callable[..., Any]) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]*", name) or not callable(factory):
            raise PluginError(
                f"The plugin {source} must call register(name, factory) with a name of letters, digits, "
                f"'_' and '-', and a class or function. It gave {name!r} and {factory!r}."
            )
        earlier = self.factories[kind].get(name)
        if earlier is not None and getattr(factory, "gives_way", False):
            return
        if earlier is not None and not getattr(earlier, "gives_way", False):
            raise PluginError(
                f"The {kind} '{name}' is registered twice: by {self._sources[kind, name]} and by {source}."
            )
        self.factories[kind][name], self._sources[kind, name] = factory, source


@cache
def installed() -> Registry:
    plugins = {}
    for entry in entry_points(group="gise"):
        source = f"'{entry.name}' ({entry.value})"
        try:
            plugins[source] = entry.load()
        except Exception as error:
            package = entry.dist.name if entry.dist else entry.name
            raise PluginError(
                f"The plugin {source} failed to import: {error!r}. Mend or uninstall the package '{package}'."
            ) from error
    return Registry(plugins)


def available(kind: str) -> list[str]:
    """The installed names of one kind, in alphabetical order.

    Args:
        kind: basis, quadrature, transcription, backend, refinement, start or problem.

    Raises:
        SettingsError: If there is no such kind.
        PluginError: If an installed plugin fails to load.
    """
    if kind not in KINDS:
        raise SettingsError(unknown_name("kind of plugin", kind, KINDS))
    return sorted(installed().factories[kind])


def get_plugin(kind: str, name: str, /, **settings: Any) -> Any:
    """An installed plugin with settings, such as `get_plugin("basis", "gegenbauer", alpha=0)`.

    Args:
        kind: One of those that `available` takes.
        name: The name under which it is registered.
        **settings: The arguments of its factory.

    Raises:
        SettingsError: If the kind, the name or a setting is unknown, or the plugin refuses a value.
        PluginError: If an installed plugin fails to load.
    """
    available(kind)
    return installed().create(kind, name, settings)


def get_problem(name: str, /, **settings: Any) -> Problem:
    """A bundled or plugged-in problem.

    Args:
        name: One of `available("problem")`.
        **settings: The arguments of its function, as in `get_problem("breakwell", limit=0.2)`.

    Raises:
        SettingsError: If the name or a setting is unknown.
        ProblemError: If the function does not return a `Problem`.
    """
    problem = get_plugin("problem", name, **settings)
    if not isinstance(problem, Problem):
        raise ProblemError(f"The problem '{name}' must return a gise.Problem, not {problem!r}.")
    return problem


def resolve(kind: str, choice: Any) -> Any:
    """A plugin from its name, or the given object once it is seen to fit the interface."""
    plugin = get_plugin(kind, choice) if isinstance(choice, str) else choice
    interface = _INTERFACES[kind]
    if isinstance(plugin, type) or not isinstance(plugin, interface):
        methods = " and ".join(name for name in vars(interface) if not name.startswith("_"))
        raise SettingsError(f"{kind} must be a registered name or an object with {methods}, not {plugin!r}.")
    return plugin
