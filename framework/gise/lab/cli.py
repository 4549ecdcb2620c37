"""Where `gise` and `run.py` begin: it picks the command, and turns errors into a few lines and an exit status."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from gise.errors import GiseError, SettingsError, unknown_name
from gise.lab import application, passwords, signals
from gise.lab.job import BAD_INPUT, INTERRUPTED, NOT_CONVERGED
from gise.lab.settings.complaints import complaint
from gise.report import terminal

# Each is a module of gise.lab.commands with a function `run`.
_COMMANDS = ("compare", "export", "log", "resume", "simulate", "ui")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signals.install()
    try:
        status = _dispatch(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    except (GiseError, HydraException, OmegaConfBaseException) as error:
        terminal.complain("error", passwords.hidden(complaint(error)))
        status = BAD_INPUT
    except OSError as error:
        terminal.complain("error", passwords.hidden(str(error)))
        status = NOT_CONVERGED if isinstance(error, ConnectionError) else BAD_INPUT
    signals.ignore()
    sys.exit(status)


def _dispatch(words: Sequence[str]) -> int:
    if {"-h", "--help"} & set(words):
        return application.run([word for word in words if word not in _COMMANDS])
    if words and words[0] in _COMMANDS:
        return int(import_module(f"gise.lab.commands.{words[0]}").run(words[1:]))
    if words and words[0].isalpha() and get_close_matches(words[0], _COMMANDS):
        raise SettingsError(unknown_name("command", words[0], _COMMANDS))
    return application.run(words)
