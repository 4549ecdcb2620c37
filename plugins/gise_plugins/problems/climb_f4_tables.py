"""Tables of the air, the aerodynamics and the thrust. The units are ft, s and slug."""

import numpy as np

import gise

SOURCE = (
    "Bryson, Desai and Hoffman (1969), with the data, bounds and guess of the YAPSS example. Optimum: Radau "
    "collocation with local refinement."
)

# Thrust in 1000 lbf. Rows are Mach 0, 0.2, ..., 1.8, columns are ALTITUDES, and 0 marks a missing entry.
ALTITUDES = 1000 * np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 70])
THRUST = np.array([
    [24.2, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    [28.0, 24.6, 21.1, 18.1, 15.2, 12.8, 10.7, 0, 0, 0],
    [28.3, 25.2, 21.9, 18.7, 15.9, 13.4, 11.2, 7.3, 4.4, 0],
    [30.8, 27.2, 23.8, 20.5, 17.3, 14.7, 12.3, 8.1, 4.9, 0],
    [34.5, 30.3, 26.6, 23.2, 19.8, 16.8, 14.1, 9.4, 5.6, 1.1],
    [37.9, 34.3, 30.4, 26.8, 23.3, 19.8, 16.8, 11.2, 6.8, 1.4],
    [36.1, 38.0, 34.9, 31.3, 27.3, 23.6, 20.1, 13.4, 8.3, 1.7],
    [0, 36.6, 38.5, 36.1, 31.6, 28.1, 24.2, 16.2, 10.0, 2.2],
    [0, 0, 0, 38.7, 35.7, 32.0, 28.1, 19.3, 11.9, 2.9],
    [0, 0, 0, 0, 0, 34.6, 31.1, 21.7, 13.3, 3.1],
])  # fmt: skip
DENSITY = [2377, 2048, 1756, 1496, 1267, 1066, 890.7, 738.2, 587.3, 462.3, 363.9, 286.5, 225.6, 177.7, 139.2, 109.1,
           85.71, 67.43, 53.15]  # fmt: skip
SOUND = [1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1, *[968.1] * 6, 970.9, 974.3, 977.6, 981.0, 984.3]


def _thrust_table() -> gise.Table:
    """The gaps are bridged by cubic radial basis functions, as in the source, and the result is tabulated."""
    from scipy.interpolate import RBFInterpolator

    row, column = np.nonzero(THRUST)
    fit = RBFInterpolator(np.c_[row / 9, ALTITUDES[column] / 70_000], 1000 * THRUST[row, column], kernel="cubic")
    a, b = np.meshgrid(np.linspace(0, 1, 19), np.linspace(0, 1, 29), indexing="ij")
    return gise.Table((1.8 * a[:, 0], 70_000 * b[0]), fit(np.c_[a.ravel(), b.ravel()]).reshape(a.shape), name="thrust")


def climb_f4_tables() -> gise.Problem:
    """Climb to 65,600 ft in the least time."""
    levels, e = np.arange(0, 90_001, 5000), 1e-5  # Knots that are e apart pin the slope of a spline.
    density, sound = gise.Table(levels, 1e-6 * np.array(DENSITY)), gise.Table(levels, SOUND)
    high = [0.9, 1, 1.2, 1.4, 1.6, 1.8]
    slope = gise.Table([0, 0.4, 0.8, 0.84 - e, 0.84, *high], [*[3.44] * 5, 3.58, 4.44, 3.44, 3.01, 2.86, 2.44])
    cd0 = gise.Table([0, 0.4, 0.8, 0.86 - e, 0.86, *high], [*[0.013] * 5, 0.014, 0.031, 0.041, 0.039, 0.036, 0.035])
    eta = gise.Table(
        [0, 0.4, 0.8 - e, 0.8, 0.9, 1, 1 + e, 1.2 - e, 1.2, 1.4, 1.6, 1.6 + e, 1.8 - e, 1.8],
        [*[0.54] * 4, 0.74, 0.79, 0.79 - e / 10, 0.78 + e / 10, 0.78, 0.89, *[0.93] * 4],
    )
    g, steep = 32.174, np.radians(40)
    problem = gise.Problem(
        "climb_f4_tables", t0=0, tf=gise.Free(100, 800, guess=300), optimum=320.4556, accuracy=1e-6, source=SOURCE
    )
    h = problem.state("h", initial=0, final=65_600, lower=0, upper=69_000)
    v = problem.state("v", initial=424.26, final=968.148, lower=1, upper=2000)
    gamma = problem.state("gamma", initial=0, final=0, lower=-steep, upper=steep, guess=0)
    m = problem.state("m", initial=42_000 / g, lower=10, upper=45_000 / g, guess=42_000 / g)
    alpha = problem.control("alpha", lower=-np.pi / 4, upper=np.pi / 4, guess=0)

    mach, force = v / sound(h), 530 * density(h) * v**2 / 2
    thrust = _thrust_table()(mach, h)
    lift = force * slope(mach) * alpha
    drag = force * cd0(mach) + eta(mach) * lift * alpha
    problem.dynamics(
        h=v * np.sin(gamma),
        v=(thrust * np.cos(alpha) - drag) / m - g * np.sin(gamma),
        gamma=((thrust * np.sin(alpha) + lift) / m - g * np.cos(gamma)) / v,
        m=-thrust / (1600 * g),
    )
    problem.minimize(problem.tf)
    return problem
