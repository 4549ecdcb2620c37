"""Checks on settings, with messages that name them."""

import math
from numbers import Integral, Real

from gise.errors import SettingsError


def require_number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> None:
    """Raise `SettingsError` for the setting `name`, unless `value` lies strictly between `above` and `below`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        ends = [f"{word} {end:g}" for word, end in (("above", above), ("below", below)) if math.isfinite(end)]
        raise SettingsError(f"{name} must be a finite number {' and '.join(ends)}".strip() + f", not {value!r}.")


def require_count(name: str, value: object, least: int, most: int = 10**9) -> None:
    """Raise `SettingsError` for the setting `name`, unless `value` is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most:,}" if most < 10**9 else f"of at least {least}"
        raise SettingsError(f"{name} must be a whole number {span}, not {value!r}.")
