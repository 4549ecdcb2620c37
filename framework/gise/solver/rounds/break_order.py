"""Lets free times and parameters pass breaks.

Within one NLP the breaks keep their number and their order, so that it is smooth. Where its solution presses
on that limit, the next NLP starts on the other side, with steps that grow while the cost falls.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.mesh.mesh import Mesh
from gise.model.compiled.model import Model
from gise.solver.rounds.trial import Trial
from gise.transcription.start import Start


@dataclass(frozen=True)
class BreakOrderSettings:
    """Gaps and steps are shares of a phase."""

    max_solves: int = 60
    # More closed gaps than this are crossed in one solve.
    few_gaps: int = 2
    closed_gap: float = 1e-5
    # On a stretch of no length any control is stationary, so an NLP could close a gap that a better one would open.
    least_gap: float = 1e-4
    first_step: float = 0.05
    least_step: float = 1e-7
    # An NLP that was not solved says nothing of the distance, so a few long steps are tried.
    blind_step: float = 0.61
    max_blind_steps: int = 5
    # A break that is found this near an edge has that edge.
    same_time: float = 1e-6


SETTINGS = BreakOrderSettings()


@dataclass(frozen=True)
class _Gap:
    """Between two times that may not pass each other. `gradient` tells how its width changes with each constant."""

    width: float
    gradient: Array
    duration: float
    # Whether it lies between two stops, and so was kept from closing altogether.
    is_kept_open: bool


def across_breaks(
    model: Model, solve: Callable[[Mesh, Start], Trial], mesh: Mesh, start: Start, is_over: Callable[[], bool]
) -> Trial:
    """The best of the solves. If none is true to the model's breaks, its outcome is `failed`."""
    if not any(phase.breaks.can_move for phase in model.phases):
        return solve(mesh, start)
    return _Search(model, solve, mesh, start, is_over).run()


