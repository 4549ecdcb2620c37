"""Tracking that can fail without harm: one warning, and the folders stay to be logged later."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from omegaconf import DictConfig

from gise.lab import passwords
from gise.lab.tracking.store import Store
from gise.lab.tracking.tracker import Tracker
from gise.report import terminal


def program() -> str:
    """How the user started us."""
    return f"python {shlex.quote(sys.argv[0])}" if sys.argv[0].endswith(".py") else "gise"


def failure(error: BaseException) -> str:
    lines = str(getattr(error, "orig", None) or error).strip().splitlines() or [type(error).__name__]
    return passwords.scrubbed(lines[0])[:300].rstrip(".")


class Logbook:
    def __init__(self, settings: DictConfig, folder: Path) -> None:
        self.enabled = "experiment" in settings
        self._folder = folder
        self._tracker: Tracker | None = None
        self._options = ""
        if self.enabled:
            self._store, self._experiment = Store(settings.uri), settings.experiment
            chosen = [f"tracking.uri={self._store.shown}"] * bool(settings.uri)
            chosen += [f"tracking.experiment={self._experiment}"] * (self._experiment != "gise")
            self._options = shlex.join(chosen)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.enabled:
                self.enabled = False
                terminal.complain(
                    "warning",
                    f"Not logged to MLflow at {self._store.shown}: {failure(error)}. The results are saved. "
                    f"Log them later with: {program()} log {shlex.quote(str(self._folder))} {self._options}",
                )

    @property
    def tracker(self) -> Tracker:
        if self._tracker is None:
            self._tracker = Tracker(self._store, self._experiment)
        return self._tracker

    @property
    def server(self) -> str | None:
        """The store's address without its password, unless the store is a file."""
        return self._store.shown if self.enabled and self._store.file is None else None

    def show_dashboard(self) -> None:
        if self.enabled:
            terminal.show_rows([("dashboard", f"{program()} ui {self._options}".strip())])
