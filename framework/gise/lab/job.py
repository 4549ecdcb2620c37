"""One run: solve, save, show. It may run in a launcher's worker, so it relies on no global state."""

from __future__ import annotations

import inspect
import shlex
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gise.errors import ConvergenceWarning, GiseError, ProblemError, SettingsError, unknown_name
from gise.extension.registry import DEFAULTS, installed
from gise.files import write_text
from gise.lab import passwords, record
from gise.lab.settings.complaints import complaint
from gise.lab.settings.problem_file import blamed_on, load_problem_file
from gise.lab.settings.schema import CHOICE, Settings, flattened, has_nan, readable
from gise.model.problem import Problem
from gise.report import terminal
from gise.solution.solution import Solution
from gise.solver.interrupted import Interrupted
from gise.solver.solve import solve

CONVERGED, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class Job:
    def __init__(self, config: DictConfig) -> None:
        hydra = HydraConfig.get()
        self.folder, self.alone = Path(hydra.runtime.output_dir), hydra.mode != RunMode.MULTIRUN
        self._config, self._began = config, time.time()
        self._problem_file: Path | None = None
        self._source = ""
        self._optimum: float | None = None
        self._settings: dict[str, Any] = {}

    def run(self) -> int:
        """Returns the exit status. Whatever happens, the folder says what did."""
        for stale in (record.RUN, "solution.npz", "trajectory.csv", "trajectory.png", "report.html"):
            (self.folder / stale).unlink(missing_ok=True)
        solution, reason = None, ""
        try:
            solution = self._solve()
            status = CONVERGED if solution.success else NOT_CONVERGED
        except KeyboardInterrupt as error:
            solution = error.solution if isinstance(error, Interrupted) else None
            status, reason = INTERRUPTED, "The run was interrupted."
        except (GiseError, OmegaConfBaseException) as error:
            status, reason = BAD_INPUT, passwords.hidden(complaint(error))
        except Exception as error:
            write_text(self.folder / "traceback.txt", traceback.format_exc())
            status, reason = NOT_CONVERGED, f"{type(error).__name__}: {error}. See {self.folder}/traceback.txt."

        try:
            if solution is not None:
                self._deliver(solution)
            else:
                record.write_json(self.folder / record.RESULT, record.result_without_solution(reason))
                if self.alone:
                    terminal.complain("error", reason)
        finally:
            self._close(status, solution is not None)
        return status

    def _solve(self) -> Solution:
        settings: Any = OmegaConf.to_container(self._config, resolve=True)
        self._settings = flattened({key: value for key, value in settings.items() if key != "tracking"})
        known = [field.name for field in fields(Settings)]
        for key in settings.keys() - known:
            raise SettingsError(unknown_name("setting", key, known))
        for key, value in self._settings.items():
            if has_nan(value):
                raise SettingsError(f"{key} must be a number, not NaN.")
            if value == "???":
                raise SettingsError(f"{key} has no default. Give it a value: {key}=...")

        problem = self._problem(*_choice(settings, "problem"))
        self._optimum = problem.optimum
        plugins = {kind: installed().create(kind, *_choice(settings, kind)) for kind in DEFAULTS}
        plain = ("tol", "transcription", "mesh", "guess", "max_seconds", "max_rounds", "max_unknowns")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            listeners = terminal.Progress().listeners if self.alone else {}
            return solve(problem, **plugins, **{key: settings[key] for key in plain}, **listeners)

    def _problem(self, choice: str, settings: dict[str, Any]) -> Problem:
        factory = installed().factories["problem"].get(choice)
        if factory is None:
            self._problem_file = Path(choice)
            factory, self._source = load_problem_file(self._problem_file)
        else:
            self._source = _source_of(factory)
        arguments = _with_own_types(factory, settings)
        with blamed_on(self._problem_file or Path(choice)):
            problem = factory(**arguments)
        if not isinstance(problem, Problem):
            raise ProblemError(f"The function in '{choice}' must return a gise.Problem, not {problem!r}.")
        return problem

    def _deliver(self, solution: Solution) -> None:
        """The answer comes first. No later step may hide it behind a crash of its own."""
        if self.alone:
            terminal.show_summary(solution, self._optimum)
            terminal.show_rows([("files", str(self.folder))])
        writers: dict[str, Callable[[Path], object]] = {
            "solution.npz": solution.save,
            record.RESULT: lambda path: record.write_json(path, record.result_of(solution, self._optimum)),
            "trajectory.csv": solution.to_csv,
        }
        if self._config.report:
            writers |= {"trajectory.png": solution.plot, "report.html": lambda path: self._report(solution, path)}
        for name, write in writers.items():
            try:
                write(self.folder / name)
            except Exception as error:
                terminal.complain("warning", f"{name} was not written: {error!r}")

    def _report(self, solution: Solution, path: Path) -> None:
        from gise.report.page import report_page

        picture = self.folder / "trajectory.png"
        image = picture.read_bytes() if picture.exists() else None
        write_text(path, report_page(solution, self._optimum, image, self._settings, self._source))

    def _close(self, status: int, has_result: bool) -> None:
        repeat = dict(self._settings)
        if self._problem_file is not None and self._source:
            repeat["problem"] = self._problem_file.with_suffix(".py").name
            write_text(self.folder / repeat["problem"], self._source)
        home = self._problem_file.parent if self._problem_file else Path(sys.argv[0]).resolve().parent
        facts = record.provenance(home if home.is_dir() else Path.cwd())
        words = [f"{key}={_as_typed(value)}" for key, value in repeat.items() if value is not None]
        content = {
            "settings": self._settings,
            "overrides": [readable(override) for override in HydraConfig.get().overrides.task],
            "exit_status": status,
            "has_result": has_result,
            "started": self._began,
            "ended": time.time(),
            "provenance": {**facts, "command": shlex.join(["gise", *words])},
        }
        record.write_json(self.folder / record.RUN, content)


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _choice(settings: dict[str, Any], kind: str) -> tuple[str, dict[str, Any]]:
    section = settings[kind]
    if not isinstance(section, dict) or CHOICE not in section:
        raise SettingsError(f"{kind} must be chosen by name, as in {kind}={DEFAULTS.get(kind, 'breakwell')}.")
    return section[CHOICE], {readable(key): value for key, value in section.items() if key != CHOICE}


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


def _source_of(factory: Callable[..., Any]) -> str:
    try:
        return inspect.getsource(inspect.getmodule(factory) or factory)
    except (OSError, TypeError):
        return repr(factory)
