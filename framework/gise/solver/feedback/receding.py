"""The NLP of a receding horizon: kept from step to step, and started from the last plan moved on."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.refinement import Step
from gise.extension.round import Round
from gise.mesh import polynomials
from gise.mesh.mesh import MAX_DEGREE, Element, Mesh
from gise.mesh.piecewise import Piecewise
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.layout import Layout
from gise.transcription.transcribe import Transcription

# The NLP is scaled afresh once a size has changed by this factor.
_DRIFT = 100.0
# The NLP's tolerance as a share of `tol`. The error measures see what it leaves.
_ACCURACY, _ROUNDING = 3e-2, 1e-13
# A stretch between free times keeps at least this share of its length as the horizon moves on.
_LEAST_LEFT = 0.1
# The share of `tol` that a lean mesh may use up. The rest is for the steps to come.
_MARGIN = 0.3


class KeptNlp:
    """The NLP on the mesh of a round, for the model's present inputs."""

    def __init__(self, runner: Runner, plan: Trial) -> None:
        model, start = runner.model, plan.assessment.as_start()
        start = replace(start, constants=model.with_fixed_values(start.constants))
        self._tolerance = runner.tol
        self._transcription = Transcription(model, plan.round.mesh, runner.method, start, runner.tol)
        self._transcription.nlp.memory = {}
        self._structure, self._sizes = _structure(self._transcription), _sizes(plan.assessment)

    def restart(self, runner: Runner, plan: Trial, elapsed: float) -> bool:
        """Start from a plan on this mesh, which is `elapsed` old. False if that takes another NLP."""
        transcription, assessment = self._transcription, plan.assessment
        nlp, ratios = transcription.nlp, _sizes(assessment) / self._sizes
        same = runner.model is transcription.model and _structure(transcription) == self._structure
        if not same or not 1 / _DRIFT < ratios.min() <= ratios.max() < _DRIFT:
            return False
        self._tolerance = max(_ACCURACY * runner.tol * min(ratios.min(), 1), _ROUNDING)
        known = assessment.point.multipliers
        nlp.multipliers = nlp.scaled_multipliers(known) if len(known) == transcription.builder.rows.count + 1 else None
        return nlp.restart(self._moved_on(assessment, elapsed))

    def run(self, runner: Runner, plan: Trial) -> Trial:
        transcription = self._transcription
        return runner.run_on(transcription, Step(transcription.mesh, note="moved on"), plan, self._tolerance)

    def _moved_on(self, assessment: Assessment, elapsed: float) -> Array:
        model, unknowns = self._transcription.model, self._transcription.builder.unknowns
        z, count = unknowns.start.copy(), len(model.constants)
        z[:count] = assessment.constants
        fixed = unknowns.lower == unknowns.upper
        values = np.where(fixed, unknowns.lower, z)
        values[:count] = model.with_fixed_values(values[:count])
        # Times count from the horizon's start, which may itself follow an input.
        shift = elapsed + assessment.constants[0] - values[0]
        z[fixed] = values[fixed]
        for layout, phase in zip(self._transcription.layouts, assessment.phases, strict=True):
            if not fixed[layout.timing.lengths].all():
                edges = np.interp(layout.shares, phase.reading.shares, phase.reading.edges)
                _move_times(layout, z, edges - shift, fixed)
            _move_paths(layout, z, Piecewise(phase.reading.edges - shift, phase.reading.series))
        z[fixed] = values[fixed]
        return z


def leanest(runner: Runner, plan: Trial) -> Trial:
    """The same on the smallest mesh that is accurate enough, since every later step pays for its size.

    It is for held controls, whose accuracy does not depend on the mesh.
    """
    for mesh in _leaner_meshes(plan.round):
        trial = runner.run(Step(mesh, note="lean"), plan, plan.assessment.as_start())
        if trial.round.solved and trial.round.errors.worst < _MARGIN * runner.tol:
            runner.record(trial)
            return trial
        if runner.budget.is_spent():
            break
    return plan


def _leaner_meshes(round_: Round) -> list[Mesh]:
    """The smallest first: with lower degrees, and where breaks are most of the edges, with no others."""
    choices = [list(round_.mesh)]
    if 1 < len(round_.mesh) / sum(len(phase.breaks) + 1 for phase in round_.phases) <= 2:
        choices.append(
            [
                Element(start, end, MAX_DEGREE, MAX_DEGREE + 2, 0, number)
                for number, phase in enumerate(round_.phases)
                for start, end in pairwise([0.0, *phase.breaks.tolist(), 1.0])
            ]
        )
    meshes = (
        Mesh(replace(e, nodes=nodes, state_degree=nodes + 2, control_degree=0) if e.nodes > nodes else e for e in each)
        for nodes in range(max(element.nodes for element in round_.mesh))
        for each in choices
    )
    return sorted(meshes, key=lambda mesh: sum(element.state_degree for element in mesh))


def _move_times(layout: Layout, z: Array, edges: Array, fixed: Array) -> None:
    """Free times come nearer, as far as those before them allow."""
    starts, firsts = np.unique(layout.timing.scalars[:, -2], return_index=True)
    order = np.argsort(firsts)
    indices, times = np.append(starts[order], layout.phase.time_indices[1]), edges[np.append(firsts[order], -1)]
    for k in range(1, len(indices)):
        if not fixed[indices[k]]:
            z[indices[k]] = max(times[k], z[indices[k - 1]] + _LEAST_LEFT * (times[k] - times[k - 1]))
    z[layout.timing.scalars[firsts[order], -1]] = np.diff(z[indices])


def _move_paths(layout: Layout, z: Array, path: Piecewise) -> None:
    """Beyond its end the earlier path holds its last value."""
    edges, phase = layout.timing.edges(z), layout.phase
    for block in layout.blocks:
        left, widths = edges[block.elements, None], (edges[1:] - edges[:-1])[block.elements, None]
        count = block.states.shape[2]
        # Away from the edges, where controls may jump.
        values = path(left + widths * (polynomials.gauss(count)[0] + 1) / 2)
        for indices, part, form in (
            (block.states, phase.state_slice, block.shape.state_form),
            (block.controls, phase.control_slice, block.shape.control_form),
        ):
            z[indices] = (_fitting(form, indices.shape[2] - 1, count) @ values[..., part]).swapaxes(1, 2)


@cache
def _fitting(form: polynomials.Form, degree: int, count: int) -> Array:
    """From values at that many Gauss points to the unknowns of the nearest polynomial."""
    points, weights = polynomials.gauss(count)
    return np.asarray(polynomials.from_legendre(form, degree) @ (polynomials.projection(points, degree).T * weights))


def _sizes(assessment: Assessment) -> Array:
    return np.concatenate([[assessment.cost_size], *(phase.reading.sizes for phase in assessment.phases)])


def _structure(transcription: Transcription) -> list[object]:
    """All that inputs can change in an NLP, apart from the values of its fixed constants."""
    model = transcription.model
    found: list[object] = [None if c.fixed else (c.lower, c.upper) for c in model.constants]
    for phase, limits in zip(model.phases, transcription.limits, strict=True):
        # No break depends on a free constant here, and free ends do not count where there are no breaks.
        schedule = phase.breaks.schedule(np.array([c.lower if c.fixed else 0.0 for c in model.constants]))
        found += [schedule.stops[1:-1].tobytes(), schedule.levels.tobytes(), schedule.instants.tobytes()]
        for index, limit in enumerate(phase.limits):
            sides = (0, 1) if limit.order != 0 and limit.kind != "step" else ()
            found += [limit.bound, *(limits.ends.guards(index, side) for side in sides)]
    return found
