"""Guesses for the times at which phases start and end."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gise.arrays import Array
from gise.model.compiled.model import Model, PhaseModel


def guessed_times(model: Model, known: list[float | None], stretch: float) -> Array:
    """Values for `model.time_indices`, given what is `known` of each constant. Free durations are stretched."""

    def latest(index: int) -> float:
        value = known[index]
        return model.constants[index].upper if value is None else value

    times = np.zeros(len(model.time_indices))
    for phase in (phase for phase in model.phases if phase.follows is None):
        index, end = phase.time_indices.tolist()
        first, time = model.constants[index], known[index]
        ceiling = min(map(latest, [end, *(later for later, _ in _later_ends(model, phase))]))
        time = min(max(0.0, first.lower), first.upper) if time is None else time
        times[index] = time if time < ceiling else max(ceiling - 1, (first.lower + ceiling) / 2)
    for phase in model.phases:
        start, index = times[phase.time_indices[0]], phase.time_indices[1]
        constant, time, later = model.constants[index], known[index], list(_later_ends(model, phase))
        length = phase.duration
        if time is None and length.guess is not None:
            time = min(max(start + length.guess, constant.lower), constant.upper)
        if time is None or time <= start:
            # The phases up to the next known time share the way there.
            ahead = [(constant.upper, 1), *((latest(end), count) for end, count in later)]
            longest = min([length.upper, *((end - start) / count for end, count in ahead if end > start)])
            shortest = max(constant.lower - start, length.lower, 0.0)
            usual = 1.0 if phase.follows is None else float(np.ptp(times[model.phases[phase.follows].time_indices]))
            if any(known[end] is not None for end, _ in later) and np.isfinite(longest):
                duration = longest
            elif longest < 1e4 * (shortest or usual):
                duration = stretch * (np.sqrt(shortest * longest) if shortest else longest / 4)
            else:
                duration = stretch * (2 * shortest or usual)
            time = min(start + max(min(duration, longest), shortest), constant.upper)
        elif stretch > 1 and not later:
            time = min(start + min(stretch, 3) * (time - start), start + length.upper, constant.upper)
        times[index] = time
    return times


def _later_ends(model: Model, phase: PhaseModel) -> Iterator[tuple[int, int]]:
    """The place of each later phase's end, and how many phases lead there, this one included."""
    counts = {phase.index: 1}
    for other in model.phases[phase.index + 1 :]:
        if other.follows in counts:
            counts[other.index] = counts[other.follows] + 1
            yield int(other.time_indices[1]), counts[other.index]
