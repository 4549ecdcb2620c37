import numpy as np
import pytest
from scipy.integrate import quad

import gise
from gise.model.compiled.model import Model
from helpers import attempt

HOURS = np.arange(25.0)
WAVE = np.arcsin(0.999999)


def driven_by(signal, t0=0, tf=24):
    problem = gise.Problem("driven", t0=t0, tf=tf)
    x = problem.state("x", initial=0)
    problem.dynamics(x=signal(problem.time))
    problem.minimize(problem.final(x))
    return problem


def breaks_of(problem):
    model = Model(problem)
    constants = np.array([constant.guess or 0.0 for constant in model.constants])
    with np.errstate(all="ignore"):
        return model.phases[0].breaks.schedule(constants).stops[1:-1] + model.origin


SIGNALS = {
    "window": (lambda t: np.where((t >= 10) & (t < 10.001), 500, 1), [10, 10.001]),
    "abs": (lambda t: abs(t - np.pi), [np.pi]),
    "clip": (lambda t: np.clip(3 - t / 2, -1, 2), [2, 8]),
    "sign": (lambda t: np.sign(7.7 - t), [7.7]),
    "heaviside": (lambda t: np.heaviside(t - 5.5, 0.5), [5.5]),
    "floor": (lambda t: np.floor(t / 7), [7, 14, 21]),
    "ceil of a curve": (lambda t: np.ceil(np.sqrt(t)), [1, 4, 9, 16]),
    "round": (lambda t: np.round(t / 10), [5, 15]),
    "sawtooth": (lambda t: t % 9, [9, 18]),
    "fmod": (lambda t: np.fmod(t - 12, 7), [5, 19]),
    "copysign": (lambda t: np.copysign(t - 3, 8 - t), [3, 8]),
    "shifts": (lambda t: np.where(t % 8 < 0.01, 100, 0), [0.01, 8, 8.01, 16, 16.01]),
    "nested kinks": (lambda t: abs(abs(t - 12) - 5), [7, 12, 17]),
    "root of a kink": (lambda t: np.maximum(np.sin(np.pi * t / 8), 0) ** 2.5, [8, 16]),
    "crest of a wave": (lambda t: np.where(np.sin(t / 4) > 0.999999, 1e3, 1), [4 * WAVE, 4 * (np.pi - WAVE)]),
    "gated needle": (lambda t: np.where(np.exp(-(((t - 9.3) / 1e-4) ** 2)) > 1 / np.e, 1e4, 0), [9.2999, 9.3001]),
    "hidden by another": (lambda t: np.where((t > 3) & (t > 5), 1, 0), [5]),
    "step table": (gise.Table(HOURS, [1] * 7 + [3] * 10 + [2] * 7, kind="step"), [7, 17]),
    "linear table": (gise.Table([0, 4, 8, 8.001, 24], [0, 1, 2, 9, 0], kind="linear"), [8, 8.001]),
    "daily table": (lambda t: gise.Table([0, 3, 10], [5, -1], kind="step")(t % 10), [3, 10, 13, 20, 23]),
    "table above a level": (lambda t: np.where(gise.Table(HOURS, HOURS**2)(t) > 49, 1, 0), [7]),
    "table of two": (lambda t: gise.Table(([0, 5, 24], [0, 2]), [[0, 1], [4, 2], [1, 1]], kind="linear")(t, 1), [5]),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_breaks_are_found_exactly_and_integrated(name):
    signal, expected = SIGNALS[name]
    problem = driven_by(signal)
    assert breaks_of(problem) == pytest.approx(expected, rel=1e-12)
    exact = quad(lambda t: float(signal(t)), 0, 24, points=expected, epsabs=1e-12, epsrel=1e-12, limit=200)[0]
    assert gise.solve(problem).cost == pytest.approx(exact, rel=1e-7, abs=1e-9)


def test_a_late_horizon_keeps_its_breaks():
    start = 1.7e9
    dose = driven_by(lambda t: np.where((t >= start + 600) & (t < start + 660), 1, 0), start, start + 86_400)
    assert gise.solve(dose).cost == pytest.approx(60, rel=1e-9)


def test_a_table_of_time_and_a_state_steps_in_time():
    decay = gise.Table(([0, 0.4, 1], [-5, 5]), [[5, -5], [5, -5], [20, -20]], kind="linear")
    problem = gise.Problem("decay", t0=0, tf=1)
    x = problem.state("x", initial=1)
    problem.dynamics(x=decay(problem.time, x))
    assert gise.solve(problem)["x"](1.0) == pytest.approx(np.exp(-1.9), abs=1e-8)


def test_the_step_table_of_the_interface():
    problem = gise.Problem("steps", t0=0, tf=1)
    problem.state("x", initial=0, final=0)
    u = problem.control("u")
    problem.dynamics(x=u + gise.Table([0, 0.3, 1], [2, -1], kind="step")(problem.time))
    problem.minimize(problem.integral(u**2))
    assert gise.solve(problem).cost == pytest.approx(0.01, rel=1e-8)


def test_a_step_table_read_beyond_its_grid_is_named():
    tariff = gise.Table([0, 10, 20], [1, 2], kind="step")
    solution = attempt(driven_by(lambda t: tariff(t)))
    assert not solution.success
    assert "'tariff'" in solution.message


@pytest.mark.parametrize(
    "signal", [lambda t: np.floor(1e6 * t), lambda t: np.sign(np.sin(1e5 * t)), lambda t: (2000 * t) % 1]
)
def test_too_many_breaks_are_refused(signal):
    with pytest.raises(gise.ProblemError, match="more than 40,000 times"):
        gise.solve(driven_by(signal))


def test_breaks_follow_inputs_and_count_in_their_sensitivity():
    problem = gise.Problem("delivery", t0=0, tf=4)
    opens = problem.input("opens", 1.0)
    problem.state("x", initial=0, final=2)
    u = problem.control("u")
    problem.dynamics(x=np.where(problem.time > opens, u, 0))
    problem.minimize(problem.integral(u**2))
    for value in (1.0, 2.7, 0.1):
        solution = gise.solve(problem, inputs={"opens": value})
        assert solution.cost == pytest.approx(4 / (4 - value), rel=1e-8)
        assert solution.sensitivity("opens") == pytest.approx(4 / (4 - value) ** 2, rel=1e-6)


def test_an_output_has_breaks_of_its_own():
    problem = driven_by(lambda t: 1)
    problem.output("alarm", np.where(abs(problem.time - 7.3) < 1e-4, 5, 0))
    assert gise.solve(problem)["alarm"]([7.2, 7.3, 7.4]) == pytest.approx([0, 5, 0], abs=1e-9)


class Halving:
    """A strategy that knows nothing of breaks, and keeps no edge."""

    def refine(self, round):
        assert round.phases[0].breaks == pytest.approx([10 / 24, 10.001 / 24])
        count = round.number + 1
        return gise.Mesh(gise.Element(k / count, (k + 1) / count, 2, 4, 2) for k in range(count)) if count < 4 else None


@pytest.mark.parametrize("mesh", [None, 1, {"edges": [3, 10.0005]}, gise.Mesh([gise.Element(0, 1, 3, 5, 3)])])
def test_every_mesh_keeps_the_breaks(mesh):
    solution = gise.solve(driven_by(SIGNALS["window"][0]), refinement=Halving(), mesh=mesh)
    assert len({record.mesh for record in solution.history}) >= 3
    for record in solution.history:
        assert record.cost == pytest.approx(24.499, rel=1e-10)


def random_signal(rng, depth):
    """A function of time that works on numbers and on symbols."""
    a, b = rng.uniform(0.3, 2), rng.uniform(-3, 3)
    if not depth:
        return [lambda t: a * t / 4 + b, lambda t: 3 * np.sin(a * t / 2 + b), lambda t: (t / 8 + b) ** 2 - a][
            rng.integers(3)
        ]
    f, g = random_signal(rng, depth - 1), random_signal(rng, rng.integers(depth))
    table = gise.Table([-1e3, b, b + a, 1e3], [a, b, 1, 0], kind=["step", "linear"][rng.integers(2)])
    return [
        lambda t: np.where(f(t) > b, g(t), a),
        lambda t: abs(f(t) + b),
        lambda t: np.maximum(f(t), g(t) + b),
        lambda t: np.floor(f(t) / 2 + b) * a + g(t),
        lambda t: (f(t) + b) % (2 * a),
        lambda t: table(f(t)),
    ][rng.integers(6)]


@pytest.mark.parametrize("seed", range(25))
def test_between_breaks_the_frozen_model_is_the_written_one(seed):
    signal = random_signal(np.random.default_rng(seed), 3)
    model, times = Model(driven_by(signal)), np.linspace(0.001, 23.999, 20_011)
    phase, constants = model.phases[0], np.array([0.0, 24, 0, 0])
    schedule = phase.breaks.schedule(constants)
    levels = schedule.levels[schedule.stops.searchsorted(times) - 1]
    frozen = phase.flow.values(phase.points(np.zeros(1), constants, times, levels))[:, 0]
    assert frozen == pytest.approx(signal(times), abs=1e-9)
