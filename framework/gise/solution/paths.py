"""What a solution and a simulation have in common: variables as functions of time."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gise.arrays import Array
from gise.checks import require_count, require_number
from gise.errors import SettingsError, unknown_name
from gise.files import spreadsheet_text, write_text
from gise.mesh.piecewise import Piecewise
from gise.solution.phase_data import PhaseData, by_precedence
from gise.solution.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("state", "control", "algebraic", "output")
MAX_PERIODS = 10_000_000


class Paths:
    """Where a value jumps, it is the one just after. Where phases overlap, it is that of the first."""

    name: str
    cost: float
    parameters: dict[str, Any]
    inputs: dict[str, Any]
    units: dict[str, str]
    _origin: float
    _phases: tuple[PhaseData, ...]
    _vectors: frozenset[str]

    @property
    def t0(self) -> float:
        """The earliest start of a phase."""
        return float(min(phase.edges[0] for phase in self._phases) + self._origin)

    @property
    def tf(self) -> float:
        """The latest end of a phase."""
        return float(max(phase.edges[-1] for phase in self._phases) + self._origin)

    @property
    def edges(self) -> Array:
        """The times between which each variable is one polynomial, in order."""
        return np.sort(np.concatenate([p.edges[p.follows is not None :] for p in self._phases]) + self._origin)

    @property
    def phases(self) -> dict[str, tuple[float, float]]:
        """The start and the end of each phase. A problem without phases has one, named ''."""
        return {p.name: (float(p.edges[0] + self._origin), float(p.edges[-1] + self._origin)) for p in self._phases}

    @property
    def states(self) -> list[str]:
        """Their names, as they were declared."""
        return self._names("state")

    @property
    def controls(self) -> list[str]:
        """Their names, as they were declared."""
        return self._names("control")

    @property
    def algebraics(self) -> list[str]:
        """The names of the algebraic variables."""
        return self._names("algebraic")

    @property
    def outputs(self) -> list[str]:
        """Their names, as they were declared."""
        return self._names("output")

    def __getitem__(self, name: str) -> Trajectory:
        """The same as `trajectory` of that `name`."""
        return self.trajectory(name)

    def __contains__(self, name: str) -> bool:
        return any(phase.piece(name) for phase in self._phases)

    def trajectory(self, name: str, phase: str | None = None) -> Trajectory:
        """A variable or an output as a function of time, like `self[name]`.

        Args:
            name: Its name, or that of one component such as "r[2]".
            phase: Naming one gives any branch or experiment, and the value just before a jump at its end.

        Raises:
            KeyError: If there is no such name or phase.
        """
        if name not in self:
            raise KeyError(unknown_name("variable or output", name, self._names(*KINDS)))
        return self._function(lambda data: data.piece(name), name, phase)

    def to_csv(self, path: str | os.PathLike[str], points: int = 401, *, period: float | None = None) -> None:
        """Write the time, the variables and the outputs.

        If phases overlap, each has its own rows, and a last column names it.

        Args:
            path: The file, which is written whole or not at all.
            points: The number of even times. Every edge gets a row too.
            period: Write a row at the start of each period instead. A control is then its mean over that period,
                so that holding the rows reproduces the plan.
        """
        require_count("points", points, 0)
        even = np.linspace(self.t0, self.tf, points)
        labels = list(dict.fromkeys(label for data in self._phases for label in data.labels))
        labels = list(dict.fromkeys(labels + [label for data in self._phases for label in data.output_labels]))

        def rows(edges: Array, data: PhaseData | None) -> list[list[Any]]:
            instants = None if period is None else periods(edges[0], edges[-1], period)
            times = (
                np.union1d(even[(even > edges[0]) & (even < edges[-1])], edges) if instants is None else instants[:-1]
            )
            columns = [times]
            for label in labels:
                if data and not data.piece(label):
                    columns.append(times * np.nan)
                    continue
                own = self.trajectory(label, data.name if data else None)
                is_control = any(p.components(label) and p.kind(label) == "control" for p in self._phases)
                columns.append(own.means(instants) if instants is not None and is_control else own(times))
            return np.array(columns).T.tolist()  # type: ignore[no-any-return]

        header = ["time" if "t" in labels else "t", *labels]
        if self._branches:
            header.append("of phase" if "phase" in labels else "phase")
            write_table(path, header, ([*row, p.name] for p in self._phases for row in rows(p.edges + self._origin, p)))
        else:
            write_table(path, header, rows(self.edges, None))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw all variables over time: into the file `path`, or else as a pyplot figure."""
        from gise.report.plots import plot_paths

        return plot_paths(self, path)

    def unit(self, name: str) -> str:
        """That of the variable, component or output `name`. It is empty if none was declared."""
        whole = name.partition("#")[0]
        return self.units.get(name) or self.units.get(whole) or self.units.get(whole.rpartition("[")[0], "")

    def _labelled(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    @property
    def _branches(self) -> bool:
        return any(data.follows != number for number, data in enumerate(self._phases[1:]))

    def _names(self, *kinds: str) -> list[str]:
        return list(dict.fromkeys(name for kind in kinds for data in self._phases for name in data.names(kind)))

    def _function(self, pick: Callable[[PhaseData], Piecewise | None], name: str, phase: str | None) -> Trajectory:
        chosen = [data for data in by_precedence(self._phases) if phase in (None, data.name)]
        pieces = [piece for data in chosen if (piece := pick(data)) is not None]
        if not pieces:
            raise KeyError(unknown_name(f"phase with '{name}' named", phase, self.phases))
        horizon = np.array([min(data.edges[0] for data in chosen), max(data.edges[-1] for data in chosen)])
        return Trajectory(pieces, self._origin, horizon, name in self._vectors, name)


def periods(first: float, last: float, period: float) -> Array:
    """The starts of the periods that fit between two times, and then the last time."""
    require_number("period", period, above=0)
    if (count := max(math.ceil((last - first) / period - 1e-6), 1)) > MAX_PERIODS:
        raise SettingsError(f"period={period:g} gives {count:,} periods, and at most {MAX_PERIODS:,} fit.")
    return np.append(first + period * np.arange(count), last)


def write_table(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[float | str]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(
        [spreadsheet_text(v) if isinstance(v, str) else v if math.isfinite(v) else "" for v in row]
        for row in (header, *rows)
    )
    write_text(path, text.getvalue())
