"""A user's own problem file."""

from __future__ import annotations

import sys
import traceback
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from gise.errors import GiseError, ProblemError
from gise.lab.settings.surroundings import Surroundings
from gise.lab.settings.text_files import read_text
from gise.model.numpy_rules.refusals import way_round


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Turn any error inside the user's code into one that points at their line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError):
            where, code, message = f"{error.filename}, line {error.lineno}", error.text, error.msg
        else:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users(Path(f.filename), path)]
            if not frames and isinstance(error, GiseError):
                raise
            where = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else str(path)
            code, message = frames[-1].line if frames else None, str(error)
        kind = "" if isinstance(error, GiseError) else f"{type(error).__name__}: "
        advice = None if isinstance(error, GiseError) else way_round(error)
        lines = [f"{where}: {kind}{message}", code and f"    {code.strip()}", advice]
        raise ProblemError("\n".join(filter(None, lines))) from error


def _is_users(file: Path, problem_file: Path) -> bool:
    return file == problem_file or (file.parent == problem_file.parent and file.name != "run.py")


@cache
def load_problem_file(path: Path) -> ProblemFile:
    return ProblemFile(path)


class ProblemFile:
    """`function` states the problem. Call it, and solve what it returns, inside `surroundings.entered()`."""

    def __init__(self, path: Path) -> None:
        self.source, self.surroundings = read_text(path, "problem file"), Surroundings(path.parent)
        module = ModuleType(f"gise_problem_{zlib.crc32(bytes(path)):x}")
        module.__file__, before = str(path), Path.cwd()
        with self.surroundings.entered(), blamed_on(path):
            sys.modules[module.__name__] = module
            exec(compile(self.source, path, "exec", dont_inherit=True), vars(module))
            self.surroundings.working_folder = None if Path.cwd() == before else Path.cwd()
        stem = unicodedata.normalize("NFKC", path.stem).replace("-", "_").replace(" ", "_")
        functions = [function for name in ("problem", stem) if callable(function := getattr(module, name, None))]
        if not functions:
            names = "'problem'" + f" or '{stem}'" * (stem != "problem")
            raise ProblemError(f"'{path}' must hold a function named {names} that returns a gise.Problem.")
        self.function: Callable[..., Any] = functions[0]
        self._module = module

    @contextmanager
    def shipped(self) -> Iterator[None]:
        """Worker processes cannot import the file, so its functions go to them by value."""
        cloudpickle.register_pickle_by_value(self._module)
        try:
            yield
        finally:
            cloudpickle.unregister_pickle_by_value(self._module)
