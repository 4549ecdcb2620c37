"""The Hydra application: Hydra reads the words and composes the settings, and gise runs the job or the sweep."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from gise.errors import SettingsError
from gise.extension.registry import HOOKS
from gise.lab import hydra_internals
from gise.lab.job import BAD_INPUT, Job, Place
from gise.lab.settings import arguments, yaml_source
from gise.lab.settings.schema import Settings, register_all_options, register_schemas
from gise.lab.tracking.logbook import Logbook


class _Done(BaseException):
    """Carries the exit status past Hydra, which drops what a job returns."""

    def __init__(self, status: int) -> None:
        self.status = status


def run(words: Sequence[str], resumed: Path | None = None) -> int:
    """Returns the exit status. `resumed` is the folder of a sweep that these words began."""
    register_schemas()
    for kind in HOOKS if any(word.startswith("-") and word not in ("-m", "--multirun") for word in words) else ():
        register_all_options(kind)
    yaml_source.install(arguments.rewritten_value)
    OmegaConf.register_new_resolver("half_plus_one", lambda count: (count + 1) // 2 + 1, replace=True)
    sys.argv[1:] = arguments.rewritten(words)
    # Hydra then raises its errors, instead of printing them and exiting with 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    _Hydra.words, _Hydra.resumed = words, resumed
    hydra_internals.use_application(_Hydra)
    try:
        hydra.main(config_path=str(yaml_source.CONF), config_name="config", version_base="1.3")(_single_job)()
    except _Done as done:
        return done.status
    return 0


class _Hydra(hydra_internals.Hydra):
    """Hydra's own sweep keeps no list of its jobs, ends with its first dead worker, and wants each setting in all."""

    words: Sequence[str]
    resumed: Path | None

    def get_mode(self, config_name: str | None, overrides: list[str]) -> Any:
        # Only these can ask for a sweep. The rest might not fit the default options.
        telling = [word for word in overrides if word.lstrip("+").partition(".")[0].partition("=")[0] not in HOOKS]
        chosen = [word for word in overrides if word.partition("=")[0] in HOOKS]
        untied = [f"{yaml_source.UNTIED}=none"] * (config_name == "config")
        return super().get_mode(config_name, [*telling, *chosen, *untied])

    def run(self, *arguments: Any, **keywords: Any) -> Any:
        returned: Any = super().run(*arguments, **keywords)
        status, folder = returned.return_value
        # By now the working folder is the user's again, and the store is looked for there.
        logbook = Logbook(returned.cfg.tracking, folder)
        if logbook.enabled and status != BAD_INPUT:
            logbook.show_dashboard()
            with logbook.attempt():
                logbook.tracker.log_job(folder)
        raise _Done(status)

    def multirun(self, config_name: str | None, task_function: Any, overrides: list[str], *_: Any) -> Any:
        from gise.lab.sweeps.composer import Composer
        from gise.lab.sweeps.multirun import Multirun

        raise _Done(Multirun(Composer(self.config_loader, config_name, overrides), self.words, self.resumed).run())


def _single_job(config: DictConfig) -> tuple[int, Path]:
    facts = HydraConfig.get()
    for key in (key for key in ("design", "objective") if config[key] != getattr(Settings, key)):
        raise SettingsError(f"{key} is a setting of sweeps. Add -m.")
    place = Place(Path(facts.runtime.output_dir), Path(facts.runtime.cwd), list(facts.overrides.task))
    return Job(config, place).run(), place.folder
