"""What a problem file changes in the interpreter: modules beside it, the search path and the working folder.

Each file has its own, so two that both import a `data` each get theirs, and neither moves gise's files.
"""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType


class Surroundings:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._outer_path = list(sys.path)
        self._path = [*sys.path, str(folder)]
        self._modules: dict[str, ModuleType] = {}
        # Where the file's own os.chdir leads, if it has one at its top level.
        self.working_folder: Path | None = None

    @contextmanager
    def entered(self) -> Iterator[None]:
        outer_path, outer_folder = list(sys.path), Path.cwd()
        hidden = {name: sys.modules.pop(name) for name in self._modules if name in sys.modules}
        known = set(sys.modules)
        sys.modules.update(self._modules)
        sys.path[:] = self._path
        sys.meta_path.insert(0, self)
        try:
            os.chdir(self.working_folder or outer_folder)
            importlib.invalidate_caches()
            yield
        finally:
            sys.meta_path.remove(self)
            self._path = list(sys.path)
            added = [entry for entry in sys.path if entry not in self._outer_path]
            homes = {Path(entry).resolve() for entry in (str(self._folder), *added) if not _holds_libraries(entry)}
            fresh = {name: module for name, module in sys.modules.copy().items() if name not in known}
            own = {name for name, module in fresh.items() if "." not in name and _home_of(module) in homes}
            self._modules = {name: sys.modules.pop(name) for name in fresh if name.partition(".")[0] in own}
            sys.modules.update(hidden)
            sys.path[:] = dict.fromkeys([*outer_path, *filter(_holds_libraries, added)])
            os.chdir(outer_folder)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """A module beside the file comes before those on PYTHONPATH, but hides no installed library."""
        if path is not None or name in sys.stdlib_module_names:
            return None
        beside = PathFinder.find_spec(name, [str(self._folder)])
        if beside is None or beside.origin is None:
            return None
        return None if PathFinder.find_spec(name, list(filter(_holds_libraries, sys.path))) else beside


def _holds_libraries(entry: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(entry).parts)


def _home_of(module: object) -> Path | None:
    """The entry of the search path that a top-level module was found in."""
    spec = getattr(module, "__spec__", None)
    places = [*(spec.submodule_search_locations or []), spec.origin] if spec else [None]
    return Path(places[0]).parent.resolve() if places[0] else None
