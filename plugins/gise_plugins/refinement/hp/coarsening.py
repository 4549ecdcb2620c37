"""Gives back what zooming no longer needs: joins neighbours, and lowers degrees, where the solution allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

import gise

# The degrees on offer, as N. Few different ones make a transcription quicker.
_NODES = (2, 4)
_POINTS = np.cos(np.pi * (np.arange(9) + 0.5) / 9)[::-1]
# Unless a control rides a path limit, its error enters the cost squared. It need only show no switch or kink.
_CONTROL_FIT = 1e-4
# Each try fits all the members again, so a group stays small. The next round can join groups.
_LARGEST_GROUP = 6


class Coarsener:
    def __init__(self, phase: gise.PhaseResult, accuracy: float) -> None:
        self._phase = phase
        self._values = (phase.series @ legendre.legvander(_POINTS, phase.series.shape[2] - 1).T).swapaxes(1, 2)
        is_tied = any(limit.kind == "equality" for limit in phase.limits)
        must_fit = is_tied | (np.arange(len(phase.sizes)) < phase.state_count)
        for limit in (phase.limits[k] for k in {span.limit for span in phase.spans}):
            if limit.order == 0 and not limit.is_control_bound:
                must_fit[phase.state_count + np.array(limit.controls, int)] = True
        self._allowed = phase.sizes * np.where(must_fit, accuracy, _CONTROL_FIT)
        self._is_break = np.isin(phase.shares, phase.breaks)

    def joined(self, first: int, beyond: int) -> list[gise.Element]:
        """As few and as low elements as will do for a run of them."""
        elements = []
        while first < beyond:
            last, nodes = first, self._least_nodes(first, first)
            while nodes and last + 1 < min(beyond, first + _LARGEST_GROUP) and not self._is_break[last + 1]:
                if not (wider := self._least_nodes(first, last + 1)):
                    break
                last, nodes = last + 1, wider
            element = self._phase.elements[first]
            if nodes and (last > first or nodes < element.nodes):
                end = self._phase.elements[last].end
                element = replace(element, end=end, nodes=nodes, state_degree=nodes + 2, control_degree=nodes)
            elements.append(element)
            first = last + 1
        return elements

    def _least_nodes(self, first: int, last: int) -> int | None:
        phase, edges = self._phase, self._phase.shares[first : last + 2]
        if edges[-1] == edges[0]:
            return None
        shares = (edges[:-1, None] + np.diff(edges)[:, None] * (_POINTS + 1) / 2).ravel()
        values = self._values[first : last + 1].reshape(len(shares), -1)
        axes = np.linalg.qr(legendre.legvander(2 * (shares - edges[0]) / np.ptp(edges) - 1, _NODES[-1] + 2))[0]
        weights = axes.T @ values
        for nodes in _NODES:
            degrees = np.where(np.arange(values.shape[1]) < phase.state_count, nodes + 2, nodes)
            fitted = axes @ (weights * (np.arange(len(weights))[:, None] <= degrees))
            if (np.abs(values - fitted) <= self._allowed).all():
                return nodes
        return None
