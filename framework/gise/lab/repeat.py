"""The command that repeats a run."""

from __future__ import annotations

import inspect
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

Factories = Mapping[str, Callable[..., Any]]


def nulls(settings: Mapping[str, Any], factories: Factories) -> list[str]:
    """The settings that are null although their default is not."""
    unset = (key for key, value in settings.items() if value is None)
    return [key for key in unset if (argument := _argument(key, factories)) and argument.default is not None]


def command(settings: Mapping[str, Any], factories: Factories) -> str:
    """`factories` are those of the chosen options, by kind."""
    meant_null, words = nulls(settings, factories), []
    for key, value in settings.items():
        kind, dot, _ = key.partition(".")
        is_added = bool(dot) and kind in factories and _argument(key, factories) is None
        if value is not None or key in meant_null or is_added:
            words.append(f"{'++' * is_added}{key}={value if key in factories else _as_typed(value)}")
    return joined(["gise", *words])


def joined(words: Iterable[str]) -> str:
    """A command line for this system's shell."""
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """cmd.exe knows only double quotes. Backslashes are special only in front of one."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def _argument(key: str, factories: Factories) -> inspect.Parameter | None:
    kind, _, name = key.partition(".")
    return inspect.signature(factories[kind]).parameters.get(name) if kind in factories else None


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    if isinstance(value, str):
        return value if _reads_as_itself(value) else QuotedString(value, Quote.single).with_quotes()
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _reads_as_itself(text: str) -> bool:
    try:
        return bool(text) and OverridesParser.create().parse_override(f"key={text}").value() == text
    except HydraException:
        return False
