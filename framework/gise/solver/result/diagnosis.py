"""Says what went wrong in the user's own names, and what to try."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment, PhaseAssessment
from gise.assessment.contacts import runs
from gise.extension.round import Errors
from gise.mesh import polynomials
from gise.model.compiled.model import Model, PhaseModel
from gise.transcription.start import Start

# An excursion from a table is real if it is this many times the errors, and more than rounding.
_CLEARLY, _ROUNDING = 10, 1e-6
# A cost is near zero if its size is this many times its value.
_NEAR_ZERO = 3
# A control is an impulse if its peak is so many times its mean, and so many times what was expected of it.
_IMPULSE, _OUTGROWN = 1e3, 30


def _in_phase(phase: PhaseModel) -> str:
    return f" in phase '{phase.name}'" if phase.name else ""


def _undefined_along(model: Model, phase: PhaseModel, points: Array, derivatives: bool) -> str | None:
    labels = [*(v.label for v in phase.variables), *(model.constants[k].label for k in phase.constant_indices)]
    constraints = [f"the constraint '{limit.name}'" for limit in phase.limits]
    kernels = [(phase.flow, phase.flow_labels)]
    # The slope of a bound is 1.
    if any(limit.variable is None or not derivatives for limit in phase.limits):
        kernels.append((phase.limit_values, constraints))
    for kernel, names in kernels:
        values = kernel.sparse_jacobian(points).row_sums() if derivatives else kernel.values(points)
        for index, output in np.argwhere(~np.isfinite(values))[:1]:
            inputs = kernel.jacobian_pattern[1, kernel.jacobian_pattern[0] == output]
            given = ", ".join(f"{labels[k]} = {points[index, k]:g}" for k in inputs if k < len(labels))
            state = "has no finite derivative" if derivatives else f"is {values[index, output]}".replace("nan", "NaN")
            time = points[index, phase.time_input] + model.origin
            return f"{names[output]}{_in_phase(phase)} {state} at t = {time:g}" + (f", where {given}" if given else "")
    return None


def _undefined_once(model: Model, constants: Array, derivatives: bool) -> str | None:
    free = [not constant.fixed for constant in model.constants]
    values = model.ends.gradients(constants)[:, free].sum(axis=-1) if derivatives else model.ends.values(constants)
    names = ["the cost", *(f"the constraint '{constraint.name}'" for constraint in model.end_constraints)]
    for output in np.flatnonzero(~np.isfinite(values))[:1]:
        inputs = model.ends.jacobian_pattern[1, model.ends.jacobian_pattern[0] == output]
        shown = constants + model.origin * np.isin(np.arange(len(constants)), model.time_indices)
        given = ", ".join(f"{model.constants[k].label} = {shown[k]:g}" for k in inputs)
        return f"{names[output]} {'has no finite derivative' if derivatives else 'is NaN or infinite'}, where {given}"
    return None


def undefined(model: Model, start: Start, derivatives: bool = False, shares: Array | None = None) -> str | None:
    """Which expression, or which derivative, is not a finite number along a path, when and where."""
    shares = (polynomials.gauss(40)[0] + 1) / 2 if shares is None else shares
    for phase, path in zip(model.phases, start.paths, strict=True):
        first, last = start.constants[phase.time_indices]
        points = phase.points(path(shares), start.constants, first + (last - first) * shares)
        if found := _undefined_along(model, phase, points, derivatives):
            return found
    return _undefined_once(model, start.constants, derivatives)


def _interval(model: Model, phase: PhaseAssessment, flags: Array) -> str:
    edges = phase.reading.edges + model.origin
    parts = [f"[{edges[first]:.6g}, {edges[beyond]:.6g}]" for first, beyond in runs(flags)]
    return f"for t in {' and '.join(parts[:2])}{' and later' if len(parts) > 2 else ''}{_in_phase(phase.reading.phase)}"


class _Violation(NamedTuple):
    relative: float
    text: str
    is_of_table: bool = False


def _violations(assessment: Assessment) -> list[_Violation]:
    """Every broken constraint, the worst first."""
    model, found = assessment.model, []
    for name, excess, relative, is_of_table in assessment.broken_ends:
        text = f"the {name} is read outside its grid" if is_of_table else f"'{name}' is broken by {excess:.3g}"
        found.append(_Violation(relative, text, is_of_table))
    for phase in assessment.phases:
        samples, reading = phase.samples, phase.reading
        for k, limit in enumerate(reading.phase.limits):
            element = samples.violations[:, k].argmax()
            relative = samples.violations[element, k]
            time = reading.times(samples.peak_points[:, k, None])[element, 0] + model.origin
            what = f"'{limit.name}' is broken by {relative * samples.sizes[k]:.3g}"
            if limit.kind == "table":
                what = f"the {limit.name} is read outside its grid, by {relative:.2%} of the grid's width"
            text = f"{what} at t = {time:.6g}{_in_phase(reading.phase)}"
            found.append(_Violation(relative, text, limit.kind == "table"))
    return sorted((violation for violation in found if violation.relative > 0), reverse=True)


def outside_table(assessment: Assessment, margin: float) -> str | None:
    for relative, text, is_of_table in _violations(assessment):
        if relative > margin and is_of_table:
            return f"The solution is not valid: {text}. Extend the table, or bound its argument."
    return None


def stays_outside_table(assessments: list[Assessment]) -> bool:
    """Whether two rounds that kept every limit agree that a table is left. One alone may just be coarse."""
    strict = [a for a in assessments if not any(e.released for phase in a.phases for e in phase.reading.elements)]
    if len(strict) < 2 or strict[-1] is not assessments[-1]:
        return False
    before, now = (max((v.relative for v in _violations(a) if v.is_of_table), default=0.0) for a in strict[-2:])
    return now > max(before / 2, _CLEARLY * strict[-1].errors.dynamics, _CLEARLY * strict[-1].errors.cost, _ROUNDING)


def infeasible(assessment: Assessment) -> str:
    model, found, pressed = assessment.model, _violations(assessment), []
    for phase in assessment.phases:
        reading = phase.reading
        for k, state in enumerate(reading.phase.states):
            defects = np.abs(phase.residuals[..., k]).max(axis=1)
            where = _interval(model, phase, defects > 0.1 * defects.max())
            text = f"the dynamics of '{state.label}' are broken by {defects.sum():.3g} {where}"
            found.append(_Violation(defects.sum() / reading.sizes[k], text))
        for k, limit in enumerate(reading.phase.limits):
            touching = phase.samples.peaks[:, k] > -1e-5
            if limit.is_inequality and touching.any():
                level = f" = {limit.bound:g}" if limit.kind == "bound" else ""
                pressed.append(f"'{limit.name}'{level} {_interval(model, phase, touching)}")
    for constant, value, size in zip(model.constants, assessment.constants, assessment.constant_sizes, strict=True):
        if not constant.fixed and min(value - constant.lower, constant.upper - value) < 1e-5 * size:
            pressed.append(f"a bound of '{constant.label}'")
    found.sort(reverse=True)
    worst = [v.text for v in found[:4] if v.relative >= 0.02 * found[0].relative]
    return (
        f"No trajectory was found that meets all constraints. At the closest one, {'; '.join(worst)}."
        + (f" In the way: {'; '.join(pressed[:4])}." if pressed else "")
        + " Relax those limits or the end values. If a solution should exist, give a guess closer to it."
    )


def growing(assessment: Assessment, factor: float) -> list[str]:
    """What has outgrown its first size by a factor, the most first."""
    first, model = assessment.first, assessment.model
    ends = {int(index) for phase in model.phases for index in phase.all_end_indices.ravel()}
    grown = [
        (abs(value) / size, constant.label, abs(value))
        for k, (constant, value, size) in enumerate(
            zip(model.constants, assessment.constants, first.constant_sizes, strict=True)
        )
        if k not in ends
    ]
    for phase, sizes in zip(assessment.phases, first.sizes, strict=True):
        now = phase.reading.sizes
        grown += zip(now / sizes, (v.label for v in phase.reading.phase.variables), now, strict=True)
    return [f"'{label}' (to {value:.1e})" for ratio, label, value in sorted(grown, reverse=True) if ratio > factor]


def unbounded(assessment: Assessment) -> str:
    names = growing(assessment, 1e4)[:4] or growing(assessment, 0)[:1]
    return (
        f"The cost improves without end, as {' and '.join(names)} keep growing. "
        "Bound them or add a cost for them, and check minimize against maximize."
    )


def failed(assessment: Assessment) -> str:
    model, path, shares = assessment.model, assessment.undefined_path, np.linspace(0, 1, 2001)
    trouble = path and (undefined(model, path, False, shares) or undefined(model, path, True, shares))
    cause = (
        f" On its way, {trouble}. Bound those variables to where the model is defined, or write it without a division."
        if trouble
        else ""
    )
    broken = [v.text for v in _violations(assessment)[:2] if v.relative > 1e-6]
    kinks = any(limit.kind == "kink" for phase in assessment.model.phases for limit in phase.limits)
    return (
        f"The NLP was not solved ({assessment.result.message or assessment.result.outcome})."
        + (f" At its last point, {'; '.join(broken)}." if broken else "")
        + (cause or " Give a guess closer to the solution, or more mesh.elements.")
        + (" The model has a kink (abs, maximum, where): smooth it if the solution may rest on it." if kinks else "")
    )


def errors_left(assessment: Assessment, errors: Errors[float], tol: float) -> str:
    """Which errors are above the tolerance, and where the largest part of each lies."""
    if assessment.has_vanished:
        return (
            "The horizon shrinks to nothing, and there any constraint on the path is met. "
            "Give tf a lower bound, or a guess near the answer."
        )
    parts = []
    for name, value in sorted(vars(errors).items(), key=lambda pair: -pair[1]):
        if value <= tol:
            continue
        phase = max(assessment.phases, key=lambda phase: getattr(phase.errors, name).max())
        local = getattr(phase.errors, name)
        where = f"largest {_interval(assessment.model, phase, np.arange(len(local)) == local.argmax())}"
        if name == "constraints" and phase.hops.max() < value:
            where = next((v.text for v in _violations(assessment)), where)
        parts.append(f"errors.{name} is {value:.2e} ({where})")
    jumps = [
        f" The model jumps {_interval(assessment.model, phase, phase.jumps.unfollowed > 0)}, at a switch on states, "
        "controls or parameters that no edge follows. End a phase there, or smooth the jump."
        for phase in assessment.phases
        if phase.jumps.unfollowed.any()
    ]
    jumps += [
        f" An algebraic variable hops to another root {_interval(assessment.model, phase, phase.hops > 0)}."
        " Bound it, so that only one root is left."
        for phase in assessment.phases
        if phase.hops.any()
    ]
    return f"Not within tol = {tol:g}: {'; '.join(parts)}.{''.join(jumps[:1])}"


def remarks(assessment: Assessment) -> str:
    """What a user should know even of a right answer. Each sentence has a space before it."""
    found = [" It is an abnormal extremal, so its costates have no scale and it has no sensitivities."]
    found *= assessment.is_abnormal
    if assessment.model.has_cost and assessment.cost_size > _NEAR_ZERO * abs(assessment.cost):
        found.append(f" The cost is near zero, so its error is relative to {assessment.cost_size:.1e}.")
    for reading in (phase.reading for phase in assessment.phases):
        values = np.abs(reading.at_nodes[..., : len(reading.sizes)])
        means = reading.integrate(values).sum(axis=0) / (reading.duration or np.inf)
        is_impulse = reading.sizes > np.maximum(_IMPULSE * means, _OUTGROWN * reading.first_sizes)
        for index in np.flatnonzero(is_impulse[len(reading.phase.states) :])[:1] + len(reading.phase.states):
            time = reading.times(reading.nodes).flat[values[..., index].argmax()] + assessment.model.origin
            found.append(
                f" '{reading.phase.variables[index].label}' grows into an impulse at t = {time:.6g}, where it reaches "
                f"{reading.sizes[index]:.1e}. Bound it, or let a state jump between two phases."
            )
    return "".join(found)
