"""Checks the settings of one job, where Hydra cannot, and turns them into arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gise.checks import require_count
from gise.errors import GiseError, ProblemError, SettingsError, unknown_name
from gise.extension.registry import DEFAULTS, installed
from gise.lab.settings.problem_file import blamed_on, load_problem_file
from gise.lab.settings.schema import CHOICE, Settings, has_nan, readable
from gise.model.problem import Problem
from gise.report.comparison.ranking import Criteria


def check(sections: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    known = [field.name for field in fields(Settings)]
    for key in sections.keys() - known:
        raise SettingsError(unknown_name("setting", key, known))
    for key, value in settings.items():
        if has_nan(value):
            raise SettingsError(f"{key} must be a number, not NaN.")
        if value == "???":
            raise SettingsError(f"{key} has no default. Give it a value: {key}=...")
    _check_counts(sections)


def _check_counts(sections: Mapping[str, Any]) -> None:
    """A sweep that an earlier version planned has none of them."""
    require_count("starts", sections.get("starts", 1), 1)
    if sections.get("repeats") is not None:
        require_count("repeats", sections["repeats"], 1)
    Criteria.of(sections)


def choice_of(settings: dict[str, Any], kind: str) -> tuple[str, dict[str, Any]]:
    section = settings[kind]
    if not isinstance(section, dict) or CHOICE not in section:
        raise SettingsError(f"{kind} must be chosen by name, as in {kind}={DEFAULTS.get(kind, 'breakwell')}.")
    return section[CHOICE], {readable(key): value for key, value in section.items() if key != CHOICE}


def inputs_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {readable(name): value for name, value in settings["inputs"].items()}


def stated(factory: Callable[..., Any], choice: str, settings: dict[str, Any]) -> Problem:
    arguments = _with_own_types(factory, settings)
    with blamed_on(Path(choice)):
        problem = factory(**arguments)
    if not isinstance(problem, Problem):
        raise ProblemError(f"The function in '{choice}' must return a gise.Problem, not {problem!r}.")
    return problem


def declared_inputs(sections: dict[str, Any]) -> list[str] | None:
    """The names of a problem's inputs, or None if it cannot be stated, which its job will report."""
    with suppress(GiseError):
        choice, settings = choice_of(sections, "problem")
        if factory := installed().factories["problem"].get(choice):
            return list(stated(factory, choice, settings)._statement.inputs)
        file = load_problem_file(Path(choice))
        with file.surroundings.entered():
            return list(stated(file.function, choice, settings)._statement.inputs)
    return None


def _with_own_types(factory: Callable[..., Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Arguments without an annotation are checked against their defaults, and take their types."""
    accepted, arguments = inspect.signature(factory).parameters, dict(settings)
    for name, value in settings.items():
        default = accepted[name].default if name in accepted else None
        is_number = isinstance(default, int | float) and not isinstance(default, bool)
        is_sequence = isinstance(default, list | tuple | np.ndarray)
        if (is_number and isinstance(value, str | list)) or (is_sequence and isinstance(value, str)):
            raise SettingsError(f"problem.{name} must be like its default, {default!r}, and not {value!r}.")
        if isinstance(default, np.ndarray | tuple | Path) and isinstance(value, list | str):
            arguments[name] = np.array(value) if isinstance(default, np.ndarray) else type(default)(value)  # type: ignore[arg-type]
    return arguments
