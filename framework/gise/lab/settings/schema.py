"""Typed settings. Those of a plugin are derived from its factory's arguments, so a default is written once."""

from __future__ import annotations

import inspect
import math
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from gise.extension.registry import DEFAULTS, installed
from gise.lab.settings.problem_file import load_problem_file
from gise.solver.solve import MAX_ROUNDS, MAX_UNKNOWNS, TOL

# The key that says which option a section belongs to: a registered name, or a problem file's path.
CHOICE = "_choice"
# These say how runs are arranged and logged. They are no part of what a run solves.
ARRANGEMENTS = ("tracking", "design", "objective", "solved", "effort")
_SCALARS = (bool, int, float, str)


@dataclass
class MeshSettings:
    elements: int | None = None
    edges: list[float] | None = None
    nodes: int | None = None
    state_degree: int | None = None
    control_degree: int | None = None


@dataclass
class Settings:
    problem: Any = MISSING
    basis: Any = MISSING
    quadrature: Any = MISSING
    backend: Any = MISSING
    refinement: Any = MISSING
    # A primary file that was written before starts could be chosen names none.
    start: Any = field(default_factory=lambda: {CHOICE: DEFAULTS["start"]})
    tracking: Any = MISSING
    transcription: str = "strict"
    mesh: MeshSettings = field(default_factory=MeshSettings)
    inputs: dict[str, Any] = field(default_factory=dict)
    tol: float = TOL
    guess: str | None = None
    max_seconds: float | None = None
    max_rounds: int = MAX_ROUNDS
    max_unknowns: int = MAX_UNKNOWNS
    starts: int = 1
    seed: int = 0
    reference: str | None = None
    repeats: int | None = None
    report: bool = True
    design: str = "grid"
    objective: str | None = None
    solved: str = "status"
    effort: str = "seconds"


@dataclass
class Mlflow:
    _choice: str = "mlflow"
    uri: str | None = None
    experiment: str = "gise"


@dataclass
class NoTracking:
    _choice: str = "none"


def ascii_key(name: str, unknown: str = r"[^\x00-\x7f]") -> str:
    """Hydra's grammar knows only ASCII."""
    return re.sub(unknown, lambda match: f"_u{ord(match[0]):04x}_", name)


def override_key(key: str) -> str:
    """Only a problem knows its inputs, so Hydra is told to take any name for one."""
    section, _, name = key.lstrip("+").partition(".")
    if section != "inputs":
        return ascii_key(key)
    return "++inputs" + (f".{ascii_key(name, '[^A-Za-z0-9_]')}" if name else "")


def readable(text: str) -> str:
    return re.sub(r"_u([0-9a-f]{4,5})_", lambda match: chr(int(match[1], 16)), text)


def option_name(file: Path) -> str:
    """What Hydra calls the option that a user's file provides. Its names cannot hold a path."""
    return re.sub(r"[^A-Za-z0-9]", "_", file.stem) + f"_{zlib.crc32(bytes(file)):x}"


def register_schemas() -> None:
    store = ConfigStore.instance()
    store.store("settings", Settings)
    store.store("mlflow", Mlflow, group="tracking")
    store.store("none", NoTracking, group="tracking")


@cache
def register_all_options(kind: str) -> None:
    """Each option takes milliseconds to build, so it is usually registered only when it is chosen."""
    for name in installed().factories[kind]:
        register_option(kind, name)


def register_option(kind: str, choice: str) -> str:
    """Store the schema of a plugin or a problem file. Returns the option's name in Hydra."""
    factory, name = installed().factories[kind].get(choice), ascii_key(choice)
    if (
        factory is None
        and kind == "problem"
        and (choice.lower().endswith(".py") or Path(choice).is_file() or "/" in choice)
    ):
        path = Path(choice).expanduser().resolve()
        factory, choice = load_problem_file(path).function, str(path)
        name = option_name(path)
    if factory is not None:
        ConfigStore.instance().store(name, _schema(choice, factory), group=kind)
    return name


def _schema(choice: str, factory: Callable[..., Any]) -> type:
    try:
        arguments = inspect.signature(factory, eval_str=True).parameters
    except (NameError, AttributeError, TypeError, SyntaxError):
        arguments = inspect.signature(factory).parameters
    fields: list[Any] = [(CHOICE, str, choice.replace("${", r"\${"))]
    for name, argument in arguments.items():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            continue
        default = MISSING if argument.default is argument.empty else argument.default
        default = default.tolist() if hasattr(default, "tolist") else default
        default = str(default) if isinstance(default, Path) else default
        if _is_plain(default):
            kind = _setting_type(argument.annotation, default)
            fields.append((ascii_key(name), kind, field(default_factory=lambda value=default: value)))  # type: ignore[misc]
    return make_dataclass("Option", fields, eq=False, repr=False)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in _SCALARS


def _setting_type(annotation: Any, default: Any) -> Any:
    """What OmegaConf can check. The job checks the rest against the default."""
    members = set(get_args(annotation)) if get_origin(annotation) in (Union, UnionType) else {annotation}
    kinds = members - {NoneType}
    kind = float if kinds == {int, float} else kinds.pop() if len(kinds) == 1 else None
    fits = default in (None, MISSING) or type(default) is kind or (kind is float and type(default) is int)
    if kind not in _SCALARS or not fits:
        return Any
    return kind | None if NoneType in members or default is None else kind


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Settings under their dotted keys, with each section's choice under the section's own."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix[:-1] if key == CHOICE else readable(f"{prefix}{key}")] = value
    return flat


def has_nan(value: Any) -> bool:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return any(map(has_nan, value))
    return isinstance(value, float) and math.isnan(value)
