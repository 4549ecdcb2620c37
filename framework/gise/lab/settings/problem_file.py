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

from gise.errors import GiseError, ProblemError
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
def load_problem_file(path: Path) -> tuple[Callable[..., Any], str]:
    """The function that states the problem, and the file's text."""
    source = read_text(path, "problem file")
    module = ModuleType(f"gise_problem_{zlib.crc32(bytes(path)):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Last, so that a file named like a library does not hide it.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    with blamed_on(path):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    stem = unicodedata.normalize("NFKC", path.stem).replace("-", "_").replace(" ", "_")
    for name in ("problem", stem):
        if callable(function := getattr(module, name, None)):
            return function, source
    raise ProblemError(f"'{path}' must hold a function named 'problem' or '{stem}' that returns a gise.Problem.")
