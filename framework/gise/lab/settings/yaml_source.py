"""How Hydra reads YAML files here: as people save them, and with no header ignored."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import yaml
from hydra.core.config_store import ConfigStore
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gise.errors import SettingsError
from gise.extension.registry import HOOKS
from gise.lab import hydra_internals, passwords
from gise.lab.settings.schema import ascii_key, option_name, override_key, register_option
from gise.lab.settings.text_files import read_text

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the folder inside the package, and a checkout at its top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
UNTIED = "hydra/untied"
_GROUPS = (*HOOKS, "tracking")


# Hydra refuses a second source for a scheme unless it has the first one's name.
class FileConfigSource(hydra_internals.FileConfigSource):
    # Applied to the values of a file's sweep, as it is to those of the command line.
    rewrite_value: ClassVar[Callable[[str, str], str]] = staticmethod(lambda key, value: value)

    def load_config(self, config_path: str) -> ConfigResult:
        name = self._normalize_file_name(config_path)
        experiment = name.removeprefix("experiment/").removesuffix(".yaml") if name.startswith("experiment/") else None
        package, content = _read(Path(self.path, name), experiment)
        header: dict[str, str | None] = {"package": package}
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", OmegaConf.create(content), header)


def install(rewrite_value: Callable[[str, str], str]) -> None:
    FileConfigSource.rewrite_value = staticmethod(rewrite_value)
    hydra_internals.use_file_source(FileConfigSource)
    # Hydra takes a name for a group only if it has an option.
    ConfigStore.instance().store("none", {}, group=UNTIED, package="_global_")


def register_experiment(choice: str) -> str:
    """The option's name in Hydra, for a named experiment or the path of a file."""
    path = Path(choice).expanduser()
    if path.suffix.lower() not in (".yaml", ".yml"):
        return choice
    name = option_name(path.resolve())
    package, content = _read(path.resolve(), name)
    ConfigStore.instance().store(name, content, group="experiment", package=package)
    return name


def _parsed(path: Path) -> tuple[str | None, dict[str, Any]]:
    """A file's package, if it has a header, and its content."""
    text = read_text(path, "settings file")
    packages = re.findall(r"(?im)^[ \t]*#+[ \t]*@package\b:?(.*)$", text)
    if len(packages) > 1 or any(len(package.split()) != 1 for package in packages):
        raise SettingsError(f"'{path}' may have one header with one name, such as '# @package _global_'.")
    try:
        content = _with_ascii_keys(OmegaConf.to_container(OmegaConf.create(text)))
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        mark = getattr(error, "problem_mark", None)
        reason = f"line {mark.line + 1}: {error.problem}" if mark else str(error).splitlines()[0]  # type: ignore[union-attr]
        hint = " It holds a no-break space, which YAML does not take for a space." * ("\xa0" in text)
        raise SettingsError(f"'{path}' is not valid YAML, {reason}.{hint}") from error
    except AssertionError:
        content = None
    if not isinstance(content, dict):
        raise SettingsError(f"'{path}' must hold lines of the form 'key: value'.")
    return (packages[0].strip() if packages else None), content


def _read(path: Path, experiment: str | None) -> tuple[str | None, dict[str, Any]]:
    package, content = _parsed(path)
    if experiment and package in (None, "_global_"):
        package, content = "_global_", _with_parents(content, [path])
    for entry in content.get("defaults") or []:
        group, choice = _choice_in(entry)
        if group in HOOKS:
            entry[next(iter(entry))] = choice = register_option(group, choice)
        if experiment and isinstance(content.get(group), dict):
            # Tied to their option, these settings drop out, instead of failing, when another is chosen.
            # config.yaml has the entries that bring them back.
            ConfigStore.instance().store(f"{experiment}-{group}-{choice}", content.pop(group), group="hydra/presets")
    if experiment and (untied := {kind: content.pop(kind) for kind in HOOKS if isinstance(content.get(kind), dict)}):
        # Kept apart, so that a sweep can give each of these settings to the jobs that have it.
        ConfigStore.instance().store(f"{experiment}-settings", untied, group=UNTIED, package="_global_")
    sweeper = (content.get("hydra") or {}).get("sweeper") or {}
    if sweep := sweeper.get("params"):
        sweeper["params"] = {override_key(k): FileConfigSource.rewrite_value(k, str(v)) for k, v in sweep.items()}
    return package, content


def _choice_in(entry: Any) -> tuple[str, str]:
    """The group and the option that an entry of a defaults list chooses, or two empty strings."""
    key, choice = next(iter(entry.items()), ("", None)) if isinstance(entry, dict) else ("", None)
    group = str(key).removeprefix("override ").lstrip("/")
    return (group, choice) if group in _GROUPS and isinstance(choice, str) else ("", "")


def _with_parents(content: dict[str, Any], lineage: list[Path]) -> dict[str, Any]:
    """An experiment merged with those that its defaults list names. `lineage` ends with its own path."""
    folder, entries = lineage[-1].parent, content.pop("defaults", None) or []
    if not isinstance(entries, list):
        raise SettingsError(f"In '{lineage[-1]}', defaults must be a list.")
    # `basis: legendre` is short for an entry of the defaults list.
    entries += [{group: content.pop(group)} for group in _GROUPS if isinstance(content.get(group), str)]
    merged: dict[str, Any] = {}
    choices: dict[str, str] = {}
    others = []
    for entry in entries:
        files = [home / f"{entry}.yaml" for home in (folder, CONF / "experiment") if isinstance(entry, str)]
        parent = next((file for file in files if file not in lineage and file.is_file()), None)
        inherited = _with_parents(_parsed(parent)[1], [*lineage, parent]) if parent else {"defaults": [entry]}
        for own in inherited.pop("defaults"):
            group, choice = _choice_in(own)
            choice = str(folder / choice) if choice.endswith(".py") and (folder / choice).is_file() else choice
            if not group:
                others.append(own)
            elif choices.setdefault(group, choice) != choice:
                choices[group] = choice
                merged.pop(group, None)
        merged = _merged(merged, inherited)
    defaults = [*others, *({f"override /{group}": choice} for group, choice in choices.items())]
    return {**_merged(merged, content), "defaults": defaults}


def _merged(base: Any, update: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(update, dict)):
        return update
    return base | {key: _merged(base.get(key), value) for key, value in update.items()}


def _with_ascii_keys(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    return {
        ascii_key(str(key)): passwords.hidden(value)
        if key == "uri" and isinstance(value, str)
        else _with_ascii_keys(value)
        for key, value in node.items()
    }
