"""One run: solve, save, show. It may run in a launcher's worker, so it relies on no global state."""

from __future__ import annotations

import contextlib
import inspect
import math
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gise.errors import ConvergenceWarning, GiseError, SettingsError, unknown_name
from gise.extension.registry import DEFAULTS, HOOKS, installed
from gise.files import replacing, write_text
from gise.lab import passwords, record, repeat, signals
from gise.lab.own_files import OwnFiles
from gise.lab.provenance import provenance
from gise.lab.settings.chosen import check, choice_of, inputs_of, stated
from gise.lab.settings.complaints import complaint
from gise.lab.settings.problem_file import ProblemFile, load_problem_file
from gise.lab.settings.schema import ARRANGEMENTS, flattened, readable
from gise.lab.timing import timed
from gise.model.problem import Problem
from gise.report import terminal
from gise.report.truth import PATH_ERRORS
from gise.solution.ranges import listed
from gise.solution.solution import Solution
from gise.solution.storage import load
from gise.solver.budget import Interrupted
from gise.solver.search import searched
from gise.solver.solve import solve

CONVERGED, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
PREVIOUS = "previous"
_GUESS_COPY, _REFERENCE_COPY = "guess.npz", "reference.npz"


@dataclass(frozen=True)
class Place:
    """Where a job stands. Paths in its settings count from `start`, the folder in which gise was called."""

    folder: Path
    start: Path
    overrides: Sequence[str]
    # In a sweep: the time at which that began, the job's number, and the solution that guess=previous stands for.
    sweep: float | None = None
    number: int | None = None
    previous: Path | None = None


