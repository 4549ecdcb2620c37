"""Twelve states and an obstacle, whose other side costs about 9.502. The units are SI, and z points down."""

import numpy as np

import gise

SOURCE = (
    "The quadcopter example of MAPTOR. Optimum: three levels of Radau collocation with local refinement, from a guess "
    "that bends round the pillar."
)


def quadrotor() -> gise.Problem:
    """Fly from rest to rest round a pillar that stands on the straight line, trading time against effort."""
    mass, g, arm, k_thrust, k_torque, rotor = 0.92, 9.81, 0.19, 2.5e-6, 6.3e-8, 3e-5
    inertia, drag = np.array([0.0123, 0.0123, 0.0246]), np.array([0.15, 0.15, 0.2])
    tilt, spin = np.pi / 3, np.array([10, 10, 5])
    problem = gise.Problem(
        "quadrotor", t0=0, tf=gise.Free(guess=8), optimum=9.4995, accuracy=1e-4, source=SOURCE, several_optima=True
    )
    r = problem.state("r", size=3, initial=1, final=5, lower=[None, None, 0])
    v = problem.state(
        "v", size=3, initial=0, final=0, guess=lambda t: np.multiply.outer([5, 5, 3], np.sin(np.pi * t / 8))
    )
    roll = problem.state(
        "roll", initial=0, final=0, lower=-tilt, upper=tilt, guess=lambda t: 0.1 * np.sin(np.pi * t / 4)
    )
    pitch = problem.state(
        "pitch", initial=0, final=0, lower=-tilt, upper=tilt, guess=lambda t: 0.1 * np.cos(np.pi * t / 4)
    )
    yaw = problem.state("yaw", initial=0, lower=-np.pi, upper=np.pi, guess=gise.Ramp(0, 0.2))
    w = problem.state("w", size=3, initial=0, final=0, lower=-spin, upper=spin, guess=0)
    n = problem.control("n", size=4, lower=0, upper=1500, guess=np.sqrt(mass * g / (4 * k_thrust)))

    cr, sr, cp, sp, cy, sy = (f(angle) for angle in (roll, pitch, yaw) for f in (np.cos, np.sin))
    down = np.array([cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp])
    signs, squares = np.array([1, -1, 1, -1]), n**2
    gyroscopic = rotor * (signs @ n)
    torque = np.array(
        [
            arm * k_thrust * (squares[0] - squares[2]) - gyroscopic * w[1],
            arm * k_thrust * (squares[1] - squares[3]) + gyroscopic * w[0],
            k_torque * (signs @ squares),
        ]
    )
    yawing = (sr * w[1] + cr * w[2]) / cp
    problem.dynamics(
        r=v,
        v=np.array([0, 0, g]) - (k_thrust * (n @ n) * down + drag * v) / mass,
        roll=w[0] + sp * yawing,
        pitch=cr * w[1] - sr * w[2],
        yaw=yawing,
        w=(torque - np.cross(w, inertia * w)) / inertia,
    )
    problem.constrain((r[0] - 3) ** 2 + (r[1] - 3) ** 2 >= 0.4**2 + 0.5**2, name="pillar")
    problem.minimize(problem.tf + 1e-6 * problem.integral(n @ n))
    return problem
