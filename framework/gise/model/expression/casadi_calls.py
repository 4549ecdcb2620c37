"""Lets a `casadi.Function` take gise's symbols even if it cannot be written out, as one that solves a linear system."""

from __future__ import annotations

from typing import Any

import casadi as ca

from gise.model.expression.symbols import Dispatching

_call = ca.Function.call


def call(function: ca.Function, *arguments: Any) -> Any:
    """It then stays one node. CasADi offers no hook for this, and all other calls are left as they were."""
    try:
        return _call(function, *arguments)
    except RuntimeError:
        given = arguments[0].values() if isinstance(arguments[0], dict) else arguments[0]
        if len(arguments) > 1 or not any(isinstance(each, Dispatching) for each in given):
            raise
        return _call(function, arguments[0], False, True)
