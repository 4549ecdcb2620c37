"""The studies of Elgindy's paper, with their figures: `python -m experiments.paper STUDY`.

`python -m experiments.paper all` runs them all, and writes their tables and figures into docs/paper.md.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import gise
from experiments.alpha import study as alpha
from experiments.sweeping import Job, Lab, parser, table
from experiments.theorems import operations, theorems

_DOCS = Path(__file__).resolve().parents[1] / "docs"
_FLOOR = 1e-17


def _panels(rows: int, columns: int) -> tuple[Figure, gise.Array]:
    figure = Figure(figsize=(4 * columns, 3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _draw(axes: Axes, solution: gise.Solution, names: Sequence[str], title: str) -> None:
    t = np.linspace(solution.t0, solution.tf, 800)
    for name in names:
        axes.plot(t, solution[name](t), label=name)
    for edge in solution.edges[1:-1]:
        axes.axvline(edge, color="0.85", zorder=0)
    axes.set(title=title, xlabel="t")
    axes.legend()


def _draw_control_error(axes: Axes, solution: gise.Solution, title: str) -> float:
    t = np.linspace(solution.t0, solution.tf, 800)
    errors = np.abs(solution["u"](t) - gise.get_problem(solution.name).exact["u"](t))
    axes.semilogy(t, errors + _FLOOR)
    axes.set(title=title, xlabel="t")
    return float(errors.max())


def _last(job: Job, name: str, element: int = 0) -> float:
    return np.nan if job.solution is None else float(abs(job.solution.coefficients(name)[element][-1])) + _FLOOR


def tangent(lab: Lab) -> None:
    """Example 1 with the published settings, beside the default method."""
    jobs = lab.sweep("published", ["experiment=paper_tangent"]) + lab.sweep("default", ["problem=tangent"])
    figure, panels = _panels(1, 2)
    for axes, job, title in zip(panels[0], jobs, ("published settings", "default settings"), strict=True):
        if job.solution is not None:
            _draw(axes, job.solution, ["x", "u"], title)
    figure.savefig(lab.folder / "figure.png", dpi=90)
    # Which root the published settings reach can depend on the processor.
    costs = (f"{job.result['cost']:.{digits}g}" for job, digits in zip(jobs, (1, 7), strict=True))
    rows = [(job.settings["refinement"], job.result["status"], cost) for job, cost in zip(jobs, costs, strict=True)]
    lab.report(table(["refinement", "status", "cost"], rows))


def tangent_degrees(lab: Lab) -> None:
    """Example 1 on one element: the cost and the last coefficients over N and α."""
    jobs = lab.sweep("sweep", ["experiment=study_tangent_degrees"], ["mesh.nodes=6,8", "basis.alpha=0.5"])
    nodes, alphas = (sorted({job.settings[key] for job in jobs}) for key in ("mesh.nodes", "basis.alpha"))
    costs = np.reshape([job.solution.cost if job.solution else np.nan for job in jobs], (len(nodes), -1))
    lasts = {f"log10 of the last coefficient of {n}": np.log10([_last(job, n) for job in jobs]) for n in "xu"}
    figure, panels = _panels(1, 3)
    for axes, (title, values) in zip(panels[0], {"cost": costs, **lasts}.items(), strict=True):
        figure.colorbar(axes.imshow(np.reshape(values, costs.shape), aspect="auto", origin="lower"), ax=axes)
        axes.set_xticks(range(0, len(alphas), 4), [f"{value:g}" for value in alphas[::4]])
        axes.set_yticks(range(len(nodes)), list(map(str, nodes)))
        axes.set(title=title, xlabel="α", ylabel="N")
    figure.savefig(lab.folder / "figure.png", dpi=90)
    rows = [
        (count, f"{np.isfinite(row).sum()} of {len(row)}", f"{np.fmin.reduce(row):.4f}", f"{np.fmax.reduce(row):.4f}")
        for count, row in zip(nodes, costs, strict=True)
    ]
    lab.report(table(["N", "NLPs solved", "least cost", "greatest cost"], rows))


def starts(lab: Lab) -> None:
    """The three examples with the published settings, from the paper's starts: all coefficients 0, or all 1."""
    settings = ["experiment=paper_tangent,paper_breakwell,paper_nonsmooth", "start=coefficients", "start.value=0,1"]
    jobs = lab.sweep("sweep", settings, ["experiment=paper_nonsmooth"], check=False)
    figure, panels = _panels(len(jobs) // 2, 2)
    rows = []
    for axes, job in zip(panels.ravel(), jobs, strict=True):
        problem, value = job.settings["problem"], f"{job.settings['start.value']:g}"
        if job.solution is not None:
            _draw(axes, job.solution, ["x", "u"], f"{problem}, from {value}")
        rows.append((problem, value, job.result["status"], f"{job.solution.cost:.6f}" if job.solution else "-"))
    figure.savefig(lab.folder / "figure.png", dpi=70)
    lab.report(table(["example", "all coefficients", "status", "cost"], rows))


def adaptive(lab: Lab) -> None:
    """Examples 2 and 3, adaptive and on one element: states, control and the control's error."""
    jobs = lab.sweep("sweep", ["experiment=paper_breakwell,paper_nonsmooth", "refinement=paper,none"])
    figure, panels = _panels(len(jobs), 3)
    rows = []
    for (states, control, error), job in zip(panels, jobs, strict=True):
        if (solution := job.solution) is not None:
            title = f"{solution.name}, {'adaptive' if job.settings['refinement'] == 'paper' else 'one element'}"
            _draw(states, solution, solution.states, title)
            _draw(control, solution, ["u"], "control")
            worst = _draw_control_error(error, solution, "error of the control")
            edges = ", ".join(f"{tau:.4f}" for tau in 2 * solution.edges[1:-1] / solution.tf - 1)
            rows.append((title, f"{solution.cost:.6f}", edges or "none", f"{worst:.0e}"))
    figure.savefig(lab.folder / "figure.png", dpi=80)
    lab.report(table(["run", "cost", "inner edges in τ", "worst error of the control"], rows))


def breakwell_alpha(lab: Lab) -> None:
    """Example 2 on its exact edges: the cost and each element's last coefficients over α."""
    figure, panels = _panels(2, 4)
    rows = []
    for (cost, *others), degrees in zip(panels, ("low", "high"), strict=True):
        jobs = lab.sweep(degrees, [f"experiment=study_breakwell_{degrees}"], ["basis.alpha=0,3"])
        alphas = np.array([job.settings["basis.alpha"] for job in jobs])
        errors = np.array([abs(job.solution.cost - 40 / 9) if job.solution else np.nan for job in jobs])
        cost.semilogy(alphas, errors + _FLOOR, ".-")
        cost.set(title=f"error of the cost, N = {jobs[0].settings['mesh.nodes']}", xlabel="α")
        for axes, name in zip(others, "xvu", strict=True):
            for element in range(3):
                axes.semilogy(alphas, [_last(job, name, element) for job in jobs], ".-", label=f"element {element + 1}")
            axes.set(title=f"last coefficient of {name}", xlabel="α")
        others[0].legend()
        worst = [f"{np.fmax.reduce(errors[chosen]):.1e}" for chosen in (alphas <= 2, alphas > 2)]
        rows.append((jobs[0].settings["mesh.nodes"], f"{np.isfinite(errors).sum()} of {len(jobs)}", *worst))
    figure.savefig(lab.folder / "figure.png", dpi=80)
    lab.report(table(["N", "NLPs solved", "worst error of the cost for α ≤ 2", "for α > 2"], rows))


def control_error(lab: Lab) -> None:
    """Example 2 on its exact edges with N = M = L = 14: the control's error over time, for nine values of α."""
    settings = ["experiment=study_breakwell_high", "basis.alpha=-0.4,-0.2,0,0.2,0.5,1,2,10,20"]
    figure, panels = _panels(3, 3)
    rows = []
    for axes, job in zip(panels.ravel(), lab.sweep("sweep", settings, ["basis.alpha=0,0.5"]), strict=False):
        value = f"{job.settings['basis.alpha']:g}"
        worst = f"{_draw_control_error(axes, job.solution, f'α = {value}'):.1e}" if job.solution else "not solved"
        rows.append((value, worst))
    figure.savefig(lab.folder / "figure.png", dpi=70)
    lab.report(table(["α", "worst error of the control"], rows))


STUDIES = {
    study.__name__: study
    for study in (tangent, tangent_degrees, starts, adaptive, breakwell_alpha, control_error, theorems, operations)
}


def marked(name: str) -> re.Pattern[str]:
    """Where a study's table stands in the manual."""
    return re.compile(rf"(?<=<!-- {name} -->\n\n).*?(?=\n<!-- end -->)", re.DOTALL)


def publish(name: str, folder: Path) -> None:
    page, picture = _DOCS / "paper.md", f"images/paper-{name.replace('_', '-')}.png"
    text, own = page.read_text(encoding="utf-8"), (folder / "table.md").read_text(encoding="utf-8")
    page.write_text(marked(name).sub(lambda _: own, text), encoding="utf-8")
    if picture in text:
        shutil.copy(folder / "figure.png", _DOCS / picture)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("study", choices=[*STUDIES, "all"])
    options = arguments.parse_args()
    is_all = options.study == "all"
    for name, study in (STUDIES | {"alpha": alpha} if is_all else {options.study: STUDIES[options.study]}).items():
        study(lab := Lab(options, name))
        if is_all and not options.small:
            publish(name, lab.folder)
