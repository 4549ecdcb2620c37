"""`gise simulate`: run a saved plan, or constant controls, on a problem's model."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from gise.errors import SettingsError, SimulationError, unknown_name
from gise.extension.registry import installed
from gise.lab.job import CONVERGED, NOT_CONVERGED
from gise.lab.own_files import OwnFiles
from gise.lab.settings.chosen import stated
from gise.lab.settings.problem_file import load_problem_file
from gise.report import terminal
from gise.simulation.simulator import simulate
from gise.solution.storage import load

_PLAIN = ("problem", "guess", "period", "tol", "out")
_SECTIONS = ("problem", "inputs", "parameters", "initial", "controls")
_TABLE, _PICTURE = "simulation.csv", "simulation.png"


def run(words: Sequence[str]) -> int:
    plain, sections = _parsed(words)
    if "problem" not in plain:
        raise SettingsError("simulate needs a problem, as in: gise simulate problem=goddard guess=solution.npz")
    if "guess" in plain and sections["controls"]:
        raise SettingsError("Give guess=FILE or controls.NAME=VALUE, not both.")
    controls = load(Path(plain["guess"]).expanduser()) if "guess" in plain else sections["controls"] or None
    numbers = {key: _value(key, plain[key]) for key in ("period", "tol") if key in plain}
    out = Path(plain.get("out") or time.strftime("outputs/%Y-%m-%d/%H-%M-%S-simulate")).expanduser().resolve()
    choice, known = plain["problem"], installed().factories["problem"]
    if choice not in known and not (Path(choice).suffix or Path(choice).is_file()):
        raise SettingsError(unknown_name("problem", choice, known))
    path = Path(choice).expanduser().resolve()
    file = None if choice in known else load_problem_file(path)
    with file.surroundings.entered() if file else contextlib.nullcontext():
        problem = stated(file.function if file else known[choice], str(path), sections["problem"])
        inputs, parameters, initial = (sections[name] for name in ("inputs", "parameters", "initial"))
        try:
            simulation = simulate(problem, controls, inputs, parameters, initial, **numbers)
        except SimulationError as error:
            terminal.complain("error", str(error))
            return NOT_CONVERGED
    own = OwnFiles(out, "simulation")
    own.reserve([_TABLE, _PICTURE], "out")
    simulation.to_csv(out / _TABLE)
    simulation.plot(out / _PICTURE)
    own.seal()
    terminal.console().print(simulation.summary(), markup=False)
    terminal.show_rows([("files", str(out))])
    return CONVERGED


def _parsed(words: Sequence[str]) -> tuple[dict[str, str], dict[str, dict[str, Any]]]:
    plain, sections = {}, defaultdict[str, dict[str, Any]](dict)
    for word in words:
        key, is_setting, text = word.partition("=")
        section, _, name = key.partition(".")
        if is_setting and key in _PLAIN:
            plain[key] = text
        elif is_setting and name and section in _SECTIONS:
            sections[section][name] = _value(key, text)
        else:
            raise SettingsError(unknown_name("setting", key, [*_PLAIN, *(f"{each}.NAME" for each in _SECTIONS)]))
    return plain, sections


def _value(key: str, text: str) -> Any:
    """OmegaConf reads 1e-3 as a number, which YAML itself does not."""
    try:
        return OmegaConf.to_object(OmegaConf.from_dotlist([f"value={text}"]))["value"]  # type: ignore[call-overload,index]
    except yaml.YAMLError as error:
        raise SettingsError(f"{key}={text} is no number, name or list.") from error
