"""A path equality on the states."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "PSOPT, examples/geodesic. Optimum: Radau collocation with local refinement. PSOPT gives the exact geodesic as "
    "5549.6819."
)


def direction(polar: Any, azimuth: Any) -> Any:
    return [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]


def geodesic() -> gise.Problem:
    """The shortest flight from New York to London in Cartesian coordinates, held to the spheroid by an equality
    (km, h).
    """
    axes = np.array([6384.0, 6384, 6353])
    route = axes[:, None] * direction(
        *np.radians(np.linspace([90 - 40.6413, 360 - 73.7781], [90 - 51.47, 360 - 0.4543], 30).T)
    )
    legs = np.diff(route)
    lengths = np.linalg.norm(legs, axis=0)
    times = np.linspace(0, lengths.sum() / 900, 30)

    def along(values: gise.Array) -> Any:
        return lambda t: np.interp(t, times[: len(values)], values)

    p = gise.Problem(
        "geodesic",
        t0=0,
        tf=gise.Free(lower=3, upper=10, guess=times[-1]),
        optimum=5549.6818524,
        accuracy=1e-10,
        source=SOURCE,
    )
    r = [
        p.state(n, initial=c[0], final=c[-1], lower=-a, upper=a, guess=along(c))
        for n, c, a in zip("xyz", route, axes, strict=True)
    ]
    polar = p.control("polar", lower=0, upper=np.pi, guess=along(np.arccos(legs[2] / lengths)))
    azimuth = p.control("azimuth", lower=0, upper=2 * np.pi, guess=along(np.arctan2(legs[1], legs[0]) % (2 * np.pi)))
    p.dynamics({n: 900 * c for n, c in zip("xyz", direction(polar, azimuth), strict=True)})
    p.constrain(sum((c / a) ** 2 for c, a in zip(r, axes, strict=True)) == 1, name="surface")
    p.minimize(900 * p.tf)
    return p
