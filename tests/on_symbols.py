"""Runs a function of a vector on symbols, and reads the result at numbers."""

import casadi as ca
import numpy as np

import gise
from gise.model.expression import flatten


def on_symbols(function, point):
    """With the shape that the symbolic result has."""
    x = gise.Problem(t0=0, tf=1).state("x", size=len(point))
    symbols = ca.vertcat(*flatten(x))
    result = function(x)
    column = ca.vertcat(ca.SX(0, 1), *flatten(result))
    return ca.Function("read", [symbols], [column])(point).full().reshape(np.shape(result))


def agree(found, expected):
    expected = np.asarray(expected, dtype=float)
    return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-9, atol=1e-11)
