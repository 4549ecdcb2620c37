"""A receding horizon: the same problem, solved again as its inputs change."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.checks import require_number
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.model.black_boxes.watch import watching
from gise.model.compiled.model import Model
from gise.model.compiled.reuse import input_conflict, lacking_horizon
from gise.model.problem import Problem
from gise.model.statement.input_values import as_sx
from gise.model.statement.modes import Past
from gise.model.statement.statement import column
from gise.model.statement.variables import Guess
from gise.solution.solution import Solution
from gise.solver.budget import Budget, Interrupted
from gise.solver.feedback.receding import KeptNlp, leanest
from gise.solver.options import Options
from gise.solver.result.packing import solution_of, with_scenario_costs
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.solve import finish, solve
from gise.solver.starts.from_solution import Given, hints_from
from gise.solver.starts.multistart import first_round

# Above this error the arcs of the last mesh are not those of the new optimum.
_OTHER_ARCS = 0.05
# Refinement only adds. Once a mesh has grown by this factor, the next change begins from the starting mesh.
_OVERGROWN = 2.0
# A step that begins this near the end of a period belongs to the next, and a choice is known to so many decimals.
_ROUNDING, _DIGITS = 1e-9, 10


@dataclass(frozen=True)
class _Plan:
    trial: Trial
    solution: Solution
    # The number of its step, and the unknowns of the last mesh that was made from the starting one.
    step: int
    fresh_unknowns: int


class Controller:
    """Solves a problem once in each `period`, starting from the last answer moved on by that time.

    The NLP, its solver and its multipliers are kept, and the mesh changes only when the errors ask for it. So are the
    choices of integer controls and their ages, so that what is applied obeys `min_dwell`.

    Args:
        problem: What is measured comes in through its inputs.
        period: The time from one step to the next.
        **settings: Those of `solve`. The budgets count for each step.

    Raises:
        SettingsError: For a period that is not positive, or an unknown setting.
    """

    def __init__(self, problem: Problem, period: float, **settings: Any) -> None:
        require_number("period", period, above=0)
        defaults = {name: p.default for name, p in inspect.signature(solve).parameters.items() if name != "problem"}
        for name in settings.keys() - defaults.keys():
            raise SettingsError(unknown_name("setting", name, defaults))
        settings = defaults | settings
        inputs = settings.pop("inputs")
        self.period, self._options, self._model = float(period), Options(**settings), Model(problem)
        self._model.inputs.set({} if inputs is None else inputs)
        self._inputs = self._model.inputs.values
        self.reset()

    def reset(self) -> None:
        """Forget all earlier steps."""
        self._steps = 0
        self._kept: KeptNlp | None = None
        # The last step whose NLP was solved, and a later one that ran out of time before.
        self._solved: _Plan | None = None
        self._unfinished: _Plan | None = None
        # The last plan with pure choices, and what the integer controls were before it.
        self._applied: tuple[_Plan, Past] | None = None

    def step(self, /, **inputs: Any) -> Solution:
        """The plan for these `inputs`, on the problem's own horizon.

        A step that fails or runs out of time says so in its status, and warns of nothing.

        Args:
            **inputs: By name, a number, or an array shaped (size,) for a vector. One that is not named has the value
                that it had when the controller was made.

        Raises:
            ProblemError: If a value does not fit its input, or the inputs leave no horizon.
            SettingsError: If there is no such input.
            Interrupted: At Ctrl-C. It holds the best plan so far.
        """
        with Budget(self._options.max_seconds) as budget, np.errstate(all="ignore"), watching():
            runner = Runner(self._model.with_inputs(self._inputs | inputs), self._options, budget)
            if lacking := lacking_horizon(runner.model):
                raise ProblemError(f"The inputs leave no horizon. {lacking}")
            self._steps += 1
            runner.past = self._past(runner.past, inputs) if runner.model.is_relaxed else ()
            plan = self._plan(runner, self._nearest(runner.model))
        if plan.solution.status in ("converged", "inaccurate") and runner.model.is_relaxed:
            self._applied = plan, runner.past
        if plan.trial.round.solved:
            self._solved, self._unfinished = plan, None
        elif plan.trial.round.outcome == "stopped":
            self._unfinished = plan
        if budget.interrupted:
            raise Interrupted(plan.solution)
        return plan.solution

    def _past(self, stated: Past, inputs: Mapping[str, Any]) -> Past:
        """The choices to which the last plan has led. An `initial` whose input is named in this step overrules them."""
        if self._applied is None:
            return stated
        (plan, before), statement = self._applied, self._model.problem._statement
        named = column([constant.symbol for name in inputs for constant in statement.inputs[name]])
        past = {(number, label): (value, age) for number, label, value, age in stated}
        for number, phase in enumerate(statement.phases):
            for control in phase.variables if phase.follows is None else ():
                if choices := control.choices:
                    earlier = next((row[2:] for row in before if row[:2] == (number, control.label)), None)
                    elapsed = self.period * (self._steps - plan.step)
                    value, age = choice_after(plan.solution, number, control.label, elapsed, earlier)
                    is_named = (
                        named.numel() and choices.initial is not None and ca.depends_on(as_sx(choices.initial), named)
                    )
                    value = min(choices.values, key=lambda choice: abs(choice - value))
                    if not is_named or past[number, control.label][0] == value:
                        past[number, control.label] = (
                            value,
                            age if age < self._model.inputs.present(choices.min_dwell) else np.inf,
                        )
        return tuple((*key, *own) for key, own in past.items())

    def _nearest(self, model: Model) -> _Plan | None:
        """Unfinished work goes on, unless it was spent on inputs that were further off, such as a false reading."""
        if self._solved is None or self._unfinished is None:
            return self._solved or self._unfinished
        now, sizes = _components(model.inputs.values), np.abs(_components(self._solved.solution.inputs))

        def distance(plan: _Plan) -> float:
            return float(np.nansum(np.abs(_components(plan.solution.inputs) - now) / (np.abs(now) + sizes)))

        return min(self._unfinished, self._solved, key=distance)

    def _plan(self, runner: Runner, last: _Plan | None) -> _Plan:
        options, conflict = self._options, input_conflict(runner.model)
        trial = None if last is None else self._continued(runner, last)
        if trial and last and (conflict or runner.budget.is_spent() or _may_stay(trial, last)):
            runner.record(trial)
            fresh_unknowns = last.fresh_unknowns
        else:
            fresh_unknowns = 0
            try:
                first_round(runner, self._guess(runner.model, last))
            except ProblemError:
                # These inputs lie where the model is undefined, which the round above has found too.
                if trial is None:
                    raise
                runner.record(trial)

        first = runner.history.trials[0]
        # A measurement may lie outside a bound by as much as any other error.
        if conflict and not (first.round.solved and first.round.errors.constraints <= options.tol):
            kept = first.with_outcome("infeasible")
            solution = replace(solution_of(runner, kept, ""), message=f"The inputs do not fit the problem. {conflict}")
        else:
            has_delays = any(phase.lags for phase in runner.model.phases)
            kept, solution = finish(runner, is_final=first is trial and first.round.converged, nudges=has_delays)
            trial = kept if trial and kept.assessment is trial.assessment else trial
            if kept is not trial and solution.success and self._may_lower_degrees(runner.model):
                kept = leanest(runner, kept)
                solution = with_scenario_costs(solution_of(runner, kept, "", has_delays), runner.model)
        if kept is not trial and kept.round.outcome != "infeasible":
            self._kept = None
        if len(runner.history.trials) > 1 and not kept.round.converged and not runner.budget.is_spent():
            # Refinement has failed from here, so the next step should not try the same.
            return _Plan(kept, solution, self._steps, 0)
        return _Plan(kept, solution, self._steps, fresh_unknowns or kept.round.unknowns)

    def _may_lower_degrees(self, model: Model) -> bool:
        options, is_held = self._options, all(control.steps for phase in model.phases for control in phase.controls)
        return is_held and options.may_choose_mesh and options.method.guards and not model.is_relaxed

    def _continued(self, runner: Runner, last: _Plan) -> Trial | None:
        """A round on the mesh of the last plan."""
        plan, elapsed = last.trial, self.period * (self._steps - last.step)
        if not plan.assessment.model.form.splits:
            runner.model = self._model.unsplit()
        # A kept NLP would hold free times between the same two breaks for ever.
        if runner.model is not plan.assessment.model or any(phase.breaks.can_move for phase in runner.model.phases):
            return None
        # It would also hold the slopes in a delay as they were at its first step.
        if any(phase.breaks.delays and phase.breaks.delays.places for phase in runner.model.phases):
            return None
        if self._kept is None or not self._kept.restart(runner, plan, elapsed):
            self._kept = KeptNlp(runner, plan)
            self._kept.restart(runner, plan, elapsed)
        return self._kept.run(runner, plan)

    def _guess(self, model: Model, last: _Plan | None) -> Given:
        if last is None:
            return self._options.guess
        hints, elapsed = hints_from(last.solution, model), self.period * (self._steps - last.step)
        durations = [end - start for start, end in last.solution.phases.values()]
        paths = {key: partial(_later, path, elapsed / durations[key[0]]) for key, path in hints.paths.items()}
        return replace(hints, paths=paths)


def _may_stay(trial: Trial, last: _Plan) -> bool:
    """Whether refinement should go on from a round on the last mesh."""
    round_ = trial.round
    has_arcs = any(element.pinned or element.released or element.free_start for element in round_.mesh)
    near = round_.solved and (round_.errors.worst < _OTHER_ARCS or not has_arcs)
    # Breaks that move add their edges to a mesh, whatever its errors.
    is_same = len(round_.mesh) == len(last.trial.round.mesh)
    return (round_.converged and is_same) or (near and round_.unknowns < _OVERGROWN * last.fresh_unknowns)


def choice_after(
    plan: Solution, phase: int, label: str, elapsed: float, before: tuple[float, float] | None
) -> tuple[float, float]:
    """The value that an integer control has had just before so much of a plan has passed, and for how long."""
    data = plan._phases[phase]
    piece, starts = data.piece(label), data.edges[:-1] - data.edges[0]
    assert piece is not None
    values = piece.series[starts < elapsed * (1 - _ROUNDING), 0, 0].round(_DIGITS)
    if (changes := np.flatnonzero(values != values[-1])).size:
        return float(values[-1]), elapsed - float(starts[changes[-1] + 1])
    return float(values[-1]), elapsed + (before[1] if before and round(before[0], _DIGITS) == values[-1] else 0.0)


def _later(path: Guess, share: float, times: Array, shares: Array) -> Array:
    return path(times, np.minimum(shares + share, 1))


def _components(inputs: Mapping[str, Any]) -> Array:
    return np.concatenate([np.zeros(0), *map(np.ravel, inputs.values())])
