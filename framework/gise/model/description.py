"""A problem as gise understood it: its variables, its equations, and what is unused."""

from __future__ import annotations

import math
from collections.abc import Iterator

import casadi as ca

from gise.display import Section
from gise.model.formulas import formulas
from gise.model.statement.input_values import InputValue, input_values_in
from gise.model.statement.statement import PhaseStatement, Statement, column
from gise.model.statement.variables import Constant, Variable


def counts(statement: Statement) -> str:
    roles = list({v.label: v.role for phase in statement.phases for v in phase.variables}.values())
    found = {"phase": len(statement.phases) * (len(statement.phases) > 1)}
    found |= {"state": roles.count("state"), "control": roles.count("control")}
    found |= {"algebraic variable": roles.count("algebraic"), "constraint": len(statement.constraints)}
    found |= {"parameter": sum(map(len, statement.parameters.values()))}
    return ", ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in found.items() if count) or "empty"


def describe(statement: Statement) -> list[Section]:
    return list(_Writer(statement).sections())


class _Writer:
    def __init__(self, statement: Statement) -> None:
        self._statement, self._meanings = statement, dict[int, str]()
        # Each may hold the others, in any order. Two passes name all that is nested twice.
        for phase in statement.phases * 2:
            calls = [(value.symbol, "integral({})", integrand) for value, integrand in phase.integrals]
            calls += [(symbol, "rate({})", own) for symbol, own in phase.derivatives]
            calls += [(symbol, ("initial({})", "final({})")[side], own) for symbol, side, own in phase.readings]
            calls += [(d.symbol, f"delayed({{}}, by={self._text(ca.SX(d.by))})", d.expression) for d in phase.delays]
            self._meanings |= {symbol.element_hash(): form.format(self._text(own)) for symbol, form, own in calls}

    def sections(self) -> Iterator[Section]:
        statement = self._statement
        cost = [
            ("maximise" if statement.maximize else "minimise", self._text(c)) for c in [statement.cost] if c is not None
        ]
        cost += [
            ("fit", f"'{m.name}' to {m.present.sum()} values{f' in {m.phase!r}' * bool(m.phase)}")
            for m in statement.measurements
        ]
        cost += [("charge", f"the excess of '{soft.name}'") for soft in statement.soft_limits]
        yield Section("Cost", (), cost or [("none", "any feasible trajectory will do")])
        for phase in statement.phases:
            yield from self._of_phase(phase)
        rows = [
            [c.label, kind, statement.units.get(name, ""), self._range(c)]
            for kind, groups in (("parameter", statement.parameters), ("input", statement.inputs))
            for name, group in groups.items()
            for c in group
        ]
        yield Section("Constants", ("name", "kind", "unit", "value"), rows)
        yield self._constraints("End conditions", None)
        yield Section("Unused", (), [(label, "has no effect on the optimum") for label in _unused(statement)])

    def _of_phase(self, phase: PhaseStatement) -> Iterator[Section]:
        times = [("t0", self._range(phase.start)), ("tf", self._range(phase.end))]
        times += [("after", phase.follows.name)] if phase.follows else []
        yield Section(f"Horizon{phase.where}", (), times)
        rows = [
            self._variable(variable, self._statement.units.get(name, ""))
            for name, group in (phase.states | phase.controls).items()
            for variable in group
        ]
        header = ("name", "kind", "unit", "lower", "upper", "initial", "final", "notes")
        yield Section(f"Variables{phase.where}", header, rows)
        equations = []
        for name, group in phase.states.items():
            rates = formulas(column(phase.rates[name]), self._meanings) if name in phase.rates else None
            equations += [(f"{x.label}'", f"= {rates[k]}" if rates else "has no rate yet") for k, x in enumerate(group)]
        yield Section(f"Dynamics{phase.where}", (), equations)
        yield self._constraints(f"Path constraints{phase.where}", phase)
        outputs = [(name, "= " + ", ".join(map(self._text, entries))) for name, entries in phase.outputs.items()]
        yield Section(f"Outputs{phase.where}", (), outputs)

    def _constraints(self, title: str, phase: PhaseStatement | None) -> Section:
        rows = []
        for c in (c for c in self._statement.constraints + self._statement.soft_limits if c.phase is phase):
            text = f"{self._text(c.left)} {'==' if c.equality else '<='} {self._text(c.right)}"
            is_named = not any(sign in c.name for sign in ("<=", "=="))
            rows.append((c.name * is_named, text, "soft" * (c in self._statement.soft_limits)))
        return Section(title, (), rows)

    def _variable(self, variable: Variable, unit: str) -> list[str]:
        bounds = [self._number(b) if math.isfinite(b) else "" for b in (variable.lower, variable.upper)]
        notes = ["continuous"] * variable.continuous + [f"{s.count} steps" for s in [variable.steps] if s]
        if choices := variable.choices:
            notes.append("one of " + ", ".join(f"{value:g}" for value in choices.values))
            rules = {key: value for key, value in vars(choices).items() if key != "values" and value is not None}
            notes += [f"{k}={self._number(v)}" for k, v in rules.items() if v < math.inf and (v or k == "initial")]
        ends = list(map(self._range, variable.ends)) or ["", ""]
        return [variable.label, variable.role, unit, *bounds, *ends, ", ".join(notes)]

    def _range(self, constant: Constant) -> str:
        if constant.fixed:
            is_input = isinstance(constant.lower, InputValue) and ca.is_equal(
                constant.lower.expression, constant.symbol
            )
            return f"{constant.lower:.10g}" if is_input else self._number(constant.lower)
        sides = (("from", constant.lower), ("up to", constant.upper))
        return " ".join(["free", *(f"{word} {self._number(bound)}" for word, bound in sides if math.isfinite(bound))])

    def _number(self, value: float) -> str:
        return self._text(value.expression) if isinstance(value, InputValue) else f"{value:.10g}"

    def _text(self, expression: ca.SX) -> str:
        return formulas(ca.densify(expression), self._meanings)[0]