class _Search:
    def __init__(
        self, model: Model, solve: Callable[[Mesh, Start], Trial], mesh: Mesh, start: Start, is_over: Callable[[], bool]
    ) -> None:
        self._model, self._solve, self._mesh, self._start, self._is_over = model, solve, mesh, start, is_over
        self._lower, self._upper = np.array([(c.lower, c.upper) for c in model.constants]).T
        self._tried: set[bytes] = {b""}
        self._distance = SETTINGS.first_step

    def run(self) -> Trial:
        best = self._settled(self._mesh, self._start, SETTINGS.least_gap)
        while better := self._next(best):
            best = better
        gaps = list(self._closed_gaps(best))
        if gaps and best.round.solved and self._is_spent():
            # A search that was cut short has not shown that the other side is no better.
            return best.with_outcome("stopped")
        if any(gap.is_kept_open for gap in gaps):
            start = best.assessment.as_start() if best.round.solved else self._start
            closed = self._settled(best.round.mesh if best.round.solved else self._mesh, start, 0.0)
            return closed if closed.round.solved or best.round.solved else best
        return best

    def _next(self, best: Trial) -> Trial | None:
        gaps = list(self._closed_gaps(best))
        if (
            best.round.solved
            and len(gaps) > SETTINGS.few_gaps
            and np.linalg.matrix_rank([gap.gradient for gap in gaps]) == len(gaps)
        ):
            return self._beyond_all(best, gaps)
        return next(filter(None, (self._beyond(best, gap) for gap in gaps)), None)

    def _beyond_all(self, best: Trial, gaps: list[_Gap]) -> Trial | None:
        """Many gaps are crossed in one solve. Those that want to stay close again from the other side."""
        start, here = best.assessment.as_start(), best.assessment.constants
        gradient, steps = (
            np.array([gap.gradient for gap in gaps]),
            np.array([SETTINGS.least_gap * gap.duration for gap in gaps]),
        )
        widths = np.array([gap.width for gap in gaps])
        moves = np.linalg.lstsq(gradient * start.constant_sizes, -(widths + steps))[0] * start.constant_sizes
        constants = np.clip(here + moves, self._lower, self._upper)
        if self._is_spent() or self._order(constants) in self._tried:
            return None
        mesh = _in_place(best, self._model.phase_times(constants))
        trial = self._settled(mesh, replace(start, constants=constants), SETTINGS.least_gap)
        has_moved = (-gradient @ (trial.assessment.constants - here) - widths > 2 * steps).any()
        # Keeping the gaps open on the other side raises the cost too.
        is_lower = trial.round.decrease_from(best.round) > -len(gaps) * SETTINGS.least_gap
        return trial if trial.round.solved and has_moved and is_lower else None

    def _is_spent(self) -> bool:
        return self._is_over() or len(self._tried) >= SETTINGS.max_solves

    def _settled(self, mesh: Mesh, start: Start, least_gap: float) -> Trial:
        """Solves again for as long as the solution brings in breaks that its mesh did not have."""
        seen = {b""}
        while True:
            start = replace(start, constants=self._separated(start), least_gap=least_gap)
            seen.add(self._order(start.constants))
            self._tried |= seen
            trial = self._solve(mesh, start)
            if not trial.round.solved or self._is_consistent(trial):
                return trial
            mesh, start = trial.round.mesh, trial.assessment.as_start()
            if self._order(start.constants) in seen or self._is_spent():
                return trial.with_outcome("failed")

    def _beyond(self, best: Trial, gap: _Gap) -> Trial | None:
        """A better trial on the other side of the gap."""
        start = best.assessment.as_start() if best.round.solved else self._start
        here, times = best.assessment.constants, self._model.time_indices
        push = -gap.gradient * start.constant_sizes**2 / (gap.gradient**2 @ start.constant_sizes**2)
        base = np.where(push == 0, start.constants, here)
        base[times] = here[times]

        def moved_by(distance: float) -> Array:
            return np.asarray(np.clip(base + push * (gap.width + distance * gap.duration), self._lower, self._upper))

        distance = self._distance if best.round.solved else SETTINGS.blind_step
        while not self._is_spent():
            constants = moved_by(distance)
            is_next = distance <= SETTINGS.least_step or self._order(constants) == self._order(
                moved_by(SETTINGS.least_step)
            )
            if self._order(constants) not in self._tried:
                mesh = self._mesh if self._start.cost is None else _in_place(best, self._model.phase_times(constants))
                trial = self._settled(mesh, replace(start, constants=constants), SETTINGS.least_gap)
                progress = float(gap.gradient @ (here - trial.assessment.constants)) - gap.width
                if self._is_better(trial, best, is_next, progress > 2 * SETTINGS.least_gap * gap.duration):
                    self._distance = min(max(2 * distance, SETTINGS.first_step * is_next), 1.0)
                    return trial
                if not best.round.solved:
                    break
            if is_next:
                break
            distance /= 3
        self._distance = SETTINGS.first_step
        return None

    def _is_better(self, trial: Trial, best: Trial, is_next: bool, has_moved: bool) -> bool:
        new, old = trial.round, best.round
        if not (new.solved and old.solved):
            return new.solved or (not old.solved and has_moved and len(self._tried) <= SETTINGS.max_blind_steps)
        # The two meshes differ, so a small gain can hide in their errors. In the next order, having moved on proves it.
        margin = sum(min(r.errors.worst, 1e-2) for r in (new, old)) * (is_next and has_moved)
        return new.decrease_from(old) > -margin

    def _closed_gaps(self, trial: Trial) -> Iterator[_Gap]:
        round_, constants, is_free = trial.round, trial.assessment.constants, self._lower < self._upper
        if round_.outcome not in ("solved", "infeasible") and (round_.outcome == "unbounded" or self._start.cost):
            return
        for assessed in trial.assessment.phases:
            reading, schedule = assessed.reading, assessed.reading.schedule
            stops = reading.edges[reading.stops]
            widths = np.diff([schedule.walls[0], *stops, schedule.walls[1]])
            closed = widths < SETTINGS.closed_gap * reading.duration + 1.5 * schedule.least_width(SETTINGS.least_gap)
            if not round_.solved:
                # Such an NLP need not end at what was in its way, and most often that is too little time.
                closed = np.append(widths[:-1] < 1e-2 * reading.duration, np.isfinite(widths[-1]))
            closed[1] &= len(stops) > 2
            for k in np.flatnonzero(closed)[::-1].tolist():
                moved = replace(schedule, stops=stops)
                left, right = (reading.phase.breaks.stop_gradient(moved, stop, constants) for stop in (k - 1, k))
                gradient = np.nan_to_num(right - left) * is_free
                if (np.abs(gradient) > 1e-9 * np.abs(left)).any():
                    yield _Gap(float(widths[k]), gradient, reading.duration, 0 < k < len(stops))

    def _is_consistent(self, trial: Trial) -> bool:
        """Whether the model's breaks and levels at the solution are those with which it was found."""
        constants = trial.assessment.constants
        for reading in (assessed.reading for assessed in trial.assessment.phases):
            breaks, stops = reading.phase.breaks, reading.edges[reading.stops]
            if not breaks.holds(
                replace(reading.schedule, stops=stops), constants, SETTINGS.same_time * reading.duration
            ):
                return False
        return True

    def _order(self, constants: Array) -> bytes:
        """Tells one arrangement of the breaks from another. It is empty for those that cannot be tried."""
        if not (np.diff(self._model.phase_times(constants)) > 0).all():
            return b""
        try:
            return b"|".join([b"", *(phase.breaks.arrangement(constants) for phase in self._model.phases)])
        except ProblemError:
            return b""

    def _separated(self, start: Start) -> Array:
        """Breaks that happen to coincide would be one edge, and could never part."""
        constants, rng = start.constants, np.random.default_rng(0)
        for step in (1e-9, 1e-7, 1e-5):
            if not any(phase.breaks.schedule(constants).tangled for phase in self._model.phases):
                break
            shifts = step * start.constant_sizes * rng.uniform(0.5, 1, len(constants))
            shifts = np.where(constants + shifts <= self._upper, shifts, -shifts)
            constants = np.clip(start.constants + shifts, self._lower, self._upper)
        return constants


def _in_place(trial: Trial, horizons: Array) -> Mesh:
    """The trial's mesh over other horizons, with its edges at the same times."""
    elements = []
    for assessed, (first, last) in zip(trial.assessment.phases, horizons, strict=True):
        shares = np.clip((assessed.reading.edges - first) / (last - first), 0, 1)
        shares[[0, -1]] = 0, 1
        pairs = zip(assessed.reading.elements, shares[:-1].tolist(), shares[1:].tolist(), strict=True)
        elements += [replace(element, start=start, end=end) for element, start, end in pairs if start < end]
    return Mesh(elements)
