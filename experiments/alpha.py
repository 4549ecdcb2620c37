"""Which α is best, and does the OBGIM pay for its cost? `python -m experiments.alpha`."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import gise
from experiments.sweeping import Lab, parser, table

_AXES = ("problem", "quadrature", "mesh.nodes", "basis.alpha")
_SMALL = ["problem=tuned_gain", "mesh.nodes=1,2", "basis.alpha=0,0.5"]
# Below this the reference values and rounding hide any difference.
_FLOOR = 1e-13


def study(lab: Lab) -> None:
    jobs = lab.sweep("sweep", ["experiment=study_alpha"], _SMALL)
    levels = [list(dict.fromkeys(job.settings[key] for job in jobs)) for key in _AXES]
    errors, seconds = np.full((2, *map(len, levels)), np.nan)
    for job in (job for job in jobs if job.solution is not None):
        place = tuple(level.index(job.settings[key]) for key, level in zip(_AXES, levels, strict=True))
        errors[place], seconds[place] = max(job.result["cost_error"], _FLOOR), job.result["seconds"]
    problems, quadratures, nodes, alphas = levels

    figure = Figure(figsize=(2.6 * len(problems) + 1, 5.5), layout="constrained")
    panels = figure.subplots(len(quadratures), len(problems), squeeze=False, sharex=True, sharey=True)
    for (q, p), axes in np.ndenumerate(panels):
        axes.semilogy(alphas, errors[p, q].T, ".-", label=[f"N = {count}" for count in nodes])
        axes.set_title(f"{problems[p]}, {quadratures[q]}", fontsize=9)
    panels[0, 0].legend(fontsize=7)
    figure.supxlabel("α")
    figure.supylabel("relative error of the cost")
    figure.savefig(lab.folder / "figure.png", dpi=80)

    # Only the pairs of a problem and a degree that were solved throughout, and are above the floor somewhere.
    telling = np.isfinite(errors).all(axis=(1, 3)) & (errors > 100 * _FLOOR).any(axis=(1, 3))
    kept, times = (values.swapaxes(1, 2)[telling] for values in (errors, seconds))
    at_half = kept[..., [alphas.index(0.5)]]
    rows = [
        [f"error over that at α = 0.5, {name}", *_means(kept[:, q] / at_half[:, q])]
        for q, name in enumerate(quadratures)
    ]
    rows.append([f"error of {quadratures[0]} over {quadratures[1]}", *_means(kept[:, 0] / kept[:, 1])])
    rows.append([f"time of {quadratures[0]} over {quadratures[1]}", *_means(times[:, 0] / times[:, 1])])
    note = f"Geometric means over {telling.sum()} of the {telling.size} pairs of a problem and a degree."
    lab.report([*table(["α", *(f"{alpha:g}" for alpha in alphas)], rows), "", note])


def _means(ratios: gise.Array) -> list[str]:
    return [f"{mean:.3g}" for mean in np.exp(np.log(ratios).mean(axis=0))]


if __name__ == "__main__":
    study(Lab(parser(__doc__).parse_args(), "alpha"))
