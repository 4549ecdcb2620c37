"""Beam search: sequences found by simulating many at once, for when limits on switching keep them far from the mixture.

Rounding knows neither the constraints on the states nor the prices along the way. Here every sequence is continued in
every mode that the rules allow, and only the most promising of those that are alike go on: dynamic programming on
the states that are reached. The relaxation supplies the other controls, and its costate the value of a state.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import PhaseAssessment
from gise.mesh.piecewise import Piecewise
from gise.runge_kutta import runge_kutta_step
from gise.solver.choices.mixture import Mixture
from gise.solver.choices.rounding import ModeSequence


@dataclass(frozen=True)
class BeamSettings:
    # Where switching times are free, this many cells stand in for them. Beyond `max_steps` a model is too stiff.
    cells: int = 96
    max_steps: int = 3000
    # The sequences that go on, and the share of a state's range within which two are alike.
    width: int = 600
    alike: float = 0.03
    # What breaking a limit by its whole size throughout would cost, relative to the cost.
    penalty: float = 1e3


SETTINGS = BeamSettings()


def beam_search(assessed: PhaseAssessment, mixture: Mixture, count: int) -> list[ModeSequence]:
    """The best few, or none if other controls must change with the mode or explicit steps would be too many."""
    if mixture.binds_other_controls:
        return []
    reading, phase, rules = assessed.reading, assessed.reading.phase, mixture.rules
    states, first, duration = phase.state_slice, reading.edges[0], reading.duration
    jacobian = np.nan_to_num(phase.flow.gradients(reading.at_nodes[:, 0])[:, states, states], posinf=0, neginf=0)
    fastest = np.abs(np.linalg.eigvals(jacobian)).max(initial=0) * duration
    breaks = reading.shares[reading.stops]
    borders = _merged(breaks, np.linspace(0, 1, SETTINGS.cells + 1)) if mixture.is_free else mixture.borders
    grid = _merged(
        np.union1d(borders, breaks), np.linspace(0, 1, int(min(max(fastest, SETTINGS.cells), SETTINGS.max_steps)) + 1)
    )
    if len(grid) > SETTINGS.max_steps:
        return []
    path, costate = (Piecewise(reading.shares, s) for s in (reading.series, reading.fit(assessed.costate)))
    mixed, prices = path(grid)[:, states], costate(grid) / assessed.cost_size
    grains = SETTINGS.alike * np.maximum(np.ptp(mixed, axis=0), 0.1 * reading.sizes[states])
    weights, changes = np.eye(len(rules.values))[:, 1:], rules.values[:, None] != rules.values

    # For each sequence: its states and then its cost, its mode, and each control's switches and last switch.
    may_begin, switched, since = rules.beginnings()
    modes, prices_of_switches = np.flatnonzero(may_begin), rules.prices / assessed.cost_size
    y, histories = np.tile(np.append(mixed[0], 0), (len(modes), 1)), modes[:, None]
    switches, since = np.zeros(switched[modes].shape), since[modes]
    y[:, -1] = switched[modes] @ prices_of_switches
    for k, (now, width) in enumerate(zip(grid, np.diff(grid), strict=False)):
        if k and now in borders:
            ready = (switches < rules.most_switches) & (np.minimum(now - since, 1 - now) >= rules.dwell)
            kinds = np.column_stack([modes, np.where(np.isfinite(rules.most_switches), switches, 0), ready])
            kept = _promising(y[:, -1] + y[:, states] @ prices[k], kinds, np.nan_to_num(y[:, states] / grains))
            parents, following = np.nonzero(~(changes[modes[kept]] & ~ready[kept, None]).any(axis=2))
            parents = kept[parents]
            changed, modes, y = changes[modes[parents], following], following, y[parents]
            switches, since = switches[parents] + changed, np.where(changed, now, since[parents])
            histories = np.column_stack([histories[parents], modes])
            y[:, -1] += changed @ prices_of_switches

        # Just inside the step, so that the model and the other controls are read on the right side of a jump.
        shares = now + width * np.array([1e-6, 0.5, 1 - 1e-6])
        points = phase.points(path(shares), reading.constants, first + duration * shares)
        points = np.repeat(points[:, None], len(modes), axis=1)
        points[..., mixture.places] = weights[modes]

        def rates(stage: int, y: Array, points: Array = points) -> Array:
            points[stage, :, states] = y[:, states]
            flow = duration * phase.flow.values(points[stage])
            spent = flow[:, states.stop :] @ reading.integrand_weights / assessed.cost_size
            return np.column_stack([flow[:, states], spent])

        y = runge_kutta_step(rates, y, width)
        points[2, :, states] = y[:, states]
        excess = phase.limit_values.values(points[2]) / assessed.samples.sizes
        y[:, -1] += SETTINGS.penalty * width * mixture.breaches(excess).sum(axis=1)

    is_fixed = np.array([state.ends[1].fixed for state in phase.states], bool)
    misses = np.abs(y[:, states] - mixed[-1]) / reading.sizes[states] @ is_fixed
    ranked = np.argsort(y[:, -1] + y[:, states] @ prices[-1] + misses, kind="stable")
    found: dict[tuple[int, ...], ModeSequence] = {}
    for history in histories[ranked[: 20 * count]].tolist():
        sequence = ModeSequence(tuple(history), tuple(borders[1:-1].tolist()))
        sequence = sequence.joined() if mixture.is_free else sequence
        found.setdefault(sequence.modes, sequence)
    return list(found.values())[:count]


def _merged(wanted: Array, even: Array) -> Array:
    """The wanted shares, and those of the even ones that are not right next to any."""
    after = np.clip(wanted.searchsorted(even), 1, len(wanted) - 1)
    return np.union1d(wanted, even[np.minimum(even - wanted[after - 1], wanted[after] - even) > even[1] / 4])


def _promising(scores: Array, kinds: Array, indices: Array) -> Array:
    """The best at each place, and of those the best of each kind, so that no kind crowds out another."""
    keys = np.sqrt(np.arange(2, 2 + kinds.shape[1] + indices.shape[1]) + np.pi)
    order = np.argsort(scores, kind="stable")
    order = order[np.sort(np.unique(np.column_stack([kinds, indices.round()])[order] @ keys, return_index=True)[1])]
    groups = kinds[order] @ keys[: kinds.shape[1]]
    by_group = np.argsort(groups, kind="stable")
    ranks = np.arange(len(order)) - groups[by_group].searchsorted(groups[by_group])
    return np.asarray(order[by_group[np.lexsort((by_group, ranks))[: SETTINGS.width]]])
