"""Render sections as plain-text tables that fit a width."""

import io
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from emvcli.report.tables.section import Grid, Section
from emvcli.text import printable

_GUTTER = 2
_WIDEST_LABEL = 26
_RULE_UNDER_HEADER = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")


def render_terminal(sections: Sequence[Section], width: int) -> str:
    page = io.StringIO()
    console = Console(file=page, width=max(width, 50), color_system=None, legacy_windows=False)
    for section in sections:
        console.print(_text(section.title), _text(section.summary), "", sep="\n")
        for grid in section.grids:
            if grid.caption:
                console.print(_text(grid.caption), "", sep="\n")
            for columns in _blocks(grid, console.width):
                console.print(_table(grid, columns), "", sep="\n")
        notes = Table.grid(padding=(0, 1))
        notes.add_column()
        notes.add_column(overflow="fold")
        for note in section.footnotes():
            notes.add_row("-", _text(note))
        console.print(notes, "", sep="\n")
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines()).rstrip() + "\n"


def _text(words: str) -> Text:
    return Text(printable(words))


def _width(grid: Grid, column: int) -> int:
    """A header breaks between its words; a figure never breaks."""
    cells = [*_header_lines(grid.headers[column]), *(printable(row[column]) for row in grid.rows)]
    widest = max(map(cell_len, cells))
    return min(widest, _WIDEST_LABEL) if column < grid.labels else widest


def _header_lines(header: str) -> list[str]:
    return printable(header).split(" ", 1)


def _blocks(grid: Grid, width: int) -> list[list[int]]:
    """Split the columns over the fewest tables that fit, as evenly as they go."""
    labels, figures = list(range(grid.labels)), list(range(grid.labels, len(grid.headers)))
    for count in range(1, len(figures) + 1):
        size = -(-len(figures) // (count * grid.together)) * grid.together
        blocks = [labels + figures[start : start + size] for start in range(0, len(figures), size)]
        if all(
            sum(_width(grid, c) + _GUTTER for c in block) - _GUTTER <= width for block in blocks
        ):
            break
    return blocks


def _table(grid: Grid, columns: Sequence[int]) -> Table:
    table = Table(box=_RULE_UNDER_HEADER, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column in columns:
        table.add_column(
            Text("\n".join(_header_lines(grid.headers[column]))),
            justify="left" if column < grid.labels else "right",
            max_width=_width(grid, column) + 1,
            overflow="fold",
        )
    for row in grid.rows:
        table.add_row(*(_text(row[column]) for column in columns))
    return table
