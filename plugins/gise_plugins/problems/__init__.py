"""The bundled problems. Each file has a function of its own name, and is imported when that is first needed."""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

import gise


class _Factory:
    """Stands for a problem's function, also to `inspect`."""

    # A user's own problem of the same name takes its place, so that bundling a new one breaks nobody's plugin.
    gives_way = True

    def __init__(self, name: str) -> None:
        self.__name__ = name

    @property
    def __module__(self) -> str:  # type: ignore[override]
        return import_module(f"{__name__}.{self.__name__}").__name__

    @property
    def __wrapped__(self) -> Any:
        return getattr(import_module(self.__module__), self.__name__)

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        return self.__wrapped__(*arguments, **settings)


def factories() -> dict[str, Callable[..., gise.Problem]]:
    return {module.name: _Factory(module.name) for module in pkgutil.iter_modules(__path__)}
