"""`gise.disperse`: a Monte Carlo study of one plan or law."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gise import display
from gise.arrays import Array
from gise.errors import SettingsError, SimulationError, unknown_name
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise
from gise.model.problem import Problem
from gise.parallel import Pool, progress_bar, worker_count
from gise.simulation.simulator import TOL, Controls, Simulator
from gise.solution.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A run with more pieces is kept as that many cubics, so that thousands fit in memory.
_MOST_PIECES = 200
# Workers take about this long to start, so a study that is over sooner needs none.
_START_SECONDS = 1.0
_CHUNKS_FOR_A_WORKER = 12


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion:
    """One simulation for each draw.

    Attributes:
        costs: One for each draw, and NaN for one that could not be simulated.
        violation_rates: For each limit and end condition, the share of the simulated draws that break it.
        failures: Why each draw that could not be simulated failed, by its number.
    """

    costs: Array
    violation_rates: dict[str, float]
    failures: dict[int, str]
    _runs: tuple[Simulation, ...]

    def quantile(self, name: str, q: ArrayLike, phase: str | None = None) -> Callable[[ArrayLike], Any]:
        """A quantile of a variable or an output over the draws, as a function of time.

        Args:
            name: As for a solution's `trajectory`.
            q: From 0 to 1. Several add a first axis.
            phase: As for `trajectory`.
        """
        if not ((np.asarray(q) >= 0) & (np.asarray(q) <= 1)).all():
            raise SettingsError(f"q must lie between 0 and 1, not {q!r}.")
        return partial(_quantile, [(run.t0, run.tf, run.trajectory(name, phase)) for run in self._runs], q)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw each variable's median and bands, and the costs: into the file `path`, or else as a pyplot figure."""
        from gise.report.bands import plot_bands

        return plot_bands(self._runs, self.quantile, self.costs, self._heading, path)

    def summary(self) -> str:
        """The costs, the rates at which limits are broken, and the draws that failed, as text."""
        return display.as_text(self._heading, self._sections())

    def __repr__(self) -> str:
        return f"<Dispersion of {self._heading}>"

    def _repr_html_(self) -> str:
        return display.as_html(self._heading, self._sections())

    @property
    def _heading(self) -> str:
        failed = f", {len(self.failures):,} failed" * bool(self.failures)
        return f"'{self._runs[0].name}': {len(self.costs):,} draws{failed}"

    def _sections(self) -> list[display.Section]:
        figures = [np.nanmean(self.costs), *np.nanquantile(self.costs, [0, 0.05, 0.5, 0.95, 1])]
        return [
            display.Section(
                "Cost", ("mean", "least", "5%", "median", "95%", "greatest"), [[f"{v:.6g}" for v in figures]]
            ),
            display.Section(
                "Limits", ("limit", "broken in"), [(n, f"{r:.1%}") for n, r in self.violation_rates.items()]
            ),
            display.Section("Failures", ("draw", "reason"), [(str(k), reason) for k, reason in self.failures.items()]),
        ]


