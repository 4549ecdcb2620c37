"""What the black boxes have done during one solve: their failures and their noise.

An exception cannot pass through CasADi or a backend, so it waits here while the box gives NaN.
"""

from __future__ import annotations

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.black_boxes.probe import FailedAt, Probe
from gise.model.black_boxes.site import Site

# The errors of a round come down to about these multiples of the noise, and of what an NLP can be solved to.
_ABOVE_NOISE, _ABOVE_NLP = 30, 3
# An error further above that floor has another cause.
_NEAR_FLOOR = 100
_CURRENT: ContextVar[Watch | None] = ContextVar("watch", default=None)


class Watch:
    def __init__(self) -> None:
        self._probes: dict[Site, Probe] = {}
        self._fatal: BaseException | None = None
        # The last error where NumPy would have given NaN or infinity. A solver may step there and find its way back.
        self._undefined: tuple[Site, Array, Exception] | None = None

    def evaluate(self, site: Site, order: int, point: Array) -> Array | float:
        if self._fatal is not None or not np.isfinite(point).all():
            return np.nan
        try:
            return self._probe(site).evaluate(order, point)
        except BaseException as error:
            self._keep(site, point, error)
        return np.nan

    def evaluate_all(self, site: Site, order: int, points: Array, is_rough: bool) -> list[Array]:
        """Each order up to that one. What the plain differences leave undefined is tried again, point by point."""
        found = [np.full((len(points), *[site.width] * k, site.size), np.nan) for k in range(order + 1)]
        is_usable = np.isfinite(points).all(axis=1)
        if self._fatal is None and is_usable.any():
            try:
                for whole, part in zip(
                    found, self._probe(site).evaluate_all(order, points[is_usable], is_rough), strict=False
                ):
                    whole[is_usable] = part
            except BaseException as error:
                self._keep(site, points[is_usable][0], error)
        for k, whole in enumerate(found):
            flat = whole.reshape(len(points), -1)
            is_open = is_usable & ~np.isfinite(flat).all(axis=1)
            for index in np.flatnonzero(is_open):
                flat[index] = self.evaluate(site, k, points[index])
            is_usable &= np.isfinite(flat).all(axis=1)
        return found

    def _probe(self, site: Site) -> Probe:
        return self._probes.get(site) or self._probes.setdefault(site, Probe(site))

    def _keep(self, site: Site, point: Array, error: BaseException) -> None:
        point, error = (error.point, error.error) if isinstance(error, FailedAt) else (point.copy(), error)
        if not isinstance(error, Exception):
            self._fatal = error
        elif _is_undefined(error):
            self._undefined = site, point, error
        else:
            self._fatal = _failure(site, point, error)

    def calibrate(self) -> float:
        """Fit the differences to where the solver now is. Returns the least tolerance that an NLP can meet."""
        self.raise_fatal()
        for site, probe in self._probes.items():
            try:
                probe.calibrate()
            except FailedAt as failed:
                self._fatal = _failure(site, failed.point, failed.error)
            self.raise_fatal()
        return max((self._nlp_floor(site) for site in self._probes), default=0.0)

    @property
    def floor(self) -> float:
        """The tolerance below which refinement would only chase noise."""
        return max(map(self._floor, self._probes), default=0.0)

    @property
    def has_seen_boxes(self) -> bool:
        return bool(self._probes)

    def raise_fatal(self) -> None:
        if self._fatal is not None:
            raise self._fatal

    def raise_any(self) -> None:
        self.raise_fatal()
        if self._undefined is not None:
            raise _failure(*self._undefined)

    def on_noise(self, tol: float, reached: float) -> str | None:
        """If noise stands between the error that was reached and `tol`."""
        if self.floor <= tol or not reached <= _NEAR_FLOOR * self.floor:
            return None
        site = max(self._probes, key=self._floor)
        noise, slope_error = self._errors(site)
        reachable = max(self.floor, reached)
        unit = 10.0 ** math.floor(math.log10(reachable))
        numerical = f", and {slope_error:.0e} in its numerical derivatives" if site.jacobian is None else ""
        return (
            f"The black box '{site.name}' has a relative noise of {noise:.0e} in its values{numerical}. "
            f"So tol = {math.ceil(reachable / unit) * unit:.0e} can be reached. "
            f"For less, make it more exact{' or give it a jacobian' * (site.jacobian is None)}."
        )

    def on_failure(self) -> str:
        return "" if self._undefined is None else f"\n{_failure(*self._undefined)}"

    def _errors(self, site: Site) -> tuple[float, float]:
        found = self._probes[site].calibration
        return (found.noise, found.slope_error) if found else (0.0, 0.0)

    def _nlp_floor(self, site: Site) -> float:
        noise, slope_error = self._errors(site)
        return max(_ABOVE_NLP * noise, slope_error if site.jacobian is None else 0.0)

    def _floor(self, site: Site) -> float:
        return max(_ABOVE_NOISE * self._errors(site)[0], _ABOVE_NLP * self._nlp_floor(site))


def current_watch() -> Watch:
    return _CURRENT.get() or Watch()


@contextmanager
def watching() -> Iterator[Watch]:
    """A box's own failure takes the place of whatever its NaN led to."""
    watch = Watch()
    token = _CURRENT.set(watch)
    try:
        yield watch
    except ProblemError:
        watch.raise_any()
        raise
    except Exception:
        watch.raise_fatal()
        raise
    finally:
        _CURRENT.reset(token)
    watch.raise_fatal()


@contextmanager
def ignoring_failures() -> Iterator[None]:
    """For points that are not the solver's, which a box need not accept."""
    token = _CURRENT.set(Watch())
    try:
        yield
    finally:
        _CURRENT.reset(token)


def _is_undefined(error: Exception) -> bool:
    by_math = type(error) is ValueError and str(error).startswith(("math domain error", "expected a "))
    return by_math or isinstance(error, ZeroDivisionError | OverflowError | FloatingPointError)


def _failure(site: Site, point: Array, error: Exception) -> ProblemError:
    """The user's frames are in the message too, since the command line shows no other traceback."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if Path(f.filename).parent != Path(__file__).parent]
    reason = str(error) if isinstance(error, ProblemError) else f"{type(error).__name__}: {error}"
    lines = "".join(traceback.format_list(frames))
    failure = ProblemError(f"The black box failed at {site.shown_at(point)}. {reason}\n{lines}".rstrip())
    failure.__cause__ = error
    return failure
