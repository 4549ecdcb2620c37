"""The bundled problems with default settings, against closed forms and shooting."""

import numpy as np
import pytest

import gise
from helpers import QUICK_PROBLEMS, assert_junctions, relative_error, solved, times

SWITCH, BOUNDARY, SINGULAR = 1e-7, 1e-5, 1e-4
GODDARD = (18550.8718638, [13.7512701593, 21.9873626166], SINGULAR)
ARM_SWITCHES = [2.28522793648, 2.79604321001, 4.57045587296, 6.3448685359, 6.85568380944]
# The optimum, the junctions, and the share of the horizon to which those must be right.
TRUTH = {
    "actuator_sizing": (3 * 2 ** (1 / 3), [2 ** (1 / 3)], SWITCH),
    "brachistochrone": (1.80160312245308133, [], 0),
    "breakwell": (40 / 9, [0.3, 0.7], BOUNDARY),
    "double_integrator": (1 + 6**0.5, [1 + 1.5**0.5], SWITCH),
    "gear_shift": (1.5, [], 0),
    "goddard": GODDARD,
    "goddard_phases": GODDARD,
    "hanging_chain": (5.06848011099341581, [], 0),
    "hypersensitive": (3.3620569049430023, [], 0),
    "launch": (7529.71229597, [], 0),
    "linear_quadratic": ((np.e**3 - 1) / (np.e**3 + 2), [], 0),
    "moon_lander": (2 * 17**0.5, [(2 * 17**0.5 - 4) / 3], SWITCH),
    "nonsmooth": (-2 / 3, [], 0),
    "orbit_raising": (1.525277700649, [], 0),
    "rayleigh": (44.80444490836, [1.27011869015, 2.97771910291, 4.29530244675], BOUNDARY),
    "robot_arm": (9.14091174592, ARM_SWITCHES, SWITCH),
    "shuttle": (0.595876076294, [], 0),
    "state_jump": (0.848326663296361503, [], 0),
    "tangent": (0.0831605725727325, [0.152360210717726, 0.514306455948941, 0.819026877384392], SWITCH),
    "tuned_gain": (0.406031168520739701, [], 0),
    "van_der_pol": (2.953878356004, [0.04180203208, 0.62927340847, 1.47074358806], BOUNDARY),
}
TIME_VARYING = {"tangent", "nonsmooth", "orbit_raising"}


def test_the_table_covers_every_quick_problem():
    assert sorted(QUICK_PROBLEMS) == sorted(TRUTH)


@pytest.mark.parametrize("name", TRUTH)
def test_cost_junctions_bounds_and_hamiltonian(name):
    solution, (optimum, junctions, share) = solved(name), TRUTH[name]
    assert solution.status == "converged"
    assert gise.get_problem(name).optimum == pytest.approx(optimum, rel=1e-13)
    exact = name in ("breakwell", "tangent", "moon_lander", "robot_arm")
    assert relative_error(solution, optimum) < (1e-10 if exact else 1e-8)
    assert_junctions(solution, junctions, share)

    for phase in solution._phases:
        t = np.linspace(*solution.phases[phase.name], 10_001)
        for label, (lower, upper) in zip(phase.labels, phase.bounds, strict=True):
            values = solution.trajectory(label, phase.name)(t)
            assert np.abs(values - np.clip(values, lower, upper)).max() <= 1e-8 * np.abs(values).max(), label
        if name not in TIME_VARYING:
            hamiltonian = solution.hamiltonian(t, phase.name)
            assert np.ptp(hamiltonian) <= 1e-6 * max(1, np.abs(hamiltonian).max())


def test_path_constraints_hold_between_the_nodes():
    rayleigh, orbit, launch = map(solved, ("rayleigh", "orbit_raising", "launch"))
    assert (rayleigh["u"](times(rayleigh)) + rayleigh["x1"](times(rayleigh)) / 6).max() < 1e-8
    assert np.abs(orbit["u1"](times(orbit)) ** 2 + orbit["u2"](times(orbit)) ** 2 - 1).max() < 1e-8
    assert np.abs((launch["u"](times(launch)) ** 2).sum(axis=0) - 1).max() < 1e-8
    assert np.linalg.norm(launch["r"](times(launch)), axis=0).min() > 6378145 * (1 - 1e-8)


