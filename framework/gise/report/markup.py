"""What the HTML pages share. Each is one file that asks for nothing else."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2430; background: #fff;
       max-width: 1180px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.6em; border-bottom: 1px solid #dde1e7 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .2em 1em .2em 0; text-align: left; vertical-align: middle; white-space: nowrap }
.formulas td { white-space: normal } h4 { margin: 1em 0 .2em }
th { color: #5b6575; font-weight: 500 }
img { max-width: 100% }
pre { background: #f4f6f8; padding: 1em; overflow-x: auto }
#status { color: #fff; background: #c0392b; border-radius: .3em; padding: .1em .5em; font-size: .65em }
#status.converged { background: #1b7f5c } #status.inaccurate { background: #a86a00 }
"""


class Markup(str):
    """Text that is HTML already. Everything else is escaped."""


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (cell if isinstance(cell, Markup) else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return "<table>" + line("th", header) + "\n".join(line("td", row) for row in rows) + "</table>"


def image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def document(title: str, heading: str, sections: Mapping[str, str], style: str = "") -> str:
    """The heading and the sections' bodies are HTML, and the titles are text."""
    return (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f"<style>{_STYLE}{style}</style></head><body><h1>{heading}</h1>"
        + "\n".join(f"<h2>{escape(name)}</h2>{body}" for name, body in sections.items())
        + "</body></html>\n"
    )
