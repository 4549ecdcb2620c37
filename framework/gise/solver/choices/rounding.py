"""From mixed choices to sequences of pure ones, by a form of sum-up rounding (Sager, 2005).

A sequence stays close to the mixture if the time that it has spent in each mode does. So a mode is kept until some
mode's account is off by a given slack, and then the one that can be kept longest follows. Less slack means more
switches. The switching times are optimised afterwards, so several good orders are worth more than the best times.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gise.arrays import Array

# Each slack is this share of the one before, which adds about one switch to a sequence of ten.
_LADDER = 0.9
# How often in a phase a sequence that is stuck looks for a way out.
_LOOKS = 100
# A stretch may miss its least length by this share, as five steps of 0.1 miss 0.5.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Rules:
    """`values` is shaped (modes, controls). The others have one entry for each control."""

    values: Array
    # Within the phase. Leaving `initial` at its start does not count.
    most_switches: Array
    # As shares of the phase.
    least_dwell: Array
    # What a switch adds to the cost.
    prices: Array
    # The value before the phase, or NaN, and for what share of a phase it has been in use.
    initial: Array
    ages: Array

    def beginnings(self) -> tuple[Array, Array, Array]:
        """For each mode as the first: whether it may be, which controls switch for it, and when each last did."""
        switched = np.isfinite(self.initial) & (self.values != self.initial)
        is_barred = switched & (self.ages < self.dwell)
        return ~is_barred.any(axis=1), switched, np.where(switched, 0.0, -self.ages)

    @property
    def dwell(self) -> Array:
        """What a stretch must reach, allowing for rounding."""
        return self.least_dwell * (1 - _ROUNDING)

    def admit(self, sequence: ModeSequence) -> bool:
        changes = np.diff(self.values[list(sequence.modes)], axis=0).T != 0
        is_allowed, _, since = (each[sequence.modes[0]] for each in self.beginnings())
        for changed, most, dwell, first in zip(changes, self.most_switches, self.dwell, since, strict=True):
            lengths = np.diff([first, *np.array(sequence.shares)[changed], 1])
            if changed.sum() > most or (changed.any() and lengths.min() < dwell):
                return False
        return bool(is_allowed)


@dataclass(frozen=True)
class ModeSequence:
    """Modes, and the shares of the phase at which all but the first begin."""

    modes: tuple[int, ...] = ()
    shares: tuple[float, ...] = ()

    @property
    def lengths(self) -> Array:
        return np.diff([0, *self.shares, 1])

    def joined(self) -> ModeSequence:
        return self.without(np.zeros(len(self.modes), bool))

    def without(self, dropped: Array) -> ModeSequence:
        """With some stretches left out, and neighbours joined that then have the same mode."""
        modes, starts = np.array(self.modes)[~dropped], np.array([0, *self.shares])[~dropped]
        changes = np.flatnonzero(np.diff(modes)) + 1
        return ModeSequence(tuple(modes[[0, *changes]].tolist()), tuple(starts[changes].tolist()))


def mode_sequences(borders: Array, weights: Array, allowed: Array, rules: Rules) -> list[ModeSequence]:
    """A mode for each cell between the borders, the closest to the mixture first. Arrays are shaped (cells, modes)."""
    (count, modes), widths = weights.shape, np.diff(borders)[:, None]
    wanted = np.vstack([np.zeros(modes), np.cumsum(weights * widths, axis=0)])
    found: dict[tuple[int, ...], tuple[float, Array]] = {}
    slack, least, may_begin = 1.0, 1.0, rules.beginnings()[0]
    # Once the rules keep sequences far from their slack, less of it only spends the switches sooner.
    while slack > max(widths.min(), least) / 3:
        for first in np.flatnonzero(may_begin & allowed[0] if (may_begin & allowed[0]).any() else may_begin).tolist():
            chosen = _greedy(borders, wanted, allowed, rules, first, slack)
            spent = np.cumsum(np.eye(modes)[chosen] * widths, axis=0)
            # Time in a mode that breaks a constraint counts as much as time in the wrong one.
            distance = np.abs(spent - wanted[1:]).max() + widths[~allowed[np.arange(count), chosen]].sum()
            order, least = (first, *chosen[1:][np.diff(chosen) != 0].tolist()), min(least, distance)
            if distance < found.get(order, (np.inf,))[0]:
                found[order] = distance, chosen
        slack *= _LADDER
    # Of sequences that are equally close, to a cell, the shorter comes first.
    ranked = sorted(found, key=lambda order: (round(found[order][0] * count), len(order)))
    return [ModeSequence(tuple(found[order][1].tolist()), tuple(borders[1:-1].tolist())) for order in ranked]


def _greedy(borders: Array, wanted: Array, allowed: Array, rules: Rules, mode: int, slack: float) -> Array:
    count, modes = allowed.shape
    chosen, spent, now = np.zeros(count, int), np.zeros(modes), 0
    switches, changed_at, dwell = np.zeros(len(rules.dwell)), rules.beginnings()[2][mode], rules.dwell

    def reach(candidate: int) -> int:
        """The cell up to which a mode can be kept. An account that is off already may only not get worse."""
        debts = wanted[now + 1 :] - spent
        debts[:, candidate] -= borders[now + 1 :] - borders[now]
        fine = (np.abs(debts) <= np.maximum(slack, np.abs(wanted[now] - spent) + _ROUNDING)).all(axis=1)
        return now + int(np.append(fine & allowed[now:, candidate], False).argmin())

    until = reach(mode)
    while True:
        # Where no mode keeps its account, looking again at every cell would take long and change little.
        until = until if until > now else min(now + 1 + count // _LOOKS, count)
        chosen[now:until], spent[mode], now = mode, spent[mode] + borders[until] - borders[now], until
        changes = rules.values != rules.values[mode]
        live = (switches < rules.most_switches) & (1 - borders[now] >= dwell) & (now < count)
        if not live.any():
            chosen[now:] = mode
            return chosen
        ready = live & (borders[now] >= changed_at + dwell)
        if not ready.any():
            until = min(int(borders.searchsorted((changed_at + dwell)[live].min())), count)
            continue
        candidates = np.flatnonzero(~(changes & ~ready).any(axis=1)).tolist()
        owed = wanted[now + 1] - spent
        until, _, _, following = max((reach(k), allowed[now, k], owed[k], k) for k in candidates)
        switches, changed_at = switches + changes[following], np.where(changes[following], borders[now], changed_at)
        mode = following
