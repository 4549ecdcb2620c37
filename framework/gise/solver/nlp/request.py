"""What is asked of one NLP: its tolerance, its kind of start, and when it is given up."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gise.extension.refinement import Step


@dataclass(frozen=True)
class Stall:
    """An NLP has stalled after so many iterations that neither halve its violation nor keep it below `violation`."""

    iterations: int
    violation: float


@dataclass(frozen=True)
class RequestSettings:
    # A scout only has to show which limits are active.
    scout_tolerance: float = 1e-7
    # A last round is solved to this share of `tol`, within a range that ends at rounding.
    share_of_tol: float = 1e-3
    final_tolerances: tuple[float, float] = (1e-13, 1e-10)
    # The last digits take the most iterations, so a round that is still gaining stops at this share of `tol`.
    early_share_of_tol: float = 0.03
    # A finer mesh leaves more than this share of its expected gain, so its NLP need not be solved any better.
    share_of_gain: float = 3e-4
    # Beyond this, multipliers no longer tell which limits are active.
    loosest: float = 3e-6
    # A finer mesh also leaves this share of the residual of the dynamics, which counts up to `unresolved`.
    share_of_residual: float = 3e-3
    unresolved: float = 0.1
    # A guess yields to the next one soon, but once it was made feasible it may stray for longer.
    guess_stall: Stall = Stall(30, 1e-4)
    feasible_stall: Stall = Stall(200, 0.1)
    # A tentative step starts nearly feasible, so it has failed once it stays far from that.
    tentative_stall: Stall = Stall(10, 0.02)


SETTINGS = RequestSettings()


@dataclass(frozen=True)
class NlpRequest:
    tolerance: float
    warm: bool
    gain: float
    max_iterations: int | None
    # None if it is followed to its end.
    stall: Stall | None
    # A long search may end at a point that is this feasible, if the cost hardly moves by more.
    negligible: float
    # Whether the start should first be projected onto the constraints, and whether that was done.
    projects: bool
    is_projected: bool = False

    def after_projection(self) -> NlpRequest:
        return replace(self, stall=SETTINGS.feasible_stall, projects=False, is_projected=True)


def request_for(step: Step, tol: float, residual: float | None) -> NlpRequest:
    """`residual` is the error of the dynamics in the solution from which it starts, or None for a guess."""
    tightest, loosest = SETTINGS.final_tolerances
    final = SETTINGS.scout_tolerance if step.scout else max(min(SETTINGS.share_of_tol * tol, loosest), tightest)
    early = max(
        min(SETTINGS.share_of_gain * step.gain, SETTINGS.loosest), min(SETTINGS.early_share_of_tol * tol, step.gain)
    )
    is_guess, unresolved = residual is None, min(residual or 0.0, SETTINGS.unresolved) if step.gain else 0.0
    return NlpRequest(
        tolerance=max(final, early),
        warm=not (is_guess or step.scout),
        gain=step.gain,
        max_iterations=step.max_iterations,
        stall=(SETTINGS.guess_stall if is_guess else SETTINGS.tentative_stall) if step.tentative else None,
        negligible=SETTINGS.share_of_residual * unresolved,
        projects=is_guess and step.tentative,
    )
