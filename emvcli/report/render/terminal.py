"""Render sections as plain text that fits a width."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from emvcli.report.tables.section import NEXT, Grid, Section
from emvcli.text import printable, wrapped

_NARROWEST, _WIDEST_TEXT = 50, 100
_WIDEST_LABEL = 26


def render_terminal(sections: Sequence[Section], width: int) -> str:
    width = max(width, _NARROWEST)
    blocks = (block for section in sections for block in _blocks(section, width) if block)
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks) + "\n"


def _blocks(section: Section, width: int) -> Iterator[list[str]]:
    def text(words: str, *indents: str) -> list[str]:
        return wrapped(words, min(width, _WIDEST_TEXT), *indents)

    yield text(section.title) + text(" ".join(section.verdict) or section.summary)
    if section.verdict:
        yield text(section.summary)
    for grid in section.tables():
        parts = [_table(part, width) for part in split_columns(grid, width)]
        parts[0][:0] = text(grid.caption)
        parts[-1] += text(grid.footer)
        yield from parts
    footnotes = section.footnotes() if section.short_footnotes is None else section.short_footnotes
    notes = [line for note in footnotes for line in text(note, "- ", "  ")]
    # The terminal folds a long command itself, so that it can still be pasted as one line.
    is_command = section.ending.startswith(NEXT)
    yield notes + ([printable(section.ending)] if is_command else text(section.ending))


def _widths(grid: Grid) -> list[int]:
    """Measure the columns. A header or a long label may wrap, and a figure never does."""
    widths = [
        max(map(cell_len, [*_header_lines(header), *(printable(row[at]) for row in grid.rows)]))
        for at, header in enumerate(grid.headers)
    ]
    return [min(w, _WIDEST_LABEL) if at < grid.labels else w for at, w in enumerate(widths)]


def _header_lines(header: str) -> list[str]:
    return printable(header).split(" ", 1)


def split_columns(grid: Grid, width: int) -> list[Grid]:
    """Split the columns over the fewest tables that fit, as evenly as they go."""
    labels, figures = list(range(grid.labels)), list(range(grid.labels, len(grid.headers)))
    for count in range(1, len(figures) + 1):
        size = -(-len(figures) // count)
        parts = [grid.only(labels + figures[at : at + size]) for at in range(0, len(figures), size)]
        if all(sum(_widths(part)) + len(part.headers) - 1 <= width for part in parts):
            break
    return parts


def _gutters(grid: Grid, width: int) -> list[int]:
    """The space before each column: one, and a second while there is room, between groups first."""
    gutters = [0] + [1] * (len(grid.headers) - 1)
    spare = max(width - sum(_widths(grid)) - sum(gutters), 0)
    groups = grid.groups or [""] * len(gutters)
    for at in sorted(range(1, len(gutters)), key=lambda at: groups[at] == groups[at - 1])[:spare]:
        gutters[at] += 1
    return gutters


def _table(grid: Grid, width: int) -> list[str]:
    widths, gutters = _widths(grid), _gutters(grid, width)

    def line(cells: Sequence[str]) -> str:
        spaces = (" " * (wide - cell_len(cell)) for wide, cell in zip(widths, cells, strict=True))
        return "".join(
            " " * gutters[at] + (cells[at] + space if at < grid.labels else space + cells[at])
            for at, space in enumerate(spaces)
        )

    headings, at = "", 0
    for name, count in grid.spans():
        wide = sum(widths[at : at + count]) + sum(gutters[at + 1 : at + count])
        headings += " " * gutters[at] + (f" {name} ".center(wide, "─") if name else " " * wide)
        at += count
    headers = [["", *_header_lines(header)][-2:] for header in grid.headers]
    lines = [text for text in (headings, *map(line, zip(*headers, strict=True))) if text.strip()]
    lines.append("─" * (sum(widths) + sum(gutters)))
    for row in grid.rows:
        folded = map(_folded, row, widths)
        lines += map(line, zip_longest(*folded, fillvalue=""))
    return lines


def _folded(cell: str, width: int) -> list[str]:
    fits = cell_len(text := printable(cell)) <= width
    return (
        [text]
        if fits
        else [part for line in wrapped(cell, width) for part in chop_cells(line, width)]
    )
