"""The manual's code runs, both its Python and the commands in `console` blocks, and its site works offline."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

import gise
from conftest import ROOT
from experiments import gallery
from gise import testing
from helpers import result_in
from markdown_code import blocks, write_files

PAGES = ["README.md", *sorted(f"docs/{file.name}" for file in (ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs(page, run, tmp_path):
    code, environment = write_files(page, tmp_path), {}
    for package in (file.parent for file in tmp_path.glob("*/pyproject.toml")):
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, package], check=True)
        environment = {"PYTHONPATH": str(tmp_path / "site")}
    if code:
        script = "import warnings, gise\nwarnings.simplefilter('error', gise.ConvergenceWarning)\n" + "\n".join(code)
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | environment, check=True)
    for command in re.findall(r"^\$ gise (.*)$", "".join(blocks(page, "console")), re.MULTILINE):
        words = shlex.split(command, comments=True)
        untracked = [] if words[0] in ("export", "simulate") else ["tracking=none"]
        shown = run(*words, *untracked, env=environment).stdout
        if environment and "--help" in command:
            assert "clenshaw_curtis" in shown and "halving" in shown
    if environment:
        assert result_in(tmp_path)["cost_error"] < 1e-8

    prose = re.sub(r"```.*?```|`[^`]*`", "", (ROOT / page).read_text(), flags=re.DOTALL)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", prose):
        assert ((ROOT / page).parent / link).exists(), link


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A strict build fails at any broken link or anchor, and at a page that the navigation lacks."""
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder], cwd=ROOT, check=True)
    return folder


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"]({page})" not in (ROOT / "README.md").read_text(encoding="utf-8")] == []


def test_the_site_has_every_public_name_and_loads_nothing_from_another_host(site):
    names = [f"gise.{name}" for name in gise.__all__] + [f"gise.testing.{name}" for name in testing.__all__]
    reference = (site / "reference.html").read_text(encoding="utf-8")
    assert [name for name in names if f'id="{name}"' not in reference] == []
    for page in site.rglob("*.html"):
        text = page.read_text(encoding="utf-8")
        assert not re.findall(r'<(?:script|link|img|iframe)\b[^>]*(?:src|href)="(?:https?:)?//[^"]*', text), page


@pytest.mark.skipif(not shutil.which("chromium") and "GISE_REQUIRE_BROWSER" not in os.environ, reason="needs chromium")
def test_the_site_works_from_files_on_a_phone(site):
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page, requests = browser.new_page(viewport={"width": 390, "height": 800}), []
        page.on("request", lambda request: requests.append(request.url))
        for name in ("index", "reference", "gallery", "tutorial_engineer"):
            page.goto((site / f"{name}.html").as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, name
            assert all(page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")), name
        expect(page.locator("math[display=block] mfrac")).to_be_visible()
        page.locator(".md-header__button[for=__search]").click()
        page.get_by_role("textbox", name="Search").press_sequentially("soaring")
        page.locator(".md-search-result__link[href*='gallery.html']").first.click(timeout=60_000)
        page.get_by_text("Code: dynamic_soaring").click()
        expect(page.locator("details[open]")).to_contain_text("def dynamic_soaring()")
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


def test_the_gallery_shows_what_its_command_draws(tmp_path):
    shown = re.findall(r"images/gallery/(\w+)\.png", (ROOT / "docs/gallery.md").read_text(encoding="utf-8"))
    assert shown == list(gallery.PICTURES)
    gallery.main(["marine", "--out", str(tmp_path)])
    assert 5_000 < (tmp_path / "marine.png").stat().st_size < 50_000