@pytest.mark.parametrize(
    ("name", "time", "expected"),
    [
        ("hypersensitive", 0, {"x": 2**0.5 - 1}),
        ("hypersensitive", 10_000, {"x": -7.06832167567353927}),
        ("van_der_pol", 0, {"x1": 0.8335570444, "x2": 5.66760772739}),
        ("rayleigh", 0, {"x1": -10.6776100786, "x2": -4.1905837354}),
        ("orbit_raising", 0, {"r": -1.87733597903, "theta": 0, "vr": -0.92893365578, "vt": -2.02515621751}),
        ("tuned_gain", 0.4, {"x": 0.670124017595253417 * np.exp(0.4 * 0.376747023141823889)}),
        ("state_jump", 1 - 1e-9, {"x": 0.814472967077438339}),
        ("state_jump", 1, {"x": 0.814472967077438339 / 2}),
        ("gear_shift", 0.5, {"x": -1}),
        ("gear_shift", 2, {"x": -0.5}),
        ("breakwell", 0.15, {"x": 200 / 9, "v": 10 / 3}),
        ("breakwell", 0.5, {"x": 0, "v": 0}),
    ],
)
def test_costates(name, time, expected):
    found = {state: solved(name).costate(state)(time) for state in expected}
    assert found == pytest.approx(expected, abs=1e-6, rel=1e-6)


def test_a_costate_over_the_whole_horizon():
    t = np.linspace(0, 1, 301)
    exact = 2 * (np.e**3 - np.exp(3 * t)) / ((2 + np.e**3) * np.exp(1.5 * t))
    assert np.abs(solved("linear_quadratic").costate("x")(t) - exact).max() < 1e-6


def test_hamiltonians_meet_the_conditions_for_free_times():
    assert solved("robot_arm").hamiltonian(3.0) == pytest.approx(-1, abs=1e-6)
    assert solved("gear_shift").hamiltonian([0.5, 2]) == pytest.approx(-0.5, abs=1e-6)


def test_multipliers_in_the_users_units():
    assert list(solved("breakwell").impulses("x.upper").values()) == pytest.approx([200 / 9] * 2, rel=1e-5)
    orbit = solved("orbit_raising")
    primer = np.hypot(orbit.costate("vr")(1.0), orbit.costate("vt")(1.0))
    assert orbit.multiplier("direction")(1.0) == pytest.approx(primer * 0.1405 / (1 - 0.0749) / 2, rel=1e-6)
    assert orbit.multiplier("circular") == pytest.approx(orbit.costate("vt")(3.32), rel=1e-6)


def test_goddards_singular_thrust_is_smooth():
    solution, t = solved("goddard"), np.linspace(13.76, 21.98, 400)
    h, v, m = (solution[name](t) for name in "hvm")
    c, g, w = 1580.9425279876559, 32.174, v / 1580.9425279876559
    drag = 5.4915348492338101e-5 * v**2 * np.exp(-h / 23800)
    law = drag + m * g + m * g * (c**2 * (1 + w) / (23800 * g) - 1 - 2 / w) / (1 + 4 / w + 2 / w**2)
    assert np.abs(solution["T"](t) / law - 1).max() < 1e-4


@pytest.mark.parametrize("limit", [*np.arange(0.02, 0.301, 0.01).round(2), 0.165, 1 / 6, 0.168, 0.249, 0.251])
def test_breakwell_through_arc_touch_and_inactive_bound(limit):
    solution = gise.solve(gise.get_problem("breakwell", limit=limit))
    optimum = 4 / (9 * limit) if limit <= 1 / 6 else 2 + 6 * max(1 - 4 * limit, 0) ** 2
    assert relative_error(solution, optimum) < 1e-10
    assert solution["x"](times(solution)).max() <= limit * (1 + 1e-8)
    # At 1/4 the bound is grazed without force, which may or may not count as a junction.
    if limit != 0.25:
        arc = [3 * limit, 1 - 3 * limit] if limit < 1 / 6 else [0.5] if limit < 0.25 else []
        assert_junctions(solution, arc, BOUNDARY)


@pytest.mark.parametrize("alpha", [-0.4, 0, 0.5, 1, 1.5, 2])
def test_breakwell_for_each_alpha(alpha):
    solution = gise.solve(gise.get_problem("breakwell"), basis=gise.get_plugin("basis", "gegenbauer", alpha=alpha))
    assert relative_error(solution, 40 / 9) < 1e-10
    assert_junctions(solution, [0.3, 0.7], BOUNDARY)
