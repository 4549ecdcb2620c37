"""Reads the bounds, end values, guesses and tables for a peer off gise's own problem."""

from __future__ import annotations

from functools import cache
from unittest.mock import patch

import numpy as np

import gise
from experiments.benchmark.case import Sheet, Variable
from experiments.benchmark.with_gise import build
from gise.model.statement import variables

_SHARES = np.linspace(0, 1, 401)


@cache
def sheet_of(name: str) -> Sheet:
    with patch("gise.Table", wraps=gise.Table) as table:
        statement = build(name)._statement
    (phase,) = statement.phases
    tf = _constant(phase.end)
    states, controls = (
        [_variable(each, tf.guess[0]) for group in named.values() for each in group]
        for named in (phase.states, phase.controls)
    )
    parameters = [_constant(each) for group in statement.parameters.values() for each in group]
    tables = [(grid if isinstance(grid, tuple) else (grid,), values) for (grid, values), _ in table.call_args_list]
    listed = [([np.asarray(axis).tolist() for axis in grids], np.asarray(values).tolist()) for grids, values in tables]
    return Sheet(tf, states, controls, parameters, listed)


def _constant(constant: variables.Constant) -> Variable:
    assert constant.guess is not None
    return Variable([constant.guess], constant.lower, constant.upper)


def _variable(variable: variables.Variable, tf: float) -> Variable:
    """Without a guess it runs straight between its end values, as in gise."""
    initial, final = [end.lower if end.fixed else None for end in variable.ends] or [None, None]
    straight = [end for end in (initial, final) if end is not None] or [0.0]
    guess = straight if variable.guess is None else variable.guess(tf * _SHARES, _SHARES).tolist()
    return Variable(guess, variable.lower, variable.upper, initial, final)
