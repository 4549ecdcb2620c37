"""A problem turned into vectors and kernels, once for all meshes.

Times are counted from the model's origin, so that a late horizon loses no digits.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import sub
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array, finite, zero_samples
from gise.errors import ProblemError
from gise.model.black_boxes.dependence import has_black_box, without_effect
from gise.model.black_boxes.watch import ignoring_failures
from gise.model.breaks.constraint_windows import ConstraintWindows, unless_huge, without_infinity
from gise.model.breaks.marks import TimeFunction, marks
from gise.model.breaks.schedule import Breaks
from gise.model.breaks.switches import Freezer
from gise.model.compiled.inputs import Inputs
from gise.model.compiled.lags import Lags
from gise.model.compiled.limits import Kind, Limit, hidden_limits, table_axes
from gise.model.compiled.outputs import Outputs
from gise.model.evaluation.kernel import Kernel
from gise.model.numpy_rules.scalars import add, multiply, subtract
from gise.model.problem import Problem
from gise.model.reductions.algebraics import determining_equations
from gise.model.reductions.chain import Form, reduced
from gise.model.reductions.choices.switching_times import Sequences
from gise.model.statement.input_values import InputValue, as_sx, combined
from gise.model.statement.modes import Past, not_a_choice
from gise.model.statement.moments import Moment, Steps
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column
from gise.model.statement.variables import Constant, Variable

# State constraints of a higher order have no boundary arcs in practice.
MAX_ORDER = 4
# Other inputs often lead to the same sequences of choices, whose models then need not be differentiated again.
_KEPT_SEQUENCES = 16
_USUAL = Form()


class Model:
    """`constants` holds the times between phases, the parameters, the inputs, the end values and the integrals."""

    def __init__(self, problem: Problem, form: Form = _USUAL) -> None:
        if not isinstance(problem, Problem):
            raise ProblemError(f"Expected a gise.Problem, got {problem!r}.")
        # A twin, so that a model that is kept for a problem does not keep that problem alive.
        self.problem, self.form = Problem(problem.name), form
        self.problem._statement = problem._statement
        statement, self.inverses = reduced(problem._statement, form)
        self.is_relaxed = any(phase.modes for phase in statement.phases)
        self._fixed: dict[Form, Model] = {}
        if not statement.phases:
            raise ProblemError(f"'{problem.name}' has no horizon. Give it t0= and tf=, or add phases.")
        self.statement = statement
        self.name, self.vectors = problem.name, frozenset(statement.vectors)
        self.has_cost = statement.cost is not None
        self.sign = -1.0 if statement.maximize else 1.0
        self.parameters = {name: list(group) for name, group in statement.parameters.items()}
        self.end_constraints = [c for c in statement.constraints if c.phase is None]

        times = [time for phase in statement.phases for time in (phase.start, phase.end)[bool(phase.follows) :]]
        # Experiments of one model share their kernels, by what those compute.
        self.shared_kernels: dict[object, Kernel] | None = {} if len(times) > len(statement.phases) + 1 else None
        known = (v for time in times for v in (time.guess, time.lower, time.upper) if v is not None)
        first = next((value for value in known if np.isfinite(value)), 0.0)
        self.origin = float(first) if times[0].guess is not None or np.isfinite(times[0].lower) else 0.0
        self._times = column([time.symbol for time in times])
        self.time_indices = np.arange(len(times))
        self.constants = [self._counted_from_origin(time) for time in times]
        self.constants += [given for group in statement.inputs.values() for given in group]
        self.constants += [parameter for group in self.parameters.values() for parameter in group]
        for phase in statement.phases:
            self.constants += [end for variable in phase.variables for end in variable.ends]
            self.constants += [sample.value for sample in phase.samples]

        cost = ca.SX(0) if statement.cost is None else multiply(self.sign, statement.cost)
        cost, running, integrals = self._split_cost(cost, statement)
        self.constants += [value for phase in integrals for value, _ in phase]
        self.places = {constant.symbol.element_hash(): k for k, constant in enumerate(self.constants)}
        self.is_free = {key: not self.constants[index].fixed for key, index in self.places.items()}
        self.lags = Lags(statement.phases, lambda delays: TimeFunction(delays, self.places, self.in_own_time, 0.0))
        self.phases = [
            PhaseModel(self, k, phase, running[k], integrals[k], statement.constraints)
            for k, phase in enumerate(statement.phases)
        ]
        symbols = column([constant.symbol for constant in self.constants])
        lefts, rights = ([getattr(c, side) for c in self.end_constraints] for side in ("left", "right"))
        once = self.in_own_time(ca.vertcat(cost, column(lefts) - column(rights)))
        self.ends = Kernel(symbols, once)
        tables = {name: excursion for name, kind, excursion in hidden_limits(symbols, once) if kind == "table"}
        self.end_tables, self.end_excursions = list(tables), Kernel(symbols, column(list(tables.values())))
        self.end_sides = Kernel(symbols, self.in_own_time(column(rights)))
        # For each end value that equals an expression of parameters and inputs: the constraint's index, and its own.
        given = {c.symbol.element_hash() for g in (*self.parameters.values(), *statement.inputs.values()) for c in g}
        self.tied_ends = [
            (k, self.places[c.left.element_hash()])
            for k, c in enumerate(self.end_constraints)
            if c.equality and c.left.is_symbolic() and given.issuperset(map(ca.SX.element_hash, ca.symvar(c.right)))
        ]
        held: list[list[Any]] = [self.constants, *self.parameters.values()]
        for compiled in self.phases:
            held += [compiled.variables, compiled.limits, compiled.durations]
        self.inputs = Inputs(statement, held)

    def with_inputs(self, values: Mapping[str, Any]) -> Model:
        """This model, changed. Where a reduction no longer holds for those inputs, a twin without it."""
        self.inputs.set(values)
        if any(self.inputs.present(factor) * factor <= 0 for factor in self.statement.signed_factors):
            return self._unlifted.with_inputs(self.inputs.values)
        straddled = (
            p.variables[s.below].lower < s.level < p.variables[s.above].upper for p in self.phases for s in p.splits
        )
        return self if all(straddled) else self.unsplit()

    def unsplit(self) -> Model:
        """The same with no control split at a kink."""
        return self._unsplit.with_inputs(self.inputs.values)

    @cached_property
    def _unsplit(self) -> Model:
        return Model(self.problem, replace(self.form, splits=False))

    @cached_property
    def _unlifted(self) -> Model:
        return Model(self.problem, replace(self.form, lifts=False))

    def with_sequences(self, sequences: Sequences, past: Past) -> Model:
        """The model in which the integer controls take those values, for the present inputs."""
        form = replace(self.form, sequences=sequences, past=past)
        model = self._fixed.pop(form, None) or Model(self.problem, form)
        self._fixed = dict([*self._fixed.items(), (form, model)][-_KEPT_SEQUENCES:])
        return model.with_inputs(self.inputs.values)

    def stated_past(self) -> Past:
        """What `initial=` says of the integer controls, for the present inputs."""
        past = []
        for number, phase in enumerate(self.problem._statement.phases):
            for control in phase.variables:
                if control.choices and control.choices.initial is not None:
                    if (value := self.inputs.present(control.choices.initial)) not in control.choices.values:
                        raise ProblemError(not_a_choice(control.label, value, control.choices))
                    past.append((number, control.label, value, np.inf))
        return tuple(past)

    def index_of(self, constant: Constant) -> int:
        return self.places[constant.symbol.element_hash()]

    def with_fixed_values(self, constants: Array) -> Array:
        """With those that are fixed as the present inputs make them."""
        return np.array([c.lower if c.fixed else value for c, value in zip(self.constants, constants, strict=True)])

    def phase_times(self, constants: Array) -> Array:
        """The start and the end of each phase, shaped (phases, 2). Phases may branch, and then overlap."""
        return np.array([constants[phase.time_indices] for phase in self.phases])

    def in_own_time(self, expression: ca.SX) -> ca.SX:
        return ca.substitute(expression, self._times, self._times + self.origin) if self.origin else expression

    def _counted_from_origin(self, time: Constant) -> Constant:
        lower, upper = (combined(sub, bound, self.origin) for bound in (time.lower, time.upper))
        guess = None if time.guess is None else combined(sub, time.guess, self.origin)
        return replace(time, lower=lower, upper=upper, guess=guess)

    @staticmethod
    def _split_cost(cost: ca.SX, statement: Statement) -> tuple[ca.SX, list[ca.SX], list[list[tuple[Constant, ca.SX]]]]:
        """Integrals that only add to the cost become a running cost. The others become unknowns."""
        phases, constraints = statement.phases, statement.constraints
        others = column(
            [subtract(c.left, c.right) for c in constraints]
            + [rate for phase in phases for group in phase.rates.values() for rate in group]
            + [integrand for phase in phases for _, integrand in phase.integrals]
            + [entry for phase in phases for entries in phase.outputs.values() for entry in entries]
        )
        running, unknown = [], []
        for phase in phases:
            total, kept = ca.SX(0), []
            for value, integrand in phase.integrals:
                weight = ca.densify(ca.jacobian(cost, value.symbol))
                if statement.follows_inputs(weight) and not ca.depends_on(others, value.symbol):
                    total = add(total, multiply(weight, integrand))
                    cost = ca.substitute(cost, value.symbol, ca.SX(0))
                else:
                    kept.append((value, integrand))
            running.append(total)
            unknown.append(kept)
        return cost, running, unknown


class PhaseModel:
    """Kernels of the point (states, controls, constants, segment start, segment length, position, levels).

    A segment runs between two breaks or edges that can move, and t = start + length · position on it.
    """

    def __init__(
        self,
        model: Model,
        index: int,
        stated: PhaseStatement,
        running: ca.SX,
        integrals: list[tuple[Constant, ca.SX]],
        constraints: list[Constraint],
    ) -> None:
        self.index, self.name, self._model, self._stated = index, stated.name, model, stated
        # The number of the phase at whose end this one starts, and where its start and end are among the constants.
        self.follows = model.statement.phases.index(stated.follows) if stated.follows else None
        self.time_indices = np.array([model.index_of(stated.start), model.index_of(stated.end)])
        states = [state for group in stated.states.values() for state in group]
        controls = [control for group in stated.controls.values() for control in group]
        self.variables, self.state_slice = states + controls, slice(0, len(states))
        # In a list, like all that new inputs may replace.
        self.labels, self.durations = stated.labels, [stated.duration]
        self.outputs = (
            Outputs(stated, model.constants, model.places, model.in_own_time, model.origin, model.vectors)
            if stated.outputs
            else None
        )
        # For each variable that has end values: its place among the variables, and theirs among the constants.
        ended = {k: [model.index_of(end) for end in v.ends] for k, v in enumerate(stated.variables) if v.ends}
        self.ended, self.all_end_indices = np.array(list(ended), int), np.array([*ended.values()], int).reshape(-1, 2).T
        self.end_indices = np.array([[model.index_of(x.ends[side]) for x in self.states] for side in (0, 1)], int)
        self.integral_indices = np.array([model.index_of(value) for value, _ in integrals], int)

        path = [c for c in constraints if c.phase is stated]
        rates = [rate for name in stated.states for rate in stated.rates[name]]
        flow = [*rates, running, *(integrand for _, integrand in integrals)]
        self.flow_labels = [
            *(f"the rate of '{state.label}'" for state in self.states),
            "the integrand of the cost",
            *(f"the integrand of {value.label}" for value, _ in integrals),
        ]
        start, self._length, self._position = (ca.SX.sym(name) for name in ("start", "length", "position"))
        sides = column([c.left for c in path] + [c.right for c in path])
        finite = without_infinity(sides) if path else None
        stacked = ca.cse(model.in_own_time(ca.vertcat(column(flow), sides if finite is None else finite)))
        freezer = Freezer(stated.time, model.is_free)
        stacked = freezer.freeze(stacked)
        switches, meanings = (
            [*freezer.switches, *marks(stated, model.lags.reaching[index], model.in_own_time)],
            [m for _, m in freezer.levels],
        )
        self.breaks = Breaks(
            stated, switches, meanings, model.lags.delays[index], model.constants, model.places, model.origin
        )
        self.lags = model.lags.own[index]
        self._time = stated.time, add(add(start, multiply(self._length, self._position)), model.origin)
        stacked = ca.substitute(stacked, *self._time)
        self.splits, self.polars = stated.splits, stated.polars
        self.control_slice = slice(len(states), len(self.variables))
        bounds = [b.expression for v in self.variables for b in (v.lower, v.upper) if isinstance(b, InputValue)]
        hidden = [*(switch.smooth for switch in switches), *(read.excursion for read in freezer.tables)]
        used = [model.places.get(symbol.element_hash()) for symbol in ca.symvar(column([stacked, *bounds, *hidden]))]
        self.constant_indices = np.array(sorted(place for place in used if place is not None), int)
        self._start, self._symbols = start, column([variable.symbol for variable in self.variables])
        constants = [model.constants[place].symbol for place in self.constant_indices]
        levels = column([symbol for symbol, _ in freezer.levels])
        self._inputs = ca.vertcat(self._symbols, *constants, start, self._length, self._position, levels)
        # Where the time stands among a point's inputs.
        self.time_input = len(self.variables) + len(constants)
        self._add_moments(stated)
        self._flow = stacked[: len(flow)]
        # The rates, the running cost and the other integrands.
        self.flow = self._kernel(self._flow)

        self.limits: list[Limit] = []
        self._derivatives: list[list[ca.SX]] = []
        self._kernels: dict[tuple[int, int], Kernel] = {}
        self._sides: list[ca.SX] = []
        # Only inputs can change which end values are fixed.
        self._settled: dict[tuple[int, int, int], bool] = {}
        at_kinks = [(s.above, -1) for s in self.splits] + [(s.below, 1) for s in self.splits]
        for place, variable in enumerate(self.variables):
            for side, sign, bound in (("lower", -1, variable.lower), ("upper", 1, variable.upper)):
                if np.isfinite(bound):
                    stated_bound = (place, sign) not in at_kinks
                    name = variable.bound_names[sign > 0] or f"{variable.label}.{side}"
                    name = name if stated_bound else f"{variable.label}.kink"
                    kind: Kind = "step" if variable.steps else "bound"
                    level = as_sx(bound)
                    self._add_limit(name, kind, multiply(sign, subtract(variable.symbol, level)), level)
                    self.limits[-1] = replace(
                        self.limits[-1],
                        variable=place,
                        sign=sign,
                        bound=bound,
                        stated=stated_bound,
                        is_helper=variable.hides_bounds and not variable.bound_names[sign > 0],
                    )
        written = [function for function, *_ in self._derivatives]
        for k, constraint in enumerate(path):
            left, right = stacked[len(flow) + k], stacked[len(flow) + len(path) + k]
            written.append(function := subtract(left, right))
            if finite is not None and not constraint.equality:
                function, right = unless_huge(function, function, -1), unless_huge(function, right, 0)
            kind = "equality" if constraint.equality else "step" if self._is_held(function) else "inequality"
            self._add_limit(constraint.name, kind, function, right)
            self.limits[-1] = replace(self.limits[-1], is_helper=constraint.is_helper)
        for name, kind, function in hidden_limits(self._inputs, stacked):
            self._add_limit(name, kind, function, 0)
        self.table_axes = table_axes(self._inputs, stacked, self._symbols)
        for table in freezer.tables:
            self._add_limit(table.label, "table", ca.substitute(table.excursion, *self._time), 0)
        for split in self.splits:
            above, below = self.variables[split.above], self.variables[split.below]
            overlap = ca.fmin(above.symbol - split.level, split.level - below.symbol)
            self._add_limit(f"the kink of {above.label}", "overlap", overlap, 0)
            self.limits[-1] = replace(self.limits[-1], controls=(split.above - len(states), split.below - len(states)))
        written += [ca.SX(0)] * (len(self.limits) - len(written))
        equalities = np.array([limit.kind == "equality" for limit in self.limits], bool)
        self.windows = ConstraintWindows(written, equalities, self._inputs, self._inputs[: self.time_input], levels)
        # For each held or delayed control, by its number: the limits that may jump with it.
        self.stepping = {
            number: np.array([ca.depends_on(function, control.symbol) for function in written], bool)
            for number, control in enumerate(self.controls)
            if not control.is_pointwise
        }

    @property
    def states(self) -> list[Variable]:
        return self.variables[self.state_slice]

    @property
    def controls(self) -> list[Variable]:
        return self.variables[self.control_slice]

    @property
    def ends_move(self) -> list[bool]:
        return [self._model.constants[index].moves for index in self.time_indices]

    @property
    def moving_constants(self) -> Array:
        return np.array([constant.moves for constant in self._model.constants])

    @property
    def ends_are_free(self) -> list[bool]:
        return [not self._model.constants[index].fixed for index in self.time_indices]

    @property
    def duration(self) -> Constant:
        return self.durations[0]

    @cached_property
    def algebraic_equations(self) -> tuple[list[int], list[int]]:
        """The indices of the algebraic variables, and of the limits that determine them."""
        numbers = {k for k, control in enumerate(self.controls) if control.role == "algebraic"}
        equations = [
            k for k, limit in enumerate(self.limits) if limit.kind == "equality" and numbers & {*limit.controls}
        ]
        if self._model.form.is_simulated and len(equations) > len(numbers):
            # The others are conditions on the controls, which a simulation only checks.
            own = {e.constraint for e in determining_equations(self._model.statement, self._stated).values()}
            path = [c for c in self._model.statement.constraints if c.phase is self._stated]
            first = sum(limit.variable is not None for limit in self.limits)
            equations = [k for k in equations if path[k - first] in own]
        return [len(self.states) + k for k in sorted(numbers)], equations

    @cached_property
    def integrands(self) -> Kernel:
        """The flow with respect to position along the segment."""
        return self._kernel(multiply(self._length, self._flow))

    @cached_property
    def limit_values(self) -> Kernel:
        return self._kernel(column([derivatives[0] for derivatives in self._derivatives]))

    @cached_property
    def limit_sides(self) -> Kernel:
        """What each limit is compared with, which gives it a size."""
        return self._kernel(column(self._sides))

    def derivative(self, limit: int, order: int) -> Kernel:
        """A limit's function, differentiated `order` times along the dynamics."""
        if (limit, order) not in self._kernels:
            self._kernels[limit, order] = self._kernel(self._expression(limit, order))
        return self._kernels[limit, order]

    def follow_inputs(self, indices: Array) -> Array:
        """Whether each of those unknowns is a constant that inputs can change."""
        constants = self._model.constants
        return np.array([k < len(constants) and constants[k].fixed and constants[k].moves for k in indices], bool)

    def measured(self, groups: list[str]) -> Array:
        """The data as rows, each with the place of its name among those groups and then the outputs."""
        names = [*groups, *(name for name, _ in (self.outputs.groups if self.outputs else []))]
        return np.array([(names.index(name), *rest) for name, *rest in self.measurements], float).reshape(-1, 4)

    def original(self, variable: Variable) -> Variable:
        """The variable itself, or for a delayed one that whose earlier values it has."""
        while lag := variable.lag:
            variable = next(other for other in self.variables if other.label == lag.source)
        return variable

    def tie(self, switch: int) -> Kernel:
        """The argument of a switch whose breaks move with constants."""
        if switch not in self._ties:
            self._ties[switch] = self._kernel(ca.substitute(self.breaks.switches[switch].smooth, *self._time))
        return self._ties[switch]

    def step_times(self, steps: Steps, constants: Array) -> Array:
        """The inner times at which a held control steps, in order."""
        first, last = constants[self.time_indices]
        return (
            np.sort(self._steps[steps](constants)) if steps.times else np.linspace(first, last, steps.count + 1)[1:-1]
        )

    def is_steered(self, limit: int) -> bool:
        """Whether anything that is optimised, or an input, can move the times at which a limit's function is zero."""
        constants = self._model.constants
        if any(self.ends_move) or any(constants[index].moves for index in self.breaks.places):
            return True
        rates = {x.symbol.element_hash(): (x, self._flow[k]) for k, x in enumerate(self.states)}
        moving = {
            *self._control_hashes,
            *(constants[k].symbol.element_hash() for k in self.constant_indices if constants[k].moves),
        }
        pending = [self._expression(limit, 0)]
        for expression in pending:
            for key in map(ca.SX.element_hash, ca.symvar(expression)):
                if key in moving or (key in rates and rates[key][0].ends[0].moves):
                    return True
                if key in rates:
                    pending.append(rates.pop(key)[1])
        return False

    def is_settled(self, limit: int, order: int, side: int) -> bool:
        """Whether fixed end values alone determine that derivative at the start (0) or the end (1)."""
        if (key := (limit, order, side)) not in self._settled or self._model.inputs:
            constants = self._model.constants
            fixed = [
                *(state.ends[side].fixed for state in self.states),
                *(control.lower == control.upper for control in self.controls),
                *(constants[index].fixed for index in self.constant_indices),
                *[constants[self.time_indices[side]].fixed] * 2,
            ]
            # A bound itself is a number or an input, and so fixed.
            variable = None if order else self.limits[limit].variable
            used = self.derivative(limit, order).jacobian_pattern[1].tolist() if variable is None else [variable]
            self._settled[key] = all(fixed[k] for k in used)
        return self._settled[key]

    def settled_value(self, limit: int, order: int, side: int, levels: Array) -> float:
        own = self.limits[limit]
        if not order and own.variable is not None and own.variable < len(self.states):
            return own.sign * ((self._model.constants[self.end_indices[side, own.variable]].guess or 0.0) - own.bound)
        return float(self.derivative(limit, order).values(self.settled_point(side, levels))[0])

    def settled_point(self, side: int, levels: Array) -> Array:
        """The kernels' inputs at the start (0) or the end (1), as far as fixed values tell them."""
        known = np.array([constant.guess or 0.0 for constant in self._model.constants])
        values = np.concatenate([known[self.end_indices[side]], [u.lower for u in self.controls]])
        return self.points(finite(values), known, known[self.time_indices[side]], levels)

    def points(self, values: Array, constants: Array, times: Array, levels: Array | None = None) -> Array:
        """Kernel inputs from values with the shape (times..., states and controls).

        Without `levels`, a time at a break is on the side on which the model as written puts it.
        """
        points = zero_samples(np.shape(times), self.flow.width)
        points[..., : len(self.variables)] = values
        points[..., len(self.variables) : self.time_input] = constants[self.constant_indices]
        points[..., self.time_input] = times
        if self.breaks.level_count:
            points[..., self.time_input + 3 :] = self.breaks.levels_at(times, constants) if levels is None else levels
        return points

    def _kernel(self, outputs: ca.SX) -> Kernel:
        kernel, shared = Kernel(self._inputs, outputs, self.time_input + 2), self._model.shared_kernels
        return kernel if shared is None else shared.setdefault(kernel.signature(), kernel)

    def _is_held(self, function: ca.SX) -> bool:
        """Whether it has a held control, and nothing else that varies between two breaks."""
        used = set(map(ca.SX.element_hash, ca.symvar(function)))
        varying = [variable for variable in self.variables if variable.symbol.element_hash() in used]
        return bool(varying) and all(v.steps for v in varying) and self._start.element_hash() not in used

    def _add_moments(self, stated: PhaseStatement) -> None:
        model, labels = self._model, [variable.label for variable in stated.variables]

        def timetable(times: Sequence[Moment]) -> TimeFunction:
            return TimeFunction(times, model.places, model.in_own_time, model.origin)

        self.measurements = [(name, k, time - model.origin, value) for name, k, time, value in stated.data]
        self._ties: dict[int, Kernel] = {}
        self._steps = {v.steps: timetable(v.steps.times) for v in self.controls if v.steps and v.steps.times}
        # For each value that `at` takes from the path: its variable's place, its own among the constants, its time.
        self.sampled = np.array([labels.index(sample.label) for sample in stated.samples], int)
        self.sample_indices = np.array([model.index_of(sample.value) for sample in stated.samples], int)
        self.sample_times = timetable([sample.time for sample in stated.samples])

    @cached_property
    def _motion(self) -> tuple[ca.SX, ca.SX]:
        """What changes along a path by itself, and how fast."""
        rates = [self._flow[k] for k in range(len(self.states))]
        return ca.vertcat(*(state.symbol for state in self.states), self._start), ca.vertcat(*rates, 1)

    def _expression(self, limit: int, order: int) -> ca.SX:
        derivatives = self._derivatives[limit]
        while len(derivatives) <= order:
            derivatives.append(ca.densify(ca.jtimes(derivatives[-1], *self._motion)))
        return derivatives[order]

    def _add_limit(self, name: str, kind: Kind, function: ca.SX, side: ca.SX | float) -> None:
        index = len(self.limits)
        self._derivatives.append([function])
        self._sides.append(side if isinstance(side, ca.SX) else ca.SX(side))
        stated = kind in ("bound", "step", "inequality", "equality")
        for order in range(0 if kind in ("step", "table", "overlap") else MAX_ORDER + 1):
            expression = self._expression(index, order)
            present = (self._control_hashes.get(symbol.element_hash()) for symbol in ca.symvar(expression))
            appearing = sorted(k for k in present if k is not None)
            is_control = kind == "bound" and order == 0
            controls = [k for k in appearing if is_control or _has_room(self.controls[k])]
            if controls and not is_control and has_black_box(expression):
                idle = without_effect(self.derivative(index, order), self._inputs.numel())
                controls = [k for k in controls if self.control_slice.start + k not in idle]
            # The rate of what is delayed is no function of this point.
            if not controls and any(self.controls[k].lag for k in appearing):
                break
            if kind == "equality" and order and controls and self._cancels(index, order):
                break
            if controls:
                self.limits.append(Limit(name, kind, order, tuple(controls), stated=stated))
                return
        self.limits.append(Limit(name, kind, None, (), stated=stated))

    @cached_property
    def _control_hashes(self) -> dict[int, int]:
        return {control.symbol.element_hash(): k for k, control in enumerate(self.controls)}

    @ignoring_failures()
    def _cancels(self, limit: int, order: int) -> bool:
        """Whether the dynamics keep this function constant by themselves, as with a quaternion's norm."""
        points = np.random.default_rng(0).uniform(0.3, 0.9, (4, self._inputs.numel()))
        slopes = self.derivative(limit, order - 1).gradients(points)[..., self.state_slice]
        effects = self.flow.gradients(points)[:, self.state_slice, self.control_slice]
        terms = np.abs(slopes) @ np.abs(effects)
        return bool(terms.any() and (np.abs(slopes @ effects) <= 1e-12 * terms).all())


def _has_room(control: Variable) -> bool:
    if not control.is_pointwise:
        return False
    return (
        control.lower < control.upper or isinstance(control.lower, InputValue) or isinstance(control.upper, InputValue)
    )
