"""A periodic gait with a mass matrix."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "OptimTraj, demo/fiveLinkBiped, by Matthew Kelly. Optimum: Radau collocation with local refinement. The source "
    "prints no value."
)


# The links are the stance tibia and femur, the torso, and the swing femur and tibia. Angles are from the vertical.
MASS, INERTIA = np.array([3.2, 6.8, 20, 6.8, 3.2]), np.array([0.93, 1.08, 2.22, 1.08, 0.93])
FOOT = np.array([0.4, 0.4, 0, -0.4, -0.4])
CENTRES = np.array(  # How far each link's centre of mass lies along each link's direction.
    [
        [0.272, 0, 0, 0, 0],
        [0.4, 0.237, 0, 0, 0],
        [0.4, 0.4, 0.425, 0, 0],
        [0.4, 0.4, 0, -0.163, 0],
        [0.4, 0.4, 0, -0.4, -0.128],
    ]
)
COUPLING, SWAPPED = CENTRES.T * MASS @ CENTRES, CENTRES.T * MASS @ CENTRES[::-1]
JOINTS = np.diff(np.eye(5), axis=0)  # The knees and hips. The ankle has no motor.


def mass_matrix(q: Any) -> Any:
    return COUPLING * np.cos(q[:, None] - q[None, :]) + np.diag(INERTIA)


def five_link_walk() -> gise.Problem:
    """One periodic step of a five-link biped, heel strike included, with the least squared torque (SI units)."""
    pose = np.array([-0.3, 0.7, 0, -0.5, -0.6])
    p = gise.Problem(
        "five_link_walk", t0=0, tf=0.7, optimum=469.6501261, accuracy=1e-09, several_optima=True, source=SOURCE
    )
    q = p.state("q", size=5, lower=-np.pi / 2, upper=np.pi / 2, guess=gise.Ramp(pose, pose[::-1]))
    w = p.state("w", size=5, lower=-10, upper=10, guess=(pose[::-1] - pose) / 0.7)
    u = p.control("u", size=4, lower=-100, upper=100, guess=0)
    forces = JOINTS.T @ u + 9.81 * (MASS @ CENTRES) * np.sin(q) - (COUPLING * np.sin(q[:, None] - q[None, :])) @ w**2
    p.dynamics(q=w, w=np.linalg.solve(mass_matrix(q), forces))
    p.constrain(q[0] <= q[1], name="stance_knee")
    p.constrain(q[4] <= q[3], name="swing_knee")
    reach, height, rise = -FOOT @ np.sin(q), FOOT @ np.cos(q), -FOOT @ (np.sin(q) * w)
    p.constrain(p.final(reach) == 0.5, name="stride")
    p.constrain(p.final(height) == 0, name="touch_down")
    p.constrain(p.initial(rise) >= 0, name="lifting")
    p.constrain(p.final(rise) <= 0, name="falling")
    q0, w0, q1, w1 = p.initial(q), p.initial(w), p.final(q), p.final(w)
    momentum = (SWAPPED * np.cos(q0[:, None] - q1[None, :])) @ w1 + INERTIA * w1[::-1]
    p.constrain(q0 == q1[::-1], name="legs_swap")
    p.constrain(w0 == np.linalg.solve(mass_matrix(q0), momentum), name="heel_strike")
    p.minimize(p.integral(u @ u))
    return p
