"""Reads users' files as editors really save them."""

import codecs
import re
from pathlib import Path

from gise.errors import SettingsError


def read_text(path: Path, what: str) -> str:
    """UTF-8, or what a Python file declares, with or without a byte-order mark and with any line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"The {what} '{path}' cannot be opened: {error.strerror}.") from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:200]:
        raise SettingsError(f"The {what} '{path}' is saved as UTF-16, or is not text. Save it as UTF-8.")
    declared = re.match(rb"(?:#.*\n)?#.*coding[:=]\s*([-\w.]+)", data)
    try:
        text = data.decode(declared[1].decode() if declared else "utf-8-sig")
    except (UnicodeDecodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SettingsError(f"The {what} '{path}' is not UTF-8 text at line {line}. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
