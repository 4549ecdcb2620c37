"""Tells the files that gise wrote from the user's, so that it replaces and uploads only its own."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from gise.errors import SettingsError
from gise.files import write_text
from gise.lab import record

# Copying a folder changes the order of its files' times by about this much.
_COPY_SECONDS = 2.0


class OwnFiles:
    """Those of a run or a sweep, whichever `index` is the record of. One that was edited since is the user's."""

    def __init__(self, folder: Path, index: str) -> None:
        self._folder, self._kind = folder, Path(index).stem
        self._list = folder / record.PRIVATE / f"{self._kind}.files"
        try:
            digests = json.loads(self._list.read_bytes())
        except (OSError, ValueError):
            digests = dict.fromkeys(_unlisted(folder / index))
        present = {name: digest for name, digest in digests.items() if name == Path(name).name and self._has(name)}
        self.names = {name for name, digest in present.items() if digest in (None, _digest(folder / name))}

    def reserve(self, names: Iterable[str], advice: str = "") -> None:
        """Call this before writing them. It refuses if that would replace a file of the user's."""
        wanted = set(names)
        if taken := sorted(name for name in wanted - self.names if (self._folder / name).exists()):
            raise SettingsError(
                f"'{self._folder}' holds {', '.join(taken)}, which gise did not write, or which changed since. "
                f"gise will not replace that. Move it, or choose another {advice or f'hydra.{self._kind}.dir'}."
            )
        self.names |= wanted
        write_text(self._list, json.dumps(dict.fromkeys(sorted(self.names))))

    def remove(self, names: Iterable[str]) -> None:
        for name in self.names & set(names):
            (self._folder / name).unlink(missing_ok=True)

    def seal(self) -> None:
        """Call this when all is written."""
        self.names = set(filter(self._has, self.names))
        write_text(self._list, json.dumps({name: _digest(self._folder / name) for name in sorted(self.names)}))

    def _has(self, name: str) -> bool:
        return (self._folder / name).is_file()


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _unlisted(index: Path) -> list[str]:
    """Version 0.1 kept no list. Its files are known by their names, and by being no newer than their record."""
    try:
        content = record.read_json(index)
        # A sweep drew its plot after writing its record.
        latest = index.stat().st_mtime + (_COPY_SECONDS if index.name == record.RUN else 30 * _COPY_SECONDS)
        files = [index.parent / name for name in record.files_of(index, content)]
        problem = Path(content.get("settings", {}).get("problem", ""))
    except (SettingsError, LookupError):
        return []
    return [file.name for file in files if file.is_file() and file.stat().st_mtime <= latest and file != problem]
