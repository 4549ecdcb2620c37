"""What a solved relaxation says about the modes of one phase."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import PhaseAssessment
from gise.mesh.piecewise import Piecewise
from gise.model.compiled.inputs import Inputs
from gise.model.reductions.choices.switching_times import SHORTEST
from gise.model.statement.modes import Modes, Past
from gise.solver.choices.rounding import ModeSequence, Rules, mode_sequences

_CELLS = 2000
# A mode may break a constraint by this share of its size, as one that rides on it does within the errors.
_MARGIN = 1e-3
# A weight below this is an interior point's distance from its bound, or a polynomial's ripple.
_TRACE = 0.02
# Mixed cells count as chatter if they are more than this share of the phase, and more than a blurred switch.
_BLUR = 0.01
# Two modes are alike where they differ by less than this share of what modes do elsewhere.
_ALIKE = 1e-3
# An interior point stays a little way off the shortest length.
COLLAPSED = 1.5 * SHORTEST


class Mixture:
    """Arrays are shaped (cells, modes)."""

    def __init__(self, assessed: PhaseAssessment, modes: Modes, inputs: Inputs, past: Past) -> None:
        reading, phase = assessed.reading, assessed.reading.phase
        self.modes, self.is_free, dwells = modes, not modes.steps, [inputs.present(c.min_dwell) for c in modes.choices]
        # Where a switch may be, as shares of the phase.
        self.borders = np.linspace(0, 1, _CELLS + 1)
        if modes.steps:
            times = np.clip(phase.step_times(modes.steps, reading.constants) - reading.edges[0], 0, reading.duration)
            self.borders = np.unique([0, *times / reading.duration, 1])
        before = {label: (value, age) for number, label, value, age in past if number == phase.index}
        initial, ages = np.array([before.get(label, (np.nan, 0.0)) for label in modes.labels]).T
        most, prices = np.array([(c.max_switches, inputs.present(c.switch_cost)) for c in modes.choices]).T
        self.rules = Rules(
            modes.values, most, np.array(dwells) / reading.duration, prices, initial, ages / reading.duration
        )
        hashes = [variable.symbol.element_hash() for variable in phase.variables]
        self.places = [hashes.index(weight.element_hash()) for weight in modes.weights]
        self._is_alone = len(phase.controls) == len(self.places)
        shares = (self.borders[:-1] + self.borders[1:]) / 2
        values = Piecewise(reading.shares, reading.series)(shares)
        weights = np.maximum(np.column_stack([1 - values[:, self.places].sum(axis=1), values[:, self.places]]), 0)

        # The path at each cell, with all weight on each mode in turn.
        points = phase.points(values, reading.constants, reading.edges[0] + reading.duration * shares)
        points = np.repeat(points[:, None], len(modes.values), axis=1)
        points[..., self.places] = np.eye(len(modes.values))[:, 1:]
        flows, excess = phase.flow.values(points), phase.limit_values.values(points) / assessed.samples.sizes
        # A constraint that holds another control too rules out no mode, since that control could change with it.
        own, limits = {index - len(phase.states) for index in self.places}, phase.limits
        self._equalities = np.array([limit.kind == "equality" for limit in limits], bool)
        stated = np.array([limit.is_inequality for limit in limits], bool) | self._equalities
        others = stated & np.array([limit.order == 0 and not own >= set(limit.controls) for limit in limits], bool)
        self._decided, self.binds_other_controls = stated & ~others, bool(np.ptp(excess[..., others], axis=1).any())
        broken = self.breaches(excess) > _MARGIN
        allowed = np.asarray(~(broken & ~broken.all(axis=1, keepdims=True)).any(axis=2))
        self.allowed: Array = allowed | ~allowed.any(axis=1, keepdims=True)
        # Where the mixture leans on a mode that breaks a constraint, the minimum principle picks among the others.
        costate = Piecewise(reading.shares, reading.fit(assessed.costate))(shares)
        prices = np.column_stack([costate, np.tile(reading.integrand_weights, (len(shares), 1))])
        hamiltonian = np.nan_to_num((flows * prices[:, None]).sum(axis=2), nan=np.inf)
        best = np.eye(len(modes.values))[np.where(self.allowed, hamiltonian, np.inf).argmin(axis=1)]
        leans = (weights * ~self.allowed).sum(axis=1, keepdims=True) > _TRACE
        weights = np.where(leans, best, weights * (weights > _TRACE / len(modes.values)))
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        # What each mode does, as a share of the most that modes differ by anywhere.
        effects = np.nan_to_num(np.concatenate([flows, excess[..., others]], axis=2))
        spreads = np.ptp(effects, axis=1).max(axis=0)
        effects = effects[..., spreads > 0] / spreads[spreads > 0]
        self._narrow(effects)
        self._settle_ties(effects)

    @property
    def chatters(self) -> bool:
        return bool((self.weights.max(axis=1) < 1 - _TRACE).mean() > _BLUR)

    @property
    def unruly(self) -> list[str]:
        """The controls that chatter, and that the user has left free to switch without end."""
        found = []
        for label, own, is_limited in zip(self.modes.labels, self.modes.values.T, self._are_limited, strict=True):
            surest = (self.weights @ (own[:, None] == own)).max(axis=1)
            if not is_limited and self.is_free and (surest < 1 - _TRACE).mean() > _BLUR:
                found.append(label)
        return found

    def is_followed_by(self, sequence: ModeSequence) -> bool:
        """Whether the weights are pure, and those of that sequence, in all cells but the ones at its switches."""
        middles = (self.borders[:-1] + self.borders[1:]) / 2
        modes = np.array(sequence.modes)[np.searchsorted(sequence.shares, middles)]
        others = (self.weights[np.arange(len(modes)), modes] < 1 - _TRACE).sum()
        return bool(others <= 2 * len(sequence.modes) and not self.rules.prices.any())

    def mode_sequences(self, spare: int, most: int) -> list[ModeSequence]:
        """A control without a limit gets `spare` switches beyond those of the heaviest mode, and none gets `most`."""
        heaviest = self.modes.values[(self.weights + 1e-3 * np.arange(len(self.modes.values))).argmax(axis=1)]
        sure = heaviest[self.weights.max(axis=1) > 1 - _TRACE]
        usual = np.count_nonzero(np.diff(sure, axis=0), axis=0) + spare
        switches = np.where(self._are_limited, np.minimum(self.rules.most_switches, np.maximum(most, usual)), usual)
        rules = replace(self.rules, most_switches=switches) if self.is_free else self.rules
        found = mode_sequences(self.borders, self.weights, self.allowed, rules)
        return [each.joined() for each in found] if self.is_free else found

    def rows(self, sequence: ModeSequence) -> tuple[tuple[float, ...], ...]:
        return tuple(map(tuple, self.modes.values[list(sequence.modes)].tolist()))

    def neighbours(self, sequence: ModeSequence) -> Iterator[tuple[ModeSequence, bool]]:
        """Sequences that may be better, each with whether it only leaves out stretches of no length."""
        if not self.is_free:
            # Without other controls, simulation has compared these already.
            others = () if self._is_alone else self._shifted(sequence)
            yield from ((other, False) for other in others if self.rules.admit(other))
            return
        values, modes, lengths = self.modes.values, np.array(sequence.modes), sequence.lengths
        collapsed = lengths < COLLAPSED
        for k in np.flatnonzero(collapsed[1:-1]) + 1:
            # Two controls whose switches have met may want them in the other order.
            before, here, after = values[modes[k - 1 : k + 2]]
            for mode in np.flatnonzero((values == np.where(here == before, after, before)).all(axis=1)).tolist():
                if mode not in modes[k - 1 : k + 2]:
                    yield replace(sequence, modes=(*sequence.modes[:k], mode, *sequence.modes[k + 1 :])), False
        if collapsed.any() and self.rules.beginnings()[0][(simpler := sequence.without(collapsed)).modes[0]]:
            yield simpler, True
        # A stretch that only min_dwell keeps open may be better left out, and so may any whose switches have a price.
        longest = 1.0 if self.rules.prices.any() else self.rules.least_dwell.max() + COLLAPSED
        for k in np.argsort(lengths)[: np.count_nonzero(lengths < longest)] if len(modes) > 1 else ():
            if self.rules.admit(other := sequence.without(np.arange(len(modes)) == k)):
                yield other, False

    def _shifted(self, sequence: ModeSequence) -> Iterator[ModeSequence]:
        """With one step in another mode, or two steps exchanged. Those where the mixture leans that way come first."""
        modes, steps = np.array(sequence.modes), np.arange(len(sequence.modes))
        leaning = self.weights - self.weights[steps, modes][:, None]
        changes = [
            ({k: mode}, leaning[k, mode]) for k, mode in np.argwhere(modes[:, None] != np.arange(leaning.shape[1]))
        ]
        for k in np.flatnonzero(np.diff(modes)):
            changes.append(({k: modes[k + 1], k + 1: modes[k]}, leaning[k, modes[k + 1]] + leaning[k + 1, modes[k]]))
        for change, _ in sorted(changes, key=lambda pair: -pair[1]):
            yield replace(sequence, modes=tuple(int(change.get(k, mode)) for k, mode in enumerate(modes)))

    @property
    def _are_limited(self) -> Array:
        return np.asarray(
            np.isfinite(self.rules.most_switches) | (self.rules.least_dwell > 0) | (self.rules.prices > 0)
        )

    def breaches(self, excess: Array) -> Array:
        """By how much each limit that the modes and the states decide is broken, from the values of all limits."""
        return np.maximum(np.where(self._equalities, np.abs(excess), excess), 0)[..., self._decided]

    def _narrow(self, effects: Array) -> None:
        """Of mixtures with the same effect, take the pair that spreads least: 0 and not -1 with 1, or 1 with 2."""
        cells = np.flatnonzero(self.weights.max(axis=1) < 1 - _TRACE)
        weights, allowed, pure = self.weights[cells], self.allowed[cells], np.eye(effects.shape[1])
        offsets = effects[cells] - weights[:, None] @ effects[cells]
        least, rows = (weights * (offsets**2).sum(axis=2)).sum(axis=1), np.arange(len(cells))
        for first, offset in enumerate(offsets.swapaxes(0, 1)):
            sides = offsets - offset[:, None]
            lengths = (sides**2).sum(axis=2)
            shares = np.clip(-(sides @ offset[..., None])[..., 0] / np.maximum(lengths, _ALIKE**2), 0, 1)
            misses = np.abs(offset[:, None] + shares[..., None] * sides).max(axis=2, initial=0)
            fits = (misses < _ALIKE) & allowed & allowed[:, [first]]
            variances = np.where(fits, shares * (1 - shares) * lengths, np.inf)
            second = variances.argmin(axis=1)
            better, share = variances[rows, second] < least, shares[rows, second, None]
            weights[better] = ((1 - share) * pure[first] + share * pure[second])[better]
            least = np.minimum(least, variances[rows, second])
        self.weights[cells] = weights

    def _settle_ties(self, effects: Array) -> None:
        """Modes that have the same effect, as gears do while coasting, give their weight to the one that is on."""
        modes = range(effects.shape[1])
        alike = np.stack([np.abs(effects - effects[:, [k]]).max(axis=2, initial=0) < _ALIKE for k in modes], axis=1)
        alike = (alike & self.allowed[:, None]) | np.eye(len(modes), dtype=bool)
        tied = alike.sum(axis=(1, 2)) > len(modes)
        # Ties at the start take after the first clear cell.
        before = self.weights[tied.argmin()]
        for cell in np.flatnonzero(tied):
            before = self.weights[cell - 1] if cell else before
            heirs = np.where(alike[cell], before + self.allowed[cell], -1).argmax(axis=1)
            self.weights[cell] = np.bincount(heirs, self.weights[cell], len(modes))
