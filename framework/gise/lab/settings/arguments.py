"""Turns what people type into what Hydra's grammar accepts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from gise.errors import SettingsError
from gise.extension.registry import HOOKS
from gise.lab import passwords
from gise.lab.settings.schema import override_key, register_all_options, register_option
from gise.lab.settings.yaml_source import register_experiment

# Their values are text, whatever they look like.
_TEXTS = ("tracking.uri", "tracking.experiment", "guess", "hydra.run.dir", "hydra.sweep.dir")
# How a list of values differs from one value. A database's address may list several hosts.
_SEVERAL = {"tracking.experiment": r",|^(choice|range)\(", "tracking.uri": r",\s*[\w+]+://|\.(db|sqlite),"}
ONE_PLACE = "a sweep is one parent run, in one experiment of one store."


def rewritten(arguments: Sequence[str]) -> list[str]:
    """Hydra's flags first, and then the overrides, which its parser wants side by side."""
    flags, overrides = [], []
    sweeping = not {"-m", "--multirun", "hydra.mode=MULTIRUN"}.isdisjoint(arguments)
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_flag = argument.startswith("-") or (before.startswith("-") and "=" not in argument)
        if is_flag:
            flags.append(argument)
        elif "=" in argument:
            key, value = argument.split("=", 1)
            key = key.lstrip("+") if key.lstrip("+") == "experiment" else key
            overrides.append(f"{override_key(key)}={rewritten_value(key.lstrip('+'), value, sweeping)}")
        else:
            example = f"problem={argument}" if argument.endswith(".py") else "problem=goddard tol=1e-6"
            raise SettingsError(f"'{passwords.hidden(argument)}' is not of the form key=value, as in {example}.")
    return [*overrides, *flags]


def rewritten_value(key: str, value: str, sweeping: bool = True) -> str:
    if sweeping and key in _SEVERAL and value == _unquoted(value) and re.search(_SEVERAL[key], value):
        raise SettingsError(f"{key} cannot be swept: {ONE_PLACE} If the comma is part of it, write \"{key}='a,b'\".")
    if key == "tracking.uri":
        return "null" if value == "null" else _quoted(passwords.hidden(_unquoted(value)))
    if key in HOOKS or key == "experiment":
        return ",".join(_option(key, choice) for choice in _choices(value))
    if key in _TEXTS and value != "null":
        return ",".join(map(_quoted, _choices(value) if key == "guess" else [_unquoted(value)]))
    if re.fullmatch(r"[A-Za-z0-9_.,+/\[\]-]*", value):
        return value
    try:
        override = OverridesParser.create().parse_override(f"key={value}")
    except HydraException:
        return _quoted(value)
    if override.is_range_sweep():
        # Hydra's own steps give -4.84e-29 for 0, and 0.6000000000000001.
        steps = list(override.sweep_iterator())
        largest = max((abs(step) for step in steps), default=0)  # type: ignore[arg-type]
        return ",".join(f"{step if abs(step) > 1e-13 * largest else 0:.13g}" for step in steps)  # type: ignore[arg-type]
    return value


def _option(key: str, choice: str) -> str:
    if key in HOOKS and choice.startswith(("glob(", "choice(")):
        register_all_options(key)
    if choice == "null" or choice.startswith(("glob(", "choice(")):
        return choice
    name = register_experiment(choice) if key == "experiment" else register_option(key, choice)
    return name if re.fullmatch(r"[\w/-]+", name) else _quoted(name)


def _choices(value: str) -> list[str]:
    if value.startswith(("glob(", "choice(")) or (len(value) < 250 and Path(value).is_file()):
        return [value]
    return [_unquoted(part.strip()) for part in re.findall(r"""'[^']*'|"[^"]*"|[^,]+""", value)] or [""]


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] in "'\"" else value


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
