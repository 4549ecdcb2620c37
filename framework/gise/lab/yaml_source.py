"""How Hydra reads YAML files here: as people save them, and with no header ignored."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gise.errors import SettingsError
from gise.lab import passwords
from gise.lab.schema import ascii_key, register_option
from gise.lab.text_files import read_text
from gise.plugins.registry import HOOKS

_GROUPS = (*HOOKS, "tracking")


# Hydra refuses a second source for a scheme unless it has the first one's name.
class FileConfigSource(file_config_source.FileConfigSource):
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
    SourcesRegistry.instance().types["file"] = FileConfigSource


def register_experiment(choice: str) -> str:
    """The option's name in Hydra, for a named experiment or the path of a file."""
    path = Path(choice).expanduser()
    if path.suffix.lower() not in (".yaml", ".yml"):
        return choice
    name = re.sub(r"[^A-Za-z0-9]", "_", path.stem) + f"_{zlib.crc32(bytes(path.resolve())):x}"
    package, content = _read(path.resolve(), name)
    ConfigStore.instance().store(name, content, group="experiment", package=package)
    return name


def _read(path: Path, experiment: str | None) -> tuple[str | None, dict[str, Any]]:
    text = read_text(path, "settings file")
    packages = re.findall(r"(?im)^[ \t]*#+[ \t]*@package\b:?(.*)$", text)
    if len(packages) > 1 or any(len(package.split()) != 1 for package in packages):
        raise SettingsError(f"'{path}' may have one header with one name, such as '# @package _global_'.")
    package = packages[0].strip() if packages else "_global_" if experiment else None
    try:
        content = _with_ascii_keys(OmegaConf.to_container(OmegaConf.create(text)))
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        mark = getattr(error, "problem_mark", None)
        reason = f"line {mark.line + 1}: {error.problem}" if mark else str(error).splitlines()[0]  # type: ignore[union-attr]
        raise SettingsError(f"'{path}' is not valid YAML, {reason}.") from error
    except AssertionError:
        content = None
    if not isinstance(content, dict):
        raise SettingsError(f"'{path}' must hold lines of the form 'key: value'.")

    defaults = content.get("defaults") or []
    if experiment and package == "_global_":
        # `basis: legendre` is short for an entry of the defaults list.
        chosen = [group for group in _GROUPS if isinstance(content.get(group), str)]
        defaults = [*defaults, *({f"override /{group}": content.pop(group)} for group in chosen)]
    for entry in defaults:
        if isinstance(entry, dict):
            _bind(entry, content, path, experiment)
    content |= {"defaults": defaults} if defaults else {}
    sweep = ((content.get("hydra") or {}).get("sweeper") or {}).get("params") or {}
    sweep |= {key: FileConfigSource.rewrite_value(key, str(value)) for key, value in sweep.items()}
    return package, content


def _bind(entry: dict[str, Any], content: dict[str, Any], path: Path, experiment: str | None) -> None:
    """Register the option that an entry chooses, and tie the file's settings for it to that option.

    They then drop out, instead of failing, when the command line chooses another. config.yaml
    has the entries that bring them back.
    """
    key, choice = next(iter(entry.items()), ("", None))
    group = str(key).removeprefix("override ").lstrip("/")
    if group not in _GROUPS or not isinstance(choice, str):
        return
    if group in HOOKS:
        beside = path.parent / choice
        entry[key] = register_option(group, str(beside) if choice.endswith(".py") and beside.is_file() else choice)
    if experiment and isinstance(content.get(group), dict):
        ConfigStore.instance().store(f"{experiment}-{group}-{entry[key]}", content.pop(group), group="hydra/presets")


def _with_ascii_keys(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    return {
        ascii_key(str(key)): passwords.hidden(value)
        if key == "uri" and isinstance(value, str)
        else _with_ascii_keys(value)
        for key, value in node.items()
    }
