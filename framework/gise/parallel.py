"""Runs many tasks on all cores, and shows their progress."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from typing import Any, Self

from gise.checks import require_count

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# In a worker: what carries out its tasks.
_work: list[Callable[..., Any]] = []


def worker_count(workers: int | None) -> int:
    """By default all cores, but one inside another pool's worker."""
    if workers is None:
        from loky import cpu_count

        return 1 if multiprocessing.parent_process() else int(cpu_count())
    require_count("workers", workers, 1)
    return workers


class Pool:
    """`prepare()` is called once in each worker, and returns the function that carries out a task.

    With one worker all happens in this process. A task whose worker dies is tried once more, and then gives that error.
    """

    def __init__(self, workers: int, prepare: Callable[[], Callable[..., Any]]) -> None:
        self.workers, self._prepare = workers, prepare
        self._executor: Any = None
        self._local: Callable[..., Any] | None = None
        self._running: dict[Future[Any], tuple[Any, bool]] = {}
        self._suspects: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)

    @property
    def has_room(self) -> bool:
        return len(self._running) < self.workers and not self._suspects

    @property
    def is_idle(self) -> bool:
        return not (self._running or self._suspects)

    def submit(self, task: Any, is_repeat: bool = False) -> None:
        if self.workers == 1:
            self._local, future = self._local or self._prepare(), Future[Any]()
            future.set_result(self._local(task))
        else:
            from loky import ProcessPoolExecutor

            self._executor = self._executor or ProcessPoolExecutor(
                self.workers, initializer=_begin, initargs=(self._prepare,), env=_ONE_THREAD
            )
            future = self._executor.submit(_carry_out, task)
        self._running[future] = task, is_repeat

    def finished(self) -> Iterator[tuple[Any, Any]]:
        """Waits for at least one task. Yields each that has ended, with its result."""
        if self._suspects and not self._running:
            # A death ends all tasks of the pool, so each is repeated alone.
            self.submit(self._suspects.pop(0), is_repeat=True)
        done = wait(self._running, return_when=FIRST_COMPLETED).done
        if any(isinstance(future.exception(), BrokenExecutor) for future in done):
            done, self._executor = wait(self._running).done, None
        for future in done:
            task, is_repeat = self._running.pop(future)
            if not isinstance(error := future.exception(), BrokenExecutor):
                yield task, future.result()
            elif is_repeat:
                yield task, error
            else:
                self._suspects.append(task)


def _begin(prepare: Callable[[], Callable[..., Any]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _work[:] = [prepare()]


def _carry_out(task: Any) -> Any:
    return _work[0](task)


@contextmanager
def progress_bar(title: str, total: int, is_shown: bool) -> Iterator[Callable[[int, str], None]]:
    """Yields a function that takes how many are done, and a remark. The bar goes to stderr."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    quiet: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False, "disable": not is_shown}
    with Progress(TextColumn(title, markup=False), *columns, console=Console(stderr=True), **quiet) as bar:
        task = bar.add_task("", total=total, remark="")
        yield lambda done, remark: bar.update(task, completed=done, remark=remark)
