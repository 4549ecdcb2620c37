"""Twenty states and bang-bang controls."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import gise

SOURCE = (
    "asset_asrl, examples/OptimalDocking.py, first form. Michael, Chudej, Gerdts and Pannek (2013). Optimum: Radau "
    "collocation from the source's guess: 173.22175 on 40 elements, and 173.22042 on 129. The source prints no value. "
    "At tol=1e-4, gise.search finds cheaper local optima, down to 172.16."
)


ORBIT, INERTIA, PORT = np.sqrt(3.986e14 / 7071e3**3), np.array([1000.0, 2000, 1000]), np.array([0, 1.01, 0])
START: dict[str, list[float]] = {"r": [0, -10, 0], "v": [0, 0, 0], "q": [0, 0, 0, 1], "w": [0, 0, 0]}
START |= {"q_target": [0.05, 0, 0, np.sqrt(1 - 0.05**2)], "w_target": [0, 0.0349, 0.017453]}
CUTS = [3, 6, 10, 13, 17]


def rotate(q: Any, a: Any) -> Any:
    return a + 2 * np.cross(q[:3], np.cross(q[:3], a) + q[3] * a) / (q @ q)


def spin(q: Any, w: Any) -> Any:
    return np.hstack([q[3] * w + np.cross(q[:3], w), -q[:3] @ w]) / (2 * np.sqrt(q @ q))


def rates(r: Any, v: Any, q: Any, w: Any, q_target: Any, w_target: Any, thrust: Any, torque: Any) -> Any:
    drift = np.hstack([2 * ORBIT * v[1] + 3 * ORBIT**2 * r[0], -2 * ORBIT * v[0], -(ORBIT**2) * r[2]])
    own = [v, drift + rotate(q, thrust) / 100, spin(q, w), (np.cross(INERTIA * w, w) + torque) / INERTIA]
    return [*own, spin(q_target, w_target), np.cross(INERTIA * w_target, w_target) / INERTIA]


def tumbling_docking() -> gise.Problem:
    """A servicer docks with a tumbling satellite in the least time: 20 states and 6 controls (SI units, scalar
    part last).
    """
    held = np.array([-0.1, 0.1, 0]), np.array([0, 0, -0.25])

    def flow(time: float, z: gise.Array) -> Any:
        return np.hstack(rates(*[*np.split(z, CUTS), *held]))

    drift = solve_ivp(flow, (0, 200), np.hstack(list(START.values())), dense_output=True, rtol=1e-8).sol
    p = gise.Problem(
        "tumbling_docking",
        t0=0,
        tf=gise.Free(guess=200),
        optimum=173.2204,
        accuracy=1e-05,
        several_optima=True,
        source=SOURCE,
    )
    states = [
        p.state(name, size=len(start), initial=start, guess=lambda t, k=k: np.split(drift(t), CUTS)[k])
        for k, (name, start) in enumerate(START.items())
    ]
    thrust = p.control("thrust", size=3, lower=-0.1, upper=0.1, guess=held[0])
    torque = p.control("torque", size=3, lower=-1, upper=1, guess=held[1])
    p.dynamics(dict(zip(START, rates(*[*states, thrust, torque]), strict=True)))
    r, v, q, w, q_target, w_target = states
    p.constrain(r @ r >= 4, name="clearance")
    p.constrain(p.final(r + rotate(q, PORT) - rotate(q_target, PORT)) == 0, name="ports_meet")
    slip = v + rotate(q, np.cross(w, PORT)) - rotate(q_target, np.cross(w_target, PORT))
    p.constrain(p.final(slip) == 0, name="ports_rest")
    p.minimize(p.tf)
    return p