def _unused(stated: Statement) -> list[str]:
    """What neither the cost nor any limit depends on, directly or through the dynamics."""
    statement = stated.copy()
    statement.charge_cost()
    constants = [c for group in (statement.parameters | statement.inputs).values() for c in group]
    variables = [variable for phase in statement.phases for variable in phase.variables]
    pending = [side for c in statement.constraints for side in (c.left, c.right)]
    pending += [statement.cost] if statement.cost is not None else []
    records = [*variables, *(c for group in statement.parameters.values() for c in group)]
    records += [time for phase in statement.phases for time in (phase.start, phase.end, phase.duration)]
    pending += [given.expression for record in records for given in input_values_in(record)]
    sources: dict[int, list[ca.SX]] = {}
    for phase in statement.phases:
        pairs = [(value.symbol, [own]) for value, own in phase.integrals] + [(s, [own]) for s, own in phase.derivatives]
        pairs += [(symbol, [own]) for symbol, _, own in phase.readings]
        pairs += [(d.symbol, [d.expression, ca.SX(d.by), *[d.before] * (d.before is not None)]) for d in phase.delays]
        pairs += [(end.symbol, [variable.symbol]) for variable in phase.variables for end in variable.ends]
        for request in phase.requests:
            own = [request.expression, *(time for time in request.times if isinstance(time, ca.SX))]
            pairs += [(symbol, own) for symbol in ca.vertsplit(request.symbols)]
        for name, rates in phase.rates.items():
            pairs += [(state.symbol, [rate]) for state, rate in zip(phase.states[name], rates, strict=True)]
        sources |= {symbol.element_hash(): own for symbol, own in pairs}
        pending += [time for v in phase.variables if v.steps for time in v.steps.times if isinstance(time, ca.SX)]
    for state in (variable for variable in variables if variable.role == "state"):
        is_limited = any(map(math.isfinite, (state.lower, state.upper, state.ends[1].lower, state.ends[1].upper)))
        pending += [state.symbol] * (is_limited or statement.cost is None)
    used: set[int] = set()
    for expression in pending:
        for key in set(map(ca.SX.element_hash, ca.symvar(expression))) - used:
            used.add(key)
            pending += sources.get(key, [])
    named: list[Variable | Constant] = [*variables, *constants]
    labels = {record.label for record in named if record.symbol.element_hash() in used}
    return list(dict.fromkeys(record.label for record in named if record.label not in labels))
