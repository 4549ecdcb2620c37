"""Which quadrature, α and refinement are best over the bundled problems? `python -m experiments.methods`."""

from __future__ import annotations

import csv
import shutil

from experiments.sweeping import Lab, parser, table

_SMALL = ["problem=linear_quadratic,moon_lander", "max_rounds=4", "max_seconds=null"]


def study(lab: Lab) -> None:
    # A job that crashes counts against its method, and does not end the study.
    folder = lab.run("sweep", ["experiment=study_methods"], _SMALL, check=False)
    header, *rows = csv.reader((folder / "ranking.csv").read_text(encoding="utf-8").splitlines())
    shutil.copy(folder / "profile.png", lab.folder / "figure.png")
    lab.report(table(header, rows))


if __name__ == "__main__":
    study(Lab(parser(__doc__).parse_args(), "methods"))
