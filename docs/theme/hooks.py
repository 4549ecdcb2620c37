"""Turns the Markdown files, which are written to be read in the repository, into a site that needs no network.

README.md becomes the home page. A link to a file or folder outside docs/ leads to a page that shows it, and a line
`Code: [name](path)` becomes that file's text. Formulas between dollar signs become MathML.
"""

import html
import logging
import os
import re
import textwrap
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
_CODE_OR_LINK = re.compile(r"```.*?```|`[^`]*`|(?<=\]\()(?P<path>[^)#:\s]+)(?=[)#])", re.DOTALL)
_INCLUDED = re.compile(r"^Code: \[(.*)\]\((.*\.py)\)$", re.MULTILINE)
_FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)
_log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def add(path: Path, text: str) -> None:
        files.append(File.generated(config, _address(path), content=text))

    def show(path: Path) -> None:
        if path.is_relative_to(DOCS) or _address(path) in files.src_uris:
            return
        if not (path.is_relative_to(ROOT) and path.exists()):
            _log.warning("A link leads to %s, which is not in the repository.", path)
            return
        members = sorted(path.glob("[!_.]*")) if path.is_dir() else []
        listing = "\n".join(f"- [`{member.name}`]({_link(path, member)})" for member in members)
        body = listing if path.is_dir() else _fenced(path)
        add(
            path,
            f"---\nsearch:\n  exclude: true\n---\n# {path.name}\n\n`{path.relative_to(ROOT).as_posix()}`\n\n{body}",
        )
        for member in members:
            show(member)

    add(README, _read(README))
    for page in (README, *DOCS.glob("*.md")):
        for match in _CODE_OR_LINK.finditer(_INCLUDED.sub("", _read(page))):
            if match["path"]:
                show((page.parent / match["path"]).resolve())
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.src_uri.startswith("source/"):
        return markdown
    source = README if page.file.src_uri == _address(README) else DOCS / page.file.src_uri

    def include(match: re.Match[str]) -> str:
        return f'??? example "Code: {match[1]}"\n\n{textwrap.indent(_fenced(source.parent / match[2]), "    ")}'

    def relink(match: re.Match[str]) -> str:
        return _link(source, (source.parent / match["path"]).resolve()) if match["path"] else match[0]

    return _CODE_OR_LINK.sub(relink, _INCLUDED.sub(include, markdown))


def on_page_content(content: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def formula(match: re.Match[str]) -> str:
        return match[1] + convert(html.unescape(match[3]), display="block" if match[2] == "div" else "inline")

    # A bar in a table's cell is written \|, and Python's Markdown leaves the backslash in code.
    content = re.sub(r"<td.*?</td>", lambda cell: re.sub(r"<code>.*?</code>", _plain_bars, cell[0]), content)
    return _FORMULA.sub(formula, content)


def _plain_bars(code: re.Match[str]) -> str:
    return code[0].replace(r"\|", "|")


def _address(path: Path) -> str:
    """Where a file of the repository is in the site."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{Path(os.path.relpath(path, ROOT)).as_posix()}.md"


def _link(page: Path, target: Path) -> str:
    return Path(os.path.relpath(_address(target), Path(_address(page)).parent)).as_posix()


def _fenced(path: Path) -> str:
    return f"``````{path.suffix[1:]}\n{_read(path)}``````"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
