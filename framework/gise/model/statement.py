"""The record of all that a user has said about a problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca

from gise.errors import ProblemError
from gise.model import variables
from gise.model.variables import Constant, Variable


@dataclass(frozen=True, eq=False)
class Constraint:
    """`left <= right`, or `left == right`. With a phase it holds along that phase's path."""

    name: str
    left: ca.SX
    right: ca.SX
    equality: bool
    phase: PhaseStatement | None


class PhaseStatement:
    """All that has been said about one phase."""

    def __init__(self, name: str, start: Constant, end: Constant, follows: PhaseStatement | None = None) -> None:
        self.name, self.start, self.end, self.follows = name, start, end, follows
        self.time = ca.SX.sym("t")
        self.states: dict[str, list[Variable]] = {}
        self.controls: dict[str, list[Variable]] = {}
        self.rates: dict[str, list[ca.SX]] = {}
        self.integrals: list[tuple[Constant, ca.SX]] = []


class Statement:
    """All that has been said about a problem."""

    def __init__(self) -> None:
        self.phases: list[PhaseStatement] = []
        self.parameters: dict[str, list[Constant]] = {}
        self.vectors: set[str] = set()
        self.constraints: list[Constraint] = []
        self.cost: ca.SX | None = None
        self.maximize = False
        # By each symbol's hash: the phase along which it varies, or None for a constant.
        self._owners: dict[int, PhaseStatement | None] = {}
        self._symbols: list[ca.SX] = []

    def adopt(self, symbol: ca.SX, phase: PhaseStatement | None = None) -> None:
        self._symbols.append(symbol)  # A hash is unique only while its symbol lives.
        self._owners[symbol.element_hash()] = phase

    def constant(self, label: str, value: Any) -> Constant:
        made = variables.constant(label, value)
        self.adopt(made.symbol)
        return made

    def varying(self, expression: ca.SX, what: str) -> tuple[PhaseStatement | None, list[ca.SX]]:
        """The phase along which an expression varies, and the symbols that make it do so."""
        symbols = ca.symvar(expression)
        for symbol in symbols:
            if symbol.element_hash() not in self._owners:
                raise ProblemError(f"{what} uses '{symbol}', which is a symbol of another problem.")
        symbols = [symbol for symbol in symbols if self._owners[symbol.element_hash()]]
        phases = {self._owners[symbol.element_hash()]: symbol for symbol in symbols}
        if len(phases) > 1:
            mixed = " and ".join(f"'{symbol}' of phase '{p.name}'" for p, symbol in phases.items() if p)
            raise ProblemError(f"{what} mixes {mixed}. Join phases through initial(...) and final(...).")
        return next(iter(phases), None), symbols

    def require_within(self, expression: ca.SX, phase: PhaseStatement | None, what: str) -> None:
        owner, symbols = self.varying(expression, what)
        if owner is None or owner is phase:
            return
        if phase is not None:
            raise ProblemError(
                f"{what} in phase '{phase.name}' uses '{symbols[0]}' of phase '{owner.name}'. "
                "Use the symbols that this phase returned."
            )
        raise ProblemError(
            f"{what} uses '{symbols[0]}', which varies along the path. Put it inside integral(...), "
            "or take a state's value with initial(...) or final(...)."
        )
