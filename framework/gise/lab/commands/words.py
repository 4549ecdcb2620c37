"""What the commands take: a few settings, and folders."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from gise.errors import SettingsError, unknown_name
from gise.lab import record
from gise.lab.settings.schema import Mlflow
from gise.lab.tracking.logbook import failure
from gise.lab.tracking.store import Store
from gise.lab.tracking.tracker import Tracker

TRACKING = ("tracking.uri", "tracking.experiment")


def parsed(words: Sequence[str], *known: str) -> tuple[dict[str, str], list[Path]]:
    settings, paths = {}, []
    for word in words:
        key, is_setting, value = word.partition("=")
        if key in known:
            settings[key] = value
        elif is_setting and not Path(word).exists():
            raise SettingsError(unknown_name("setting", key, known))
        else:
            paths.append(Path(word))
    return settings, paths


def require_records(command: str, folders: Sequence[Path], *names: str) -> None:
    for folder in folders or [Path("FOLDER")]:
        if not any(record.find([folder], name) for name in names):
            raise SettingsError(f"{command} needs the output folders of runs or sweeps, and '{folder}' holds none.")


def tracker_for(settings: dict[str, str]) -> Tracker:
    store = Store(settings.get("tracking.uri"))
    try:
        return Tracker(store, settings.get("tracking.experiment", Mlflow.experiment))
    except Exception as error:
        raise ConnectionError(f"MLflow at {store.shown} cannot be opened: {failure(error)}.") from error
