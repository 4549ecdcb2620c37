"""Scales that follow the path, element by element."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gise.arrays import Array, finite
from gise.model.compiled.model import PhaseModel

# A state's size on an element is this many times its magnitude there, if it is to grow by more than that.
_AHEAD = 100
# An algebraic variable that is zero, and that nothing moves to first order, keeps this share of its size.
_LEAST = 1e-11
# An element is stiff for a state that decays by more than this many e-folds in it, which no degree in use follows.
_STIFF = 20
# Beyond this many states, eigenvalues take longer than a round's other measures, and the diagonal stands in.
_MOST_FOR_EIGENVALUES = 30


class LocalScales:
    """From the kernels' inputs on each element, and the sizes in the whole phase. Arrays are (elements, states)."""

    def __init__(self, phase: PhaseModel, points: Array, sizes: Array, lengths: Array) -> None:
        self._states, self._sizes, self._lengths = phase.state_slice, sizes, lengths[:, None]
        self._phase, self._points, self._values = phase, points, points[..., phase.state_slice]
        jacobian = phase.flow.sparse_jacobian(points[:, points.shape[1] // 2], slice(len(sizes)), phase.state_slice)
        self._rows, self._columns, self._slopes = jacobian.rows, jacobian.columns, finite(jacobian.values)
        self._diagonal, is_own = np.zeros((len(points), len(phase.states))), jacobian.rows == jacobian.columns
        self._diagonal[:, jacobian.rows[is_own]] = self._slopes[:, is_own]

    @cached_property
    def stiffness(self) -> Array:
        """By how much a residual overstates the error of a state that decays quickly. It is 1 if that is not stiff."""
        return np.asarray(np.maximum(-self._diagonal * self._lengths / _STIFF, 1))

    @cached_property
    def sizes(self) -> Array:
        """A state that grows in proportion to itself, as an epidemic does, carries its relative errors along.

        So it must be resolved while it is small. One that a control or a larger state drives needs no more digits.
        """
        sizes, values = self._sizes[self._states], self._values
        magnitudes = np.abs(values).max(axis=1) / sizes
        later = np.maximum.accumulate(magnitudes[::-1])[::-1]
        is_small = (_AHEAD * magnitudes < later) & (values.min(axis=1) * values.max(axis=1) > 0)
        shares = np.ones(magnitudes.shape)
        if is_small.any():
            shares[is_small] = np.minimum(_AHEAD * self._driven(magnitudes)[is_small] / later[is_small], 1)
        return np.asarray(
            sizes * (np.maximum(shares, np.exp(-self._growth())) if shares.min(initial=1) < 1 else shares)
        )

    @cached_property
    def control_sizes(self) -> Array:
        """Shaped (elements, controls). An algebraic variable, such as a concentration, can span decades as well."""
        phase, found = self._phase, np.tile(self._sizes, (len(self._points), 1))
        unknowns, equations = phase.algebraic_equations
        values, sizes = self._points[..., unknowns], self._sizes[unknowns]
        is_small = _AHEAD * np.abs(values).max(axis=1) < sizes
        if len(unknowns) == len(equations) and (chosen := is_small.any(axis=1)).any():
            middles = self._points[chosen, values.shape[1] // 2]
            jacobian = finite(phase.limit_values.gradients(middles)[:, equations, : len(self._sizes)])
            driven = np.abs(np.linalg.pinv(jacobian[..., unknowns]) @ jacobian)
            driven[..., unknowns] = 0
            local = _AHEAD * np.maximum(np.abs(values[chosen]).max(axis=1), driven @ self._sizes)
            found[np.ix_(chosen, unknowns)] = np.where(is_small[chosen], local.clip(_LEAST * sizes, sizes), sizes)
        return found[:, phase.control_slice]

    def _driven(self, magnitudes: Array) -> Array:
        """Relative magnitudes, raised to what the controls and the other states could make of them."""
        rows, columns, duration = self._rows, self._columns, self._lengths.sum()
        memories = duration / np.maximum(duration * np.abs(self._diagonal), 1)
        gains = np.minimum(memories[:, rows] * np.abs(self._slopes) * self._sizes[columns] / self._sizes[rows], 1)
        driven = np.ones((len(magnitudes), len(self._sizes)))
        driven[:, self._states] = magnitudes
        for _ in range(magnitudes.shape[1]):
            before = driven.copy()
            np.maximum.at(driven.T, rows, (gains * driven[:, columns]).T)
            if (driven <= 2 * before).all():
                break
        return driven[:, self._states]

    def _growth(self) -> Array:
        """The logarithm of the most by which an error on each element can grow afterwards."""
        rates, count = self._diagonal.max(axis=1), self._diagonal.shape[1]
        if count <= _MOST_FOR_EIGENVALUES:
            dense = np.zeros((len(rates), count, len(self._sizes)))
            dense[:, self._rows, self._columns] = self._slopes
            rates = np.linalg.eigvals(dense[..., :count]).real.max(axis=1)
        so_far = np.append(0, np.cumsum(rates * self._lengths[:, 0]))
        return np.asarray(np.minimum(np.maximum.accumulate(so_far[::-1])[:0:-1] - so_far[:-1], 600)[:, None])
