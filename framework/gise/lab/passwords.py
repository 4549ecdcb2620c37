"""Keeps the password of a tracking address out of everything that is shown or saved.

Hydra writes its settings to disk, so it only ever sees the address without the password.
"""

import re
from urllib.parse import unquote

_PASSWORDS = (
    re.compile(r"(://[^/:@\s]*:)(\S+)(?=@)"),
    re.compile(r"((?:password|passwd|pwd|token)=)([^&;\s'\"]+)", re.IGNORECASE),
)
_MASK = "***"
_addresses: dict[str, str] = {}
_secrets: set[str] = set()


def hidden(address: str) -> str:
    """The address with its password masked. `revealed` undoes that within this process."""
    masked = address
    for pattern in _PASSWORDS:
        _secrets.update(form for match in pattern.finditer(masked) for form in (match[2], unquote(match[2])))
        masked = pattern.sub(rf"\1{_MASK}", masked)
    _addresses.setdefault(masked, address)
    return masked


def is_masked(address: str) -> bool:
    return _MASK in address


def revealed(address: str) -> str:
    return _addresses.get(address, address)


def scrubbed(text: str) -> str:
    """A library's message, which may quote an address or a piece of one."""
    text = hidden(text)
    for secret in sorted(_secrets, key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", _MASK, text)
    return text
