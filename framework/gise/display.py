"""Titled tables, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

# A longer table shows its first rows and its last.
_MOST_ROWS = 40


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def shortened(self) -> list[Sequence[str]]:
        """With the header, and without the columns that are empty."""
        rows, width = list(self.rows), len(self.rows[0])
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS - 2 : -1] = [[f"({len(rows) - _MOST_ROWS + 1} more)", *[""] * (width - 1)]]
        used = [k for k in range(width) if any(row[k] for row in rows)]
        return [[row[k] for k in used] for row in ([self.header] if self.header else []) + rows]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_text(heading: str, sections: Sequence[Section]) -> str:
    lines = [heading]
    for section in (section for section in sections if section.rows):
        lines += ["", *filter(None, [section.title]), *(f"  {line}" for line in aligned(section.shortened()))]
    return "\n".join(lines)


def html_tables(sections: Sequence[Section]) -> str:
    parts = []
    for section in (section for section in sections if section.rows):
        tags = ["th" if section.header and not k else "td" for k in range(len(section.rows) + 1)]
        rows = (
            "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row) + "</tr>"
            for tag, row in zip(tags, section.shortened(), strict=False)
        )
        parts.append(f"<h4>{escape(section.title)}</h4>" * bool(section.title) + f"<table>{''.join(rows)}</table>")
    return "".join(parts)


def as_html(heading: str, sections: Sequence[Section]) -> str:
    # The classes keep a notebook from reading dollar signs as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(heading)}</b></p>{html_tables(sections)}</div>'
