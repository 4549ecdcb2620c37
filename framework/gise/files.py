"""Writing files whole or not at all, and locking them."""

import errno
import math
import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# How NFS without its lock service, Lustre without flock and some shared folders answer.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


@contextmanager
def locking(path: Path, seconds: float) -> Iterator[bool | None]:
    """Yield whether the lock was had within that time, or None where the file system has no locks.

    The lock ends with the process, however that ends. A marker file in its place would outlive a killed job.
    """
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        lock = FileLock(path)
        try:
            lock.acquire(-1 if math.isinf(seconds) else seconds)
        except Timeout:
            yield False
            return
        try:
            yield True
        finally:
            lock.release()
    else:
        import fcntl

        deadline = time.monotonic() + seconds
        with path.open("ab") as file:
            while (is_locked := _try_to_lock(file.fileno())) is False and time.monotonic() < deadline:
                time.sleep(0.05)
            try:
                yield is_locked
            finally:
                if is_locked:
                    # Closing would not do while a forked child has the file open.
                    fcntl.flock(file, fcntl.LOCK_UN)


def _try_to_lock(descriptor: int) -> bool | None:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return None
    return True


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
