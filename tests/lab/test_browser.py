import os
import re
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from laboratory import prepare
from playwright.sync_api import expect, sync_playwright

from conftest import ROOT
from helpers import result_in

NAME = "<img src=x onerror=alert(1)>"
PROBLEM = f"""
import gise

def problem():
    p = gise.Problem({NAME!r}, t0=0, tf=1)
    p.state("</table><b>x", initial=0, final=0, upper=0.1)
    v, u = p.state("v", initial=1, final=-1), p.control("u")
    p.dynamics(**{{"</table><b>x": v, "v": u}})
    p.minimize(p.integral(u**2 / 2))
    return p
"""
SHOWN = {
    "params.`problem`": "^linear_quadratic",
    "tags.`status`": "^converged",
    "metrics.`cost`": "^4.444",
    "metrics.`error`": r"^\d",
    "metrics.`seconds`": r"^\d",
}
WIDTHS = "images => images.map(image => image.naturalWidth)"
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]


@pytest.mark.skipif(not shutil.which("chromium") and "GISE_REQUIRE_BROWSER" not in os.environ, reason="needs chromium")
def test_a_sweeps_page_a_report_and_the_dashboard(run, tmp_path):
    (prepare(tmp_path) / "mine.py").write_text(PROBLEM)
    run("-m", "problem=mine.py,linear_quadratic", "hydra.sweep.dir=out")
    pages = [(tmp_path / "out" / name).as_uri() for name in ("sweep.html", "0/report.html")]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE).new_page()
        page.set_viewport_size({"width": 1700, "height": 900})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(pages[0])
        assert "2 of 2" in page.inner_text("#ranking")
        assert [width > 1000 for width in page.locator("img").evaluate_all(WIDTHS)] == [True] * 3
        page.locator("#matrix a").first.click()
        page.wait_for_url(pages[1])
        assert [url for url in requests if not url.startswith("data:")] == pages
        assert page.inner_text("h1") == f"{NAME} converged" and page.locator("b").count() == 0
        assert page.locator("img").evaluate("image => image.naturalWidth") > 1000
        assert page.locator("svg").count() == result_in(tmp_path / "out/0")["rounds"]
        assert "</table><b>x" in page.inner_text("body")

        with subprocess.Popen([sys.executable, ROOT / "run.py", "ui"], cwd=tmp_path, stdout=subprocess.PIPE) as ui:
            try:
                link = ui.stdout.readline().decode().strip()
                assert urlsplit(link).hostname == "127.0.0.1"
                page.goto(link)
                expect(page.get_by_text("problem=mine.py").first).to_be_visible(timeout=90_000)
                for column, text in SHOWN.items():
                    cell = page.locator(f'[role=gridcell][col-id="{column}"]').filter(has_text=re.compile(text))
                    expect(cell.first).to_be_in_viewport()
            finally:
                ui.send_signal(signal.SIGINT)
        assert ui.returncode == 0
