"""`gise resume`: run the jobs of a sweep that have no result."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from gise.errors import SettingsError
from gise.lab import application, passwords, record
from gise.lab.sweeps.plan import Plan

# The rest would make the new results differ from the old ones.
_MAY_CHANGE = ("hydra/launcher=", "hydra.launcher.", "hydra.sweeper.n_trials=", "tracking=", "tracking.")


def run(words: Sequence[str]) -> int:
    folders = [Path(word) for word in words if "=" not in word or Path(word).is_dir()]
    changes = [word for word in words if Path(word) not in folders]
    if len(folders) != 1:
        raise SettingsError("resume needs the folder of one sweep, as in: gise resume multirun/DATE/TIME")
    for key in (word.partition("=")[0] for word in changes if not word.lstrip("+").startswith(_MAY_CHANGE)):
        raise SettingsError(f"{key} cannot change in a resumed sweep. Only the launcher, n_trials and tracking can.")
    plan = _plan_in(folders[0])
    kept = [word for word in plan.words if not any(_replaces(change, word) for change in changes)]
    if plan.server and not any(word.startswith(("tracking=", "tracking.uri=")) for word in changes):
        kept = [word for word in kept if not word.startswith("tracking.uri=")]
        changes.append(f"tracking.uri={_with_password(plan.server)}")
    if not plan.start.is_dir():
        raise SettingsError(f"The sweep was started in '{plan.start}', which is gone.")
    sys.argv[0] = os.path.abspath(sys.argv[0]) if plan.start != Path.cwd() else sys.argv[0]
    os.chdir(plan.start)
    return application.run([*kept, *changes], resumed=plan.folder)


def _plan_in(folder: Path) -> Plan:
    if Plan.file_in(folder).is_file():
        return Plan.load(folder)
    if (folder / record.HYDRA_SWEEP).exists():
        raise SettingsError(
            f"The sweep in '{folder}' has no list of its jobs, which version 0.1 did not keep. "
            "It can be logged and compared, but not resumed."
        )
    below = [str(file.parent) for file in record.find([folder], record.SWEEP)]
    raise SettingsError(
        f"'{folder}' is not the folder of a sweep." + (f" The latest in it is '{below[-1]}'." if below else "")
    )


def _replaces(change: str, word: str) -> bool:
    """A new choice of a launcher or of tracking also drops the old one's settings."""
    new, old = (text.lstrip("+").partition("=")[0].replace("/", ".") for text in (change, word))
    return old == new or old.startswith(f"{new}.")


def _with_password(address: str) -> str:
    if not passwords.is_masked(address):
        return address
    from_environment = os.environ.get("MLFLOW_TRACKING_URI", "")
    if passwords.hidden(from_environment) != address:
        raise SettingsError(
            f"The sweep is logged to {address}, whose password was not saved. "
            "Give the address again, in MLFLOW_TRACKING_URI or as tracking.uri=..."
        )
    return from_environment