def disperse(
    problem: Problem,
    controls: Controls,
    draws: Mapping[str, ArrayLike],
    period: float | None = None,
    workers: int | None = None,
    *,
    tol: float = TOL,
    progress: bool = True,
) -> Dispersion:
    """Simulate once for each draw of the inputs. A draw that cannot be simulated is counted, and the others go on.

    Args:
        problem: As for `simulate`.
        controls: As for `simulate`. A law must keep nothing from one run to the next.
        draws: By the name of an input, its value in each draw, along the first axis. Parameters and the initial values
            of states can be drawn too.
        period: As for `simulate`.
        workers: How many processes share the draws. By default there is one for each core.
        tol: As for `simulate`.
        progress: Whether a bar on stderr shows it.

    Raises:
        SettingsError: If a name is unknown, or the lengths differ.
        SimulationError: If no draw can be simulated.
    """
    count, simulator = worker_count(workers), Simulator(problem, controls, period, tol)
    rows, results, began = _rows(simulator, draws), dict[int, Simulation | str](), time.perf_counter()
    with progress_bar("draws", len(rows), progress) as show:
        # The first draws tell whether workers are worth their start.
        while (done := len(results)) < len(rows) and (
            count == 1 or done < 3 or (time.perf_counter() - began) * (len(rows) / done - 1) < 2 * _START_SECONDS
        ):
            results |= _simulated(simulator, [(done, rows[done])])
            began = time.perf_counter() if done == 0 else began
            show(len(results), "")
        pending = list(enumerate(rows))[done:]
        size = -(-len(pending) // (_CHUNKS_FOR_A_WORKER * count))
        with Pool(count, partial(_prepared, problem, controls, period, tol)) as pool:
            while pending or not pool.is_idle:
                while pending and pool.has_room:
                    pool.submit(pending[:size])
                    del pending[:size]
                for chunk, found in pool.finished():
                    results |= found if isinstance(found, dict) else {k: "Its process died." for k, _ in chunk}
                    show(len(results), "")
        failures = {k: reason for k in range(len(rows)) if isinstance(reason := results[k], str)}
        show(len(rows), f"{len(failures)} failed" * bool(failures))
    runs = tuple(run for k in range(len(rows)) if isinstance(run := results[k], Simulation))
    if not runs:
        raise SimulationError(f"None of the {len(rows)} draws can be simulated. In the first: {failures[0]}")
    rates = {name: sum(name in run.violations for run in runs) / len(runs) for name in runs[0]._limits}
    return Dispersion(np.array([getattr(results[k], "cost", np.nan) for k in range(len(rows))]), rates, failures, runs)


def _rows(simulator: Simulator, draws: Any) -> list[list[dict[str, Any]]]:
    """For each draw: its inputs, its parameters and its initial values."""
    statement = simulator.model.problem._statement
    kinds: list[Mapping[str, Any]] = [statement.inputs, statement.parameters, statement.phases[0].states]
    if not hasattr(draws, "items") or not (given := dict(draws.items())):
        raise SettingsError(f"draws must map the names of inputs to arrays of values, not {draws!r}.")
    arrays = {}
    for name, values in given.items():
        if not (size := next((len(kind[name]) for kind in kinds if name in kind), 0)):
            raise SettingsError(f"In draws: {unknown_name('input', name, [n for kind in kinds for n in kind])}")
        try:
            arrays[name] = np.asarray(values, float)
        except (TypeError, ValueError):
            raise SettingsError(f"The draws of '{name}' must be numbers.") from None
        if (
            arrays[name].shape[1:] not in ((size,), () if size == 1 else (size,))
            or not arrays[name].ndim
            or not arrays[name].size
        ):
            raise SettingsError(
                f"The draws of '{name}' need the shape (draws{f', {size}' * (size > 1)}), not {arrays[name].shape}."
            )
    if len(lengths := {len(array) for array in arrays.values()}) > 1:
        listed = " and ".join(f"'{name}' has {len(array)}" for name, array in arrays.items())
        raise SettingsError(f"Each input needs one value for each draw, but {listed}.")
    return [[{n: a[k] for n, a in arrays.items() if n in kind} for kind in kinds] for k in range(lengths.pop())]


def _prepared(problem: Problem, controls: Controls, period: float | None, tol: float) -> Callable[..., Any]:
    return partial(_simulated, Simulator(problem, controls, period, tol))


def _simulated(simulator: Simulator, chunk: list[tuple[int, list[dict[str, Any]]]]) -> dict[int, Simulation | str]:
    found: dict[int, Simulation | str] = {}
    for number, row in chunk:
        try:
            found[number] = _thinned(simulator.run(*row))
        except Exception as error:
            values = ", ".join(f"{name} = {np.round(value, 12)}" for kind in row for name, value in kind.items())
            found[number] = f"With {values}: {error}"
    return found


def _thinned(run: Simulation) -> Simulation:
    def cubics(edges: Array, series: Array) -> Piecewise:
        if len(series) <= _MOST_PIECES:
            return Piecewise(edges, series)
        even, points = np.linspace(edges[0], edges[-1], _MOST_PIECES + 1), polynomials.lobatto(4)
        values = Piecewise(edges, series)(even[:-1, None] + np.diff(even)[:, None] * (points + 1) / 2)
        return Piecewise(even, (polynomials.interpolation(points) @ values).swapaxes(1, 2))

    phases = []
    for data in run._phases:
        own, outputs = cubics(data.edges, data.variables), cubics(data.output_edges, data.outputs)
        phases.append(
            replace(data, edges=own.edges, variables=own.series, output_edges=outputs.edges, outputs=outputs.series)
        )
    return replace(run, _phases=tuple(phases))


def _quantile(runs: list[tuple[float, float, Callable[[Array], Any]]], q: Any, t: ArrayLike) -> Any:
    """A run whose horizon is shorter than another's counts only while it lasts."""
    times, (first, last) = np.asarray(t, float), (min(run[0] for run in runs), max(run[1] for run in runs))
    if all(run[:2] == (first, last) for run in runs):
        return np.quantile([function(times) for *_, function in runs], q, axis=0)
    values = [np.where((times >= a) & (times <= b), function(times.clip(a, b)), np.nan) for a, b, function in runs]
    return np.nanquantile(values, q, axis=0)
