"""Which quadrature, α and refinement are best over the bundled problems? `python -m experiments.methods`."""

from __future__ import annotations

import shutil

from experiments.sweeping import Lab, parser, table
from gise.lab.comparing import entries_of, read_runs
from gise.report.comparison.ranking import Ranking

_SMALL = ["problem=linear_quadratic,moon_lander", "max_rounds=4", "max_seconds=null"]


def study(lab: Lab) -> None:
    # A job that crashes counts against its method, and does not end the study.
    folder = lab.run("sweep", ["experiment=study_methods"], _SMALL, check=False)
    header, *rows = Ranking(entries_of(read_runs([folder]), folder)).table()
    shutil.copy(folder / "profile.png", lab.folder / "figure.png")
    lab.report(table(header, rows))


if __name__ == "__main__":
    study(Lab(parser(__doc__).parse_args(), "methods"))
