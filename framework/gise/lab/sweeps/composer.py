"""From overrides to the settings of jobs. A setting of an option applies to the jobs whose option has it."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from gise.errors import SettingsError, unknown_name
from gise.extension.registry import HOOKS
from gise.lab.comparing import short_names
from gise.lab.hydra_internals import apply_overrides, has_dict_value
from gise.lab.settings.chosen import declared_inputs
from gise.lab.settings.schema import ARRANGEMENTS, CHOICE, readable
from gise.lab.settings.yaml_source import UNTIED
from gise.lab.sweeps.plan import PlannedJob


class Composer:
    """Hydra takes a tenth of a second to compose a job. Here each option is composed once, for all its jobs."""

    def __init__(self, loader: Any, config_name: str | None, words: Sequence[str]) -> None:
        self.loader, self._config_name = loader, config_name
        self._parser = OverridesParser.create(config_loader=loader)
        self._parsed: dict[str, Override] = {}
        self._composed: dict[tuple[str, ...], tuple[DictConfig, dict[str, Any]]] = {}
        # The names of each problem's inputs, and of those that are set.
        self._declared: dict[str, list[str] | None] = {}
        self._given: set[str] = set()
        self._typed = self._parse(words)
        self._of_hydra = [word for word, typed in zip(words, self._typed, strict=True) if typed.is_hydra_override()]

    def master(self) -> DictConfig:
        """The configuration of the sweep itself."""
        waiting = [typed for typed in self._typed if self._owner(typed) and not typed.is_sweep_override()]
        config = self._load([str(typed.input_line) for typed in self._typed if typed not in waiting], RunMode.MULTIRUN)
        apply_overrides([typed for typed in waiting if self._fits(typed, config)], config)
        config.hydra.overrides.task = [typed.input_line for typed in self._typed if not typed.is_hydra_override()]
        listed = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
        latest = {typed.get_key_element(): typed for typed in self._parse([*listed, *config.hydra.overrides.task])}
        self.overrides = list(latest.values())
        self.swept = {readable(typed.key_or_group): typed for typed in self.overrides if typed.is_sweep_override()}
        return config

    def check(self) -> None:
        """Refuse a setting that no job has, in the words that a single run would."""
        groups = [self.alternatives(typed) for typed in self.overrides if self._is_choice(typed)]
        configs = [self._assembled(choices) for choices in itertools.product(*groups)]
        wanted = [typed.key_or_group for typed in self.overrides if self._owner(typed)]
        for key in [*wanted, *(key for _, untied in configs for key in untied)]:
            if not any(_has(sections, key) for sections, _ in configs):
                apply_overrides(self._parse([f"{key}=null"]), _config_of(*configs[0][:1]))
        self._names = short_names({str(sections["problem"].get(CHOICE)) for sections, _ in configs})

    def alternatives(self, typed: Override) -> list[str]:
        if not typed.is_sweep_override():
            return [f"{typed.get_key_element()}={typed.get_value_element_as_str()}"]
        return [f"{typed.get_key_element()}={value}" for value in typed.sweep_string_iterator()]

    def job(self, words: Iterable[str]) -> PlannedJob:
        overrides = self._parse(words)
        sections, untied = self._assembled([str(typed.input_line) for typed in overrides if self._is_choice(typed)])
        config = _config_of(sections)
        for key, value in untied.items():
            if _has(config, key):
                OmegaConf.update(config, key, value)
        kept = [typed for typed in overrides if self._fits(typed, config)]
        apply_overrides([typed for typed in kept if not self._is_choice(typed)], config)
        for name in self._foreign_inputs(config):
            with open_dict(config):
                del config.inputs[name]
            kept = [typed for typed in kept if typed.key_or_group != f"inputs.{name}"]
        swept = {readable(typed.key_or_group): self._shown(typed, config) for typed in kept}
        settings: Any = OmegaConf.to_container(config)
        return PlannedJob(
            [str(typed.input_line) for typed in kept],
            {key: value for key, value in settings.items() if key not in ARRANGEMENTS},
            {key: swept[key] for key in self.swept if key in swept},
        )

    def check_inputs(self) -> None:
        """Refuse an input that no problem of the jobs so far has."""
        if None not in self._declared.values():
            known = {name for names in self._declared.values() for name in names or ()}
            for name in self._given - known:
                raise SettingsError(unknown_name("input", name, known))

    def _foreign_inputs(self, config: DictConfig) -> list[str]:
        """Those that are set although the job's problem does not have them."""
        if not config.inputs:
            return []
        section = OmegaConf.to_container(config.problem, resolve=True)
        if repr(section) not in self._declared:
            self._declared[repr(section)] = declared_inputs({"problem": section})
        self._given |= set(map(readable, config.inputs))
        known = self._declared[repr(section)]
        return [name for name in config.inputs if known is not None and readable(name) not in known]

    def _shown(self, typed: Override, config: DictConfig) -> Any:
        try:
            value = OmegaConf.select(config, typed.key_or_group, default=typed.value())
        except OmegaConfBaseException:
            return typed.get_value_element_as_str()
        if typed.key_or_group in HOOKS and CHOICE in value:
            return self._names.get(value[CHOICE], value[CHOICE])
        return OmegaConf.to_container(value) if OmegaConf.is_config(value) else value

    def _assembled(self, choices: Sequence[str]) -> tuple[Mapping[str, Any], dict[str, Any]]:
        """The sections of a job before values are set, and the experiment's settings for any option."""
        plugins = [word for word in choices if self._is_registered(self._parse([word])[0])]
        others = tuple(word for word in choices if word not in plugins)
        base, untied = self._compose(others)
        kinds = {self._parsed[word].key_or_group: word for word in plugins}
        return {
            "": base,
            **{kind: self._compose((*others, kinds[kind]) if kind in kinds else others)[0][kind] for kind in HOOKS},
        }, untied

    def _compose(self, choices: tuple[str, ...]) -> tuple[DictConfig, dict[str, Any]]:
        if choices not in self._composed:
            config = self._load([*self._of_hydra, *choices], RunMode.RUN)
            untied = dict(_untied(config.hydra.runtime.choices.get("experiment")))
            with open_dict(config):
                del config["hydra"]
            self._composed[choices] = config, untied
        return self._composed[choices]

    def _load(self, words: list[str], mode: RunMode) -> DictConfig:
        # A primary file of the user's own has no such entry.
        words = [*words, f"{UNTIED}=none"] if self._config_name == "config" else words
        config: DictConfig = self.loader.load_configuration(self._config_name, words, mode)
        return config

    def _parse(self, words: Iterable[str]) -> list[Override]:
        listed = list(words)
        new = [word for word in listed if word not in self._parsed]
        self._parsed |= zip(new, self._parser.parse_overrides(new), strict=True)
        return [self._parsed[word] for word in listed]

    def _is_choice(self, typed: Override) -> bool:
        is_group = "." not in typed.key_or_group and self.loader.repository.group_exists(typed.key_or_group)
        return bool(is_group and not has_dict_value(typed))

    def _is_registered(self, typed: Override) -> bool:
        """Whether an option is one of gise's, which sets nothing outside its own section."""
        path = f"{typed.key_or_group}/{typed.value()}.yaml"
        return typed.get_key_element() in HOOKS and ConfigStore.instance().get_type(path) is ObjectType.CONFIG

    def _owner(self, typed: Override) -> str | None:
        """The kind of option that an override needs a setting of."""
        kind, dot, _ = typed.get_key_element().partition(".")
        return kind if dot and kind in HOOKS else None

    def _fits(self, typed: Override, config: DictConfig) -> bool:
        return not self._owner(typed) or _has(config, typed.key_or_group)


def _has(sections: Any, key: str) -> bool:
    kind, name = key.split(".")[:2]
    return name in list(sections[kind])


def _config_of(sections: Mapping[str, Any]) -> DictConfig:
    config: DictConfig = copy.deepcopy(sections[""])
    for kind in HOOKS:
        config[kind] = sections[kind]
    return config


def _untied(experiment: str | None) -> Iterator[tuple[str, Any]]:
    store, path = ConfigStore.instance(), f"{UNTIED}/{experiment}-settings.yaml"
    content: Any = OmegaConf.to_container(store.load(path).node) if store.get_type(path) is ObjectType.CONFIG else {}
    return ((f"{kind}.{name}", value) for kind, section in content.items() for name, value in section.items())
