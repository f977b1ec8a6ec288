"""Render sections as Markdown."""

import re
from collections.abc import Iterable, Sequence

from emvcli.report.tables.section import Grid, Section
from emvcli.text import printable

# An underscore inside a word is plain text in Markdown.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


def render_markdown(sections: Sequence[Section]) -> str:
    blocks = []
    for section in sections:
        blocks += [f"## {_escape(section.title)}", _escape(" ".join(section.verdict))]
        blocks.append(_escape(section.summary))
        for grid in section.tables():
            blocks += [_escape(grid.caption), _table(grid), _escape(grid.footer)]
        blocks.append("\n".join(f"- {_escape(note)}" for note in section.footnotes()))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def _table(grid: Grid) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    rule = line(["---"] * grid.labels + ["--:"] * (len(grid.headers) - grid.labels))
    groups = grid.groups or [""] * len(grid.headers)
    headers = (f"{g}: {h}" if g else h for g, h in zip(groups, grid.headers, strict=True))
    return "\n".join(
        [line(map(_escape, headers)), rule, *(line(map(_escape, row)) for row in grid.rows)]
    )
