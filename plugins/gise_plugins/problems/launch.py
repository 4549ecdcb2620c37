"""Four phases with vector states, unscaled. The units are SI."""

import numpy as np

import gise

SOURCE = "The ascent of a Delta III. Optimum: computed to the digits given."

MU, RADIUS, SPIN = 3.986012e14, 6378145.0, np.array([0, 0, 7.29211585e-5])
BOOSTER_FLOW, FIRST_FLOW, SECOND_FLOW = 17010 / 75.2, 95550 / 261, 16820 / 700
# Each phase's end, thrust, mass flow, and the mass dropped at its end.
STAGES = {
    "six_boosters": (75.2, 6 * 628500 + 1083100, 6 * BOOSTER_FLOW + FIRST_FLOW, 6 * 2280),
    "three_boosters": (150.4, 3 * 628500 + 1083100, 3 * BOOSTER_FLOW + FIRST_FLOW, 3 * 2280),
    "first_stage": (261, 1083100, FIRST_FLOW, 8830),
    "second_stage": (961, 110094, SECOND_FLOW, 0),
}


def launch() -> gise.Problem:
    """Lift the most mass to a geostationary transfer orbit."""
    problem = gise.Problem("launch", optimum=7529.71229597, accuracy=1e-11, source=SOURCE)
    pad = RADIUS * np.array([np.cos(np.radians(28.5)), 0, np.sin(np.radians(28.5))])
    on_pad, at_perigee = (pad, np.cross(SPIN, pad)), ((4397287, 4243769, 2379475), (-5826.69, 7819.62, -3178.44))
    start, mass, carried = 0.0, 301454.0, 301454.0

    for k, (name, (end, thrust, flow, dropped)) in enumerate(STAGES.items()):
        phase = problem.phase(name, t0=start, tf=end if dropped else gise.Free(upper=end, guess=end))
        position, velocity = on_pad if k < 2 else at_perigee
        burnt = mass - flow * (end - start)
        r = phase.state("r", size=3, initial=None if k else position, guess=position)
        v = phase.state("v", size=3, initial=None if k else velocity, guess=velocity)
        m = phase.state("m", initial=carried, guess=gise.Ramp(mass, burnt if dropped else 4164))
        u = phase.control("u", size=3, guess=(0, 1, 0))

        distance, wind = np.linalg.norm(r), v - np.cross(SPIN, r)
        density = 1.225 * np.exp(-(distance - RADIUS) / 7200)
        # The air is at rest on the pad, where a plain norm has no derivative.
        drag = -0.5 * 0.5 * 4 * np.pi * density * np.sqrt(wind @ wind + 1e-12) * wind
        phase.dynamics(r=v, v=-MU * r / distance**3 + (thrust * u + drag) / m, m=-flow)
        phase.constrain(u @ u == 1, name="direction")
        phase.constrain(distance >= RADIUS, name="altitude")
        start, mass, carried = end, burnt - dropped, phase.final(m) - dropped

    _reach_transfer_orbit(problem, problem.final(r), problem.final(v))
    problem.maximize(problem.final(m))
    return problem


def _reach_transfer_orbit(problem: gise.Problem, r: gise.Array, v: gise.Array) -> None:
    momentum = np.cross(r, v)
    node = np.cross([0, 0, 1], momentum)
    apse = np.cross(v, momentum) / MU - r / np.linalg.norm(r)
    eccentricity = np.linalg.norm(apse)
    problem.constrain(1 / (2 / np.linalg.norm(r) - v @ v / MU) == 24361140, name="semi-major axis")
    problem.constrain(eccentricity == 0.7308, name="eccentricity")
    problem.constrain(np.arccos(momentum[2] / np.linalg.norm(momentum)) == np.radians(28.5), name="inclination")
    problem.constrain(np.arccos(node[0] / np.linalg.norm(node)) == np.radians(360 - 269.8), name="ascending node")
    perigee = np.arccos(node @ apse / (np.linalg.norm(node) * eccentricity))
    problem.constrain(perigee == np.radians(130.5), name="argument of perigee")
