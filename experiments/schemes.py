"""The paper's scheme beside the textbooks', by orders and by work: `python -m experiments.schemes`."""

from __future__ import annotations

import csv
import math

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from experiments.sweeping import Job, Lab, parser, table

_PROBLEMS = ("linear_quadratic", "brachistochrone", "breakwell", "moon_lander", "goddard", "hypersensitive")
_METHODS = {
    "strict, junction": ["transcription=strict", "refinement=junction"],
    "paper, paper": ["transcription=paper", "refinement=paper"],
    "strict, ph": ["transcription=strict", "refinement=ph"],
    "lgr, ph": ["transcription=lgr", "refinement=ph"],
    "lg, ph": ["transcription=lg", "refinement=ph"],
    "hermite_simpson, ph": ["transcription=hermite_simpson", "refinement=ph"],
}
_ACCURACIES = (1e-4, 1e-8)


def _orders(lab: Lab) -> list[str]:
    settings = ["problem=linear_quadratic", "transcription=strict,lgr,lg,hermite_simpson", "refinement=none"]
    settings += ["mesh.nodes=2", "mesh.elements=1,2,4,8,16", "tol=1e-12"]
    folder = lab.run("orders", settings, ["mesh.elements=2,4"], check=False)
    rows = list(csv.reader((folder / "orders.csv").read_text(encoding="utf-8").splitlines()))[1:]
    shown = [
        (row[1].partition("=")[2], *(f"{float(order):.1f}" if order else "-" for order in row[2:])) for row in rows
    ]
    return table(["order with mesh.nodes=2", "cost", "state", "control", "costate"], shown)


def _least(jobs: list[Job], problem: str, accuracy: float, effort: str) -> float:
    """Of the runs whose cost is truly that accurate, whatever their tolerance and status."""
    own = (job.result for job in jobs if job.settings["problem"] == problem and job.solution)
    return min((result[effort] for result in own if result["cost_error"] <= accuracy), default=math.inf)


def study(lab: Lab) -> None:
    common = [f"problem={','.join(_PROBLEMS)}", "tol=1e-3,1e-5,1e-7,1e-9", "max_seconds=10"]
    small = ["problem=linear_quadratic", "tol=1e-5"]
    runs = {
        name: lab.sweep(name.replace(", ", "-"), [*common, *own], small, check=False) for name, own in _METHODS.items()
    }
    problems = list(dict.fromkeys(job.settings["problem"] for job in runs["lgr, ph"]))
    figure = Figure(figsize=(11, 6), layout="constrained")
    for axes, problem in zip(figure.subplots(2, 3).ravel(), problems, strict=False):
        for name, jobs in runs.items():
            own = [job.result for job in jobs if job.settings["problem"] == problem and job.solution]
            axes.loglog([r["evaluations"] for r in own], [max(r["cost_error"], 1e-16) for r in own], "o-", label=name)
        axes.set(title=problem, xlabel="evaluations of the dynamics", ylabel="error of the cost")
        axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(lab.folder / "figure.png", dpi=80)
    lines = _orders(lab)
    for accuracy in _ACCURACIES:
        rows = []
        for problem in problems:
            efforts = (
                [_least(jobs, problem, accuracy, key) for key in ("evaluations", "cpu_seconds")]
                for jobs in runs.values()
            )
            rows.append(
                (problem, *(f"{count:,} ({seconds:.2f} s)" if count < math.inf else "-" for count, seconds in efforts))
            )
        lines += ["", *table([f"evaluations for {accuracy:.0e}", *runs], rows)]
    lab.report(lines)


if __name__ == "__main__":
    study(Lab(parser(__doc__).parse_args(), "schemes"))
