"""Rewords Hydra's and OmegaConf's errors as a few lines that name the setting."""

from __future__ import annotations

import dataclasses
import re

from hydra.errors import MissingConfigException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, MissingMandatoryValue, OmegaConfBaseException

from gise.errors import GiseError, unknown_name
from gise.extension.registry import HOOKS, available
from gise.lab.settings.schema import CHOICE, Settings, readable


def complaint(error: BaseException) -> str:
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    for link in chain:
        if isinstance(link, GiseError):
            return str(link)
        if isinstance(link, MissingConfigException) and link.missing_cfg_file:
            return _missing_option(link)
        if isinstance(link, OmegaConfBaseException) and link.full_key:
            named = re.search(r"(?:override |')\+*([\w.]+)[=']", str(error)) if link is not error else None
            return readable(_bad_setting(link, named[1] if named and "." in named[1] else str(link.full_key)))
    lines = [line for line in str(error).splitlines() if line.strip() and "hydra.cc" not in line]
    if lines and lines[0].startswith("Ambiguous value"):
        return f"{lines[0]}. To sweep over several values add -m, and for a list write [a,b]."
    override = getattr(error, "override", None)
    return readable((f"'{override}' cannot be read: " if override else "") + "\n".join(lines[:4]))


def _missing_option(error: MissingConfigException) -> str:
    group, _, name = str(error.missing_cfg_file).rpartition("/")
    if not group:
        return f"The settings file '{name}' was not found."
    known = available(group) if group in HOOKS else error.options or []
    hint = " A file is given by its path, ending in .py." if group == "problem" else ""
    hint = " It comes with the extra 'slurm'." if "submitit" in name else hint
    hint = " It comes with the extra 'optuna'." if name == "optuna" else hint
    return readable(unknown_name(group, name, known) + hint)


def _bad_setting(error: OmegaConfBaseException, key: str) -> str:
    if isinstance(error, MissingMandatoryValue):
        return f"{key} has no default. Give it a value: {key}=..."
    if not isinstance(error, ConfigAttributeError | ConfigKeyError):
        return f"{key}: {str(error).splitlines()[0].rstrip('.')}."
    owner = error.object_type if dataclasses.is_dataclass(error.object_type) else None
    if owner is None:
        return f"There is no setting '{key}'."
    names = [field.name for field in dataclasses.fields(owner) if field.name != CHOICE]
    prefix = "" if owner is Settings else key.rpartition(".")[0] + "."
    names += ["experiment"] * (owner is Settings)
    option = f"With {prefix[:-1]}={getattr(owner, CHOICE)}: " if hasattr(owner, CHOICE) else ""
    hint = f" An argument of the problem is set as problem.{key}=..." if owner is Settings else ""
    return option + unknown_name("setting", key, (prefix + name for name in names)) + hint
