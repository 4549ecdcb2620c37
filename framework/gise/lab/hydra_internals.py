"""All that gise uses of Hydra's private modules. After an upgrade of Hydra, this is the file to check."""

import argparse
import sys
from collections.abc import Sequence

from hydra._internal import hydra as _application
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import get_args_parser
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

__all__ = ["Callbacks", "FileConfigSource", "Hydra", "get_overrides_dirname"]


def use_application(application: type[Hydra]) -> None:
    _application.Hydra = application  # type: ignore[misc]
    sys.modules["hydra.main"].get_args_parser = _parser  # type: ignore[attr-defined]


def _parser() -> argparse.ArgumentParser:
    """One of Hydra's help texts is no string, which Python 3.14 refuses. Only Hydra itself ever prints it."""
    argparse.ArgumentParser._check_help = lambda *_: None  # type: ignore[attr-defined, unused-ignore]
    try:
        return get_args_parser()
    finally:
        del argparse.ArgumentParser._check_help  # type: ignore[attr-defined, unused-ignore]


def use_file_source(source: type[FileConfigSource]) -> None:
    SourcesRegistry.instance().types["file"] = source
    # Hydra composes each job from a copy of its store, which is slow and misses what a file registers meanwhile.
    ConfigStore.__deepcopy__ = lambda self, memo: self  # type: ignore[attr-defined]


def apply_overrides(overrides: Sequence[Override], config: DictConfig) -> None:
    ConfigLoaderImpl._apply_overrides_to_config(list(overrides), config)


def has_dict_value(override: Override) -> bool:
    return isinstance(override._value, dict)
