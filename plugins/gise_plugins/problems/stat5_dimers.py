"""A stiff fit, whose rates span ten decades."""

import numpy as np

import gise

SOURCE = (
    "Boehm_JProteomeRes2014 of Benchmarking-Initiative/Benchmark-Models-PEtab, started from its nominal values in two "
    "digits. Optimum: Reweighted SciPy least squares over LSODA: 138.221987, still falling slowly. AMICI has "
    "138.221997 at the nominal values."
)


TIMES = np.array([0, 2.5, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 160, 200, 240])
ACTIVE_A = np.array(
    [
        7.901073,
        66.363494,
        81.171324,
        94.730308,
        95.116483,
        91.441717,
        91.257099,
        93.672298,
        88.754233,
        85.269703,
        81.132395,
        76.135928,
        65.248059,
        42.599659,
        25.157798,
        15.430182,
    ]
)
ACTIVE_B = np.array(
    [
        4.596533,
        29.634546,
        46.043806,
        81.974734,
        80.571609,
        79.035720,
        75.672380,
        71.624720,
        69.062863,
        67.147384,
        60.899476,
        54.809258,
        43.981290,
        29.771458,
        20.089017,
        10.961845,
    ]
)
SHARE_A = np.array(
    [
        14.723168,
        33.762342,
        36.799851,
        49.717602,
        46.928120,
        47.836575,
        46.928727,
        40.597753,
        43.783664,
        44.457388,
        41.327159,
        41.062733,
        39.235830,
        36.619461,
        34.893714,
        32.211077,
    ]
)


def stat5_dimers() -> gise.Problem:
    """Most likely rates and noise levels of STAT5 dimerisation, from mass spectrometry. The rates span ten
    decades.
    """
    p = gise.Problem(
        "stat5_dimers", t0=0, tf=240, optimum=138.22198, accuracy=2e-07, several_optima=True, source=SOURCE
    )
    nominal = [0.027, 1e-5, 0.0062, 0.016, 9.8e4, 1.6e4, 3.9, 6.6, 3.2]
    logs = p.parameter("logs", size=9, lower=-5, upper=5, guess=np.log10(nominal))
    decay, out_mixed, out_same, in_mixed, in_same, binding, *noise = np.power(10, logs)
    a, b = p.state("a", initial=207.6 * 0.693), p.state("b", initial=207.6 * 0.307)
    dimers, nuclear = p.state("dimers", size=3, initial=0), p.state("nuclear", size=3, initial=0)
    formed = 1.25e-7 * np.exp(-decay * p.time) * binding * gise.array([a * a, a * b, b * b])
    entering, leaving = (
        gise.array([in_same, in_mixed, in_same]) * dimers,
        gise.array([out_same, out_mixed, out_same]) * nuclear,
    )
    freed = 0.45 / 1.4 * leaving - formed
    p.dynamics(
        a=2 * freed[0] + freed[1],
        b=2 * freed[2] + freed[1],
        dimers=formed - entering,
        nuclear=1.4 / 0.45 * entering - leaving,
    )
    on_a, on_b = dimers[1] + 0.214 * dimers[0], dimers[1] + 1.786 * dimers[2]
    all_a, all_b = on_a + 0.107 * a, on_b + 0.893 * b
    cost = 0
    for share, data, sd in zip(
        (on_a / all_a, on_b / all_b, all_a / (all_a + all_b)), (ACTIVE_A, ACTIVE_B, SHARE_A), noise, strict=True
    ):
        cost += np.sum((100 * p.at(TIMES, share) - data) ** 2) / (2 * sd**2) + 8 * np.log(2 * np.pi * sd**2)
    p.minimize(cost)
    return p