class Job:
    def __init__(self, config: DictConfig, place: Place) -> None:
        self._config, self._place, self._folder = config, place, place.folder
        self._alone, self._began = place.sweep is None, time.time()
        self._postponement = signals.Postponement()
        self._own = OwnFiles(place.folder, record.RUN)
        self._sections: Any = {}
        self._settings: dict[str, Any] = {}
        self._factories: dict[str, Callable[..., Any]] = {}
        self._file: ProblemFile | None = None
        self._guess: Solution | None = None
        self._guess_file: Path | None = None
        self._reference: Solution | None = None
        # Times and errors for result.json, and all the optima of a search.
        self._figures: dict[str, float | None] = {}
        self._optima: list[Solution] = []
        # What the command that repeats the run reads: by setting, the name and the content of a copy.
        self._copies: dict[str, tuple[str, bytes]] = {}
        self._status, self._reason, self._traceback = CONVERGED, "", ""
        self._problem: Problem
        self._solution: Solution | None = None

    def run(self) -> int:
        """Returns the exit status. Whatever happens, the folder says what did."""
        return self._carry_out(self._solve)

    def give_up(self, reason: str) -> None:
        """Leave the record of a job whose process died before it could."""

        def fail() -> None:
            self._status, self._reason = NOT_CONVERGED, reason

        self._carry_out(fail)

    def _carry_out(self, work: Callable[[], None]) -> int:
        with self._postponement.held():
            self._attempt(self._read)
            names = [record.RUN, record.RESULT, record.TRACEBACK, record.SOLUTION, *self._outputs(), *self._to_copy()]
            self._own.reserve(names)
            if not self._reason:
                self._attempt(work)
            if self._alone:
                self._show()
            # A slip of the keyboard does not cost the folder its earlier answer.
            is_slip = self._alone and self._status == BAD_INPUT and (self._folder / record.SOLUTION).exists()
            if not is_slip and self._save():
                self._make_room()
                self._close(self._write())
            self._own.seal()
        return self._status

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            with self._postponement.lifted():
                step()
        except KeyboardInterrupt as error:
            self._solution = error.solution if isinstance(error, Interrupted) else None
            self._status, self._reason = INTERRUPTED, "The run was interrupted."
        except (GiseError, OmegaConfBaseException) as error:
            self._status, self._reason = BAD_INPUT, passwords.hidden(complaint(error))
        except Exception as error:
            self._status, self._traceback = NOT_CONVERGED, traceback.format_exc()
            self._reason = f"{type(error).__name__}: {error}. See {self._folder / record.TRACEBACK}."

    def _read(self) -> None:
        """All input comes first, since it may lie in the folder that is about to be cleared."""
        self._sections = OmegaConf.to_container(self._config, resolve=True)
        self._settings = flattened({key: value for key, value in self._sections.items() if key not in ARRANGEMENTS})
        self._guess_file = self._path_of_guess()
        check(self._sections, self._settings)
        for kind in HOOKS:
            self._factories[kind] = self._factory(kind, choice_of(self._sections, kind)[0])
        self._factories["transcription"] = self._factory("transcription", self._sections["transcription"])
        if reference := self._sections.get("reference"):
            file = self._place.start / Path(reference).expanduser()
            self._reference, self._copies["reference"] = load(file), (_REFERENCE_COPY, file.read_bytes())
        if self._guess_file is not None:
            self._guess = load(self._guess_file)
            self._copies["guess"] = _GUESS_COPY, self._guess_file.read_bytes()

    def _factory(self, kind: str, choice: str) -> Callable[..., Any]:
        known = installed().factories[kind]
        if choice in known:
            return known[choice]
        if kind != "problem":
            raise SettingsError(unknown_name(kind, choice, known))
        with contextlib.chdir(self._place.start):
            self._file = load_problem_file(Path(choice))
        self._copies["problem"] = Path(choice).with_suffix(".py").name, self._file.source.encode()
        return self._file.function

    def _path_of_guess(self) -> Path | None:
        guess = self._sections["guess"]
        if guess is None or (guess == PREVIOUS and not self._alone):
            return self._place.previous
        path = self._place.start / Path(guess).expanduser()
        if guess == PREVIOUS and not path.exists():
            raise SettingsError(
                "guess=previous starts each job of a sweep from the one before. Add -m, or give a path."
            )
        return path

    def _inputs_here(self) -> set[str]:
        reference = self._place.start / str(self._settings.get("reference"))
        sources = (Path(str(self._settings.get("problem"))), self._guess_file, reference)
        return {path.name for path in sources if path and path.resolve().parent == self._folder.resolve()}

    def _to_copy(self) -> dict[str, bytes]:
        copies = {name: content for name, content in self._copies.values() if name not in self._inputs_here()}
        return {
            n: content for n, content in copies.items() if n in self._own.names or not _holds(self._folder / n, content)
        }

    def _save(self) -> bool:
        """The answer replaces an earlier one only once it is whole. If it cannot, the folder stays as it was."""
        try:
            if self._solution is not None:
                self._solution.save(self._folder / record.SOLUTION)
                self._own.remove([record.RUN])
        except OSError as error:
            self._status = NOT_CONVERGED if self._status == CONVERGED else self._status
            terminal.complain(
                "error", f"'{self._folder / record.SOLUTION}' was not written: {error.strerror or error}."
            )
            return False
        return True

    def _make_room(self) -> None:
        self._own.remove([record.RUN])
        self._own.remove(self._own.names - self._inputs_here() - ({record.SOLUTION} if self._solution else set()))
        for name, content in self._to_copy().items():
            with replacing(self._folder / name) as copy:
                copy.write_bytes(content)

    def _outputs(self) -> dict[str, Callable[[Solution, Path], object]]:
        """The files beside the solution's own."""
        plain: dict[str, Callable[[Solution, Path], object]] = {"trajectory.csv": Solution.to_csv}
        pictured = {"trajectory.png": Solution.plot, record.REPORT: self._report}
        return {**plain, **pictured} if self._settings.get("report") else plain

    def _solve(self) -> None:
        plugins = {kind: installed().create(kind, *choice_of(self._sections, kind)) for kind in DEFAULTS}
        plain = ("tol", "transcription", "mesh", "max_seconds", "max_rounds", "max_unknowns")
        arguments = {**plugins, **{key: self._sections[key] for key in plain}}
        arguments |= {"guess": self._guess, "inputs": inputs_of(self._sections)}
        with self._file.surroundings.entered() if self._file else contextlib.nullcontext(), warnings.catch_warnings():
            self._problem = stated(self._factories["problem"], *choice_of(self._sections, "problem"))
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._solution, times = timed(partial(self._solved, arguments), self._sections.get("repeats"))
            self._figures |= times
            self._figures |= record.truth_for(self._solution, self._problem, self._reference)
        self._status = CONVERGED if self._solution.success else NOT_CONVERGED

    def _solved(self, arguments: dict[str, Any], is_first: bool) -> Solution:
        is_shown, starts = self._alone and is_first, self._sections.get("starts", 1)
        # A problem keeps what a solve has set up, which a timed solve must not find.
        problem = (
            self._problem if is_first else stated(self._factories["problem"], *choice_of(self._sections, "problem"))
        )
        if starts == 1:
            return solve(problem, **arguments, **(terminal.Progress().listeners if is_shown else {}))
        with self._file.shipped() if self._file else contextlib.nullcontext():
            workers = None if self._alone else 1
            self._optima, best = searched(problem, starts, self._sections["seed"], workers, is_shown, arguments)
        return best

    def _show(self) -> None:
        if self._solution is None or self._status == BAD_INPUT:
            terminal.complain("error", self._reason)
        if self._solution is not None:
            terminal.show_summary(self._solution, record.optimum_for(self._solution, self._problem))
            errors = [
                f"{name.removesuffix('_error')} {self._figures[name]:.1e}"
                for name in PATH_ERRORS
                if self._figures.get(name) is not None
            ]
            terminal.show_rows(
                [("true errors", ", ".join(errors))] * bool(errors)
                + [("optima", listed([each.cost for each in self._optima]))] * bool(self._optima)
            )
            terminal.show_rows([("files", str(self._folder))])

    def _write(self) -> list[str]:
        """Returns the names of the files. No picture's crash may hide the answer."""
        writers: dict[str, Callable[[Path], object]]
        if self._solution is None:
            result = record.result_without_solution(self._reason)
            writers = {record.TRACEBACK: partial(write_text, text=self._traceback)} if self._traceback else {}
        else:
            result = record.result_of(self._solution, self._problem, self._reference) | self._figures
            result |= {"optima": [each.cost for each in self._optima]} if self._optima else {}
            writers = {name: partial(write, self._solution) for name, write in self._outputs().items()}
        record.write_json(self._folder / record.RESULT, result)
        written = [record.RESULT, *[record.SOLUTION] * (self._solution is not None)]
        for name, write in writers.items():
            try:
                write(self._folder / name)
                written.append(name)
            except Exception as error:
                terminal.complain("warning", f"{name} was not written: {error!r}")
        return written

    def _report(self, solution: Solution, path: Path) -> None:
        from gise.report.page import optima_section, report_page

        picture = self._folder / "trajectory.png"
        image = picture.read_bytes() if picture.exists() else None
        source = self._file.source if self._file else _source_of(self._factories["problem"])
        optimum = record.optimum_for(solution, self._problem)
        others = optima_section(self._optima) if self._optima else ""
        write_text(path, report_page(solution, self._problem, optimum, image, self._settings, source, others))

    def _close(self, written: list[str]) -> None:
        copies = {key: name for key, (name, _) in self._copies.items()}
        repeated = self._settings | {"guess": self._guess_file and str(self._guess_file)} | copies
        home = Path(self._settings["problem"] if self._file else self._place.start / sys.argv[0]).resolve().parent
        facts = provenance(home if home.is_dir() else self._place.start, self._factories)
        content = {
            "settings": {key: _in_json(value) for key, value in self._settings.items()},
            "nulls": repeat.nulls(self._settings, self._factories),
            "overrides": [readable(override) for override in self._place.overrides],
            "criteria": {key: self._sections[key] for key in ("solved", "effort") if key in self._sections},
            "exit_status": self._status,
            "has_result": self._solution is not None,
            "started": self._began,
            "ended": time.time(),
            "sweep": self._place.sweep,
            "job": self._place.number,
            "files": [record.RUN, *written, *copies.values()],
            "provenance": {**facts, "command": repeat.command(repeated, self._factories)},
        }
        record.write_json(self._folder / record.RUN, content)


def _holds(file: Path, content: bytes) -> bool:
    return file.is_file() and file.read_bytes() == content


def _in_json(value: Any) -> Any:
    """An infinite setting is written as it is typed, since null means something else."""
    if isinstance(value, list):
        return list(map(_in_json, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _source_of(factory: Callable[..., Any]) -> str:
    try:
        return inspect.getsource(inspect.getmodule(factory) or factory)
    except (OSError, TypeError):
        return repr(factory)
