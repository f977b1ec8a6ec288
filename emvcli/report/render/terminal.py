"""Render sections as plain text that fits a width."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from emvcli.report.tables.section import NEXT, Grid, Section
from emvcli.text import printable, wrapped

# Widths, in characters.
_NARROWEST = 50  # a narrower terminal is laid out as if it had this many
_USUAL_WIDTH = 80
_WIDEST_TEXT = 100  # longer lines of prose are hard to read
_WIDEST_LABEL = 26  # a longer label wraps, to leave room for the figures
_SCREEN = 40  # lines


def render_terminal(sections: Sequence[Section], width: int) -> str:
    width = max(width, _NARROWEST)
    return "\n".join(_rendered(_that_fits(section, width), width) for section in sections)


def _that_fits(section: Section, width: int) -> Section:
    """Choose among a section's versions. A narrow terminal gets what one of 80 columns would."""
    chosen = section
    for version in section.on_a_terminal:
        ending = " ".join(filter(None, [version.ending, section.ending]))
        chosen = replace(version, ending=ending)
        if _rendered(chosen, max(width, _USUAL_WIDTH)).count("\n") <= _SCREEN:
            break
    return chosen


def _rendered(section: Section, width: int) -> str:
    blocks = filter(None, _blocks(section, width))
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks) + "\n"


def _blocks(section: Section, width: int) -> Iterator[list[str]]:
    def text(words: str, *indents: str) -> list[str]:
        return wrapped(words, min(width, _WIDEST_TEXT), *indents)

    yield text(section.title) + text(" ".join(section.verdict) or section.summary)
    if section.verdict:
        yield text(section.summary)
    for grid in section.tables():
        parts = [_table(part, width) for part in split_columns(grid, width)]
        parts[0] = text(grid.caption) + parts[0]
        parts[-1] += text(grid.footer)
        yield from parts
    notes = [line for note in section.footnotes() for line in text(note, "- ", "  ")]
    # The terminal folds a long command itself, so that it can still be pasted as one line.
    is_command = section.ending.startswith(NEXT)
    yield notes + ([printable(section.ending)] if is_command else text(section.ending))


def _widths(grid: Grid) -> list[int]:
    """Measure the columns. A header or a long label may wrap, and a figure never does."""
    widths = [
        max(map(cell_len, [*_header_lines(header), *(printable(row[at]) for row in grid.rows)]))
        for at, header in enumerate(grid.headers)
    ]
    folded = grid.labels if grid.wraps else 0
    return [min(w, _WIDEST_LABEL) if at < folded else w for at, w in enumerate(widths)]


def _header_lines(header: str) -> list[str]:
    return printable(header).split(" ", 1)


def split_columns(grid: Grid, width: int) -> list[Grid]:
    """Split the columns over the fewest tables that fit, as evenly as they go."""
    labels = list(range(grid.labels))
    figures = list(range(grid.labels, len(grid.headers)))
    for count in range(1, len(figures) + 1):
        size = math.ceil(len(figures) / count)
        parts = [grid.only(labels + figures[at : at + size]) for at in range(0, len(figures), size)]
        if all(sum(_widths(part)) + len(part.headers) - 1 <= width for part in parts):
            break
    return parts


def _gutters(grid: Grid, width: int) -> list[int]:
    """The space before each column: one, and a second while there is room, between groups first."""
    gutters = [0] + [1] * (len(grid.headers) - 1)
    spare = max(width - sum(_widths(grid)) - sum(gutters), 0)
    groups = grid.groups or [""] * len(gutters)
    group_edges_first = sorted(range(1, len(gutters)), key=lambda at: groups[at] == groups[at - 1])
    for at in group_edges_first[:spare]:
        gutters[at] += 1
    return gutters


def _table(grid: Grid, width: int) -> list[str]:
    widths = _widths(grid)
    gutters = _gutters(grid, width)

    def line(cells: Sequence[str]) -> str:
        spaces = (" " * (wide - cell_len(cell)) for wide, cell in zip(widths, cells, strict=True))
        return "".join(
            " " * gutters[at] + (cells[at] + space if at < grid.labels else space + cells[at])
            for at, space in enumerate(spaces)
        )

    headings = ""
    at = 0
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
    text = printable(cell)
    if cell_len(text) <= width:
        return [text]
    return [part for line in wrapped(cell, width) for part in chop_cells(line, width)]
