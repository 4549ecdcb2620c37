"""The Hydra application behind `gise` and `run.py`."""

from __future__ import annotations

import io
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gise.errors import GiseError
from gise.lab import passwords
from gise.lab.job import BAD_INPUT, INTERRUPTED, NOT_CONVERGED, Job
from gise.lab.settings import arguments, yaml_source
from gise.lab.settings.complaints import complaint
from gise.lab.settings.schema import register_schemas
from gise.lab.sweeps.sweep import Sweep
from gise.lab.tracking.logbook import Logbook
from gise.report import terminal


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A scheduler's request to stop is treated like Ctrl-C.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    sys.unraisablehook = _repeat_lost_interrupt
    ending = "FAILED"
    try:
        status, ending = _dispatch(sys.argv[1:]), "FINISHED"
    except KeyboardInterrupt:
        status, ending = INTERRUPTED, "KILLED"
    except (GiseError, HydraException, OmegaConfBaseException) as error:
        terminal.complain("error", passwords.hidden(complaint(error)))
        status = BAD_INPUT
    except OSError as error:
        terminal.complain("error", passwords.hidden(str(error)))
        status = NOT_CONVERGED if isinstance(error, ConnectionError) else BAD_INPUT
    except RuntimeError as error:
        if Sweep.active is None:
            raise
        # This is how launchers say that a scheduler refused the jobs, or that a worker died.
        reason = "\n".join(str(error).strip().splitlines()[-4:])
        terminal.complain("error", f"The launcher failed: {passwords.hidden(reason)}")
        status = NOT_CONVERGED
    finally:
        of_sweep = Sweep.active.finish(ending) if Sweep.active else 0
    sys.exit(status or of_sweep)


def _repeat_lost_interrupt(unraisable: sys.UnraisableHookArgs) -> None:
    """Python prints and drops a Ctrl-C that lands in a finaliser."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _dispatch(words: Sequence[str]) -> int:
    if words and words[0] in ("ui", "log") and not {"-h", "--help"} & set(words):
        from gise.lab import commands

        return commands.ui(words[1:]) if words[0] == "ui" else commands.log(words[1:])

    words = [word for word in words if word not in ("ui", "log")] if {"-h", "--help"} & set(words) else words
    register_schemas(everything=any(map(_lists_options, words)))
    yaml_source.install(arguments.rewritten_value)
    OmegaConf.register_new_resolver("half_plus_one", lambda count: (count + 1) // 2 + 1, replace=True)
    sys.argv[1:] = arguments.rewritten(words)
    # Hydra then raises its errors, instead of printing them and exiting with 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        hydra.main(config_path=str(yaml_source.CONF), config_name="config", version_base="1.3")(_job)()
    except _Done as done:
        return done.status
    return 0


def _lists_options(word: str) -> bool:
    return (word.startswith("-") and word != "-m") or "glob(" in word or "choice(" in word


class _Done(BaseException):
    """Carries a single run's exit status past Hydra, which drops what a job returns."""

    def __init__(self, status: int) -> None:
        self.status = status


def _job(config: DictConfig) -> None:
    if multiprocessing.parent_process() and threading.current_thread() is threading.main_thread():
        # The sweep's own process ends its workers. Left to Ctrl-C, each would print a traceback.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    job = Job(config)
    status = job.run()
    if not job.alone:
        if Sweep.active is not None:
            Sweep.active.collect()
        if status == INTERRUPTED:
            raise KeyboardInterrupt
        return
    logbook = Logbook(config.tracking, job.folder)
    if logbook.enabled and status != BAD_INPUT:
        logbook.show_dashboard()
        with logbook.attempt():
            logbook.tracker.log_job(job.folder)
    raise _Done(status)
