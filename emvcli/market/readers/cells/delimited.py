"""Split delimited text into a table. Python reads its top, and Arrow the bulk."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from emvcli.errors import InputError
from emvcli.files import MEBIBYTE
from emvcli.market.readers.cells.framing import Row, date_column, find_top, is_note
from emvcli.market.readers.cells.table import SPACE, Column, Table
from emvcli.market.readers.options import ReadOptions
from emvcli.text import from_cell

# On a tie the comma comes last, being a decimal mark too.
_DELIMITERS = "\t;|,"
_TOP_LINES = 120


def read_delimited(
    content: bytes, source: str, options: ReadOptions, anchors: Sequence[str], *, dated: bool
) -> Table:
    lines = list(islice(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=""), _TOP_LINES))
    delimiter = _delimiter(lines)
    numbered = [(line, row) for line, row in _split(lines, delimiter, source) if any(row)]
    rows = [row for _, row in numbered]
    top = find_top(rows, anchors, source, dated=dated)
    header = [from_cell(name) for name in rows[top.header]]
    header[0] = header[0].lstrip("# ")
    first = rows[top.start]
    width = _usual(len(row) for row in rows[top.start :] if not is_note(row))[0] or len(first)
    if (
        len(header) == width - 1
        and first[-1]
        and header[0]
        and date_column(["", *header], first, anchors) == 0
    ):
        header = ["", *header]  # R leaves the row names' column out of the header

    skipped = numbered[top.start - 1][0]
    body = pa.py_buffer(content).slice(len("".join(lines[:skipped]).encode()))
    columns, numbers = _read_body(body, delimiter, width, skipped, source)
    if any(header[width:]):
        raise _ragged(source, numbered[top.start][0], width, len(header))
    header = (header + [""] * width)[:width]
    above = [header if row is rows[top.header] else row for row in rows[: top.start]]
    when = date_column(header, first, anchors)
    return Table(source, options, header, above, columns, numbers, when, delimiter)


def _read_body(
    body: pa.Buffer, delimiter: str, width: int, skipped: int, source: str
) -> tuple[list[Column], Any]:
    """Every column as text, and each row's line."""
    misfits: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        misfits.append((skipped + row.number, row.text))
        return "skip"

    labels = [str(column) for column in range(width)]
    try:
        data = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(use_threads=False, block_size=16 * MEBIBYTE, column_names=labels),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(labels, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        raise _unclosed(source, error) from error
    lines = np.arange(data.num_rows + len(misfits)) + skipped + 1
    lines = np.delete(lines, [line - skipped - 1 for line, _ in misfits])

    mended = {}
    for line, text in misfits:
        row = next((row for _, row in _split([text], delimiter, source)), [])
        if is_note(row):
            continue
        if len(row) < width or any(row[width:]):
            raise _ragged(source, line, len(row), width)
        mended[line] = row[:width]
    if mended:
        extra = pa.table([pa.array(cells) for cells in zip(*mended.values(), strict=True)], labels)
        lines = np.append(lines, list(mended))
        data, lines = pa.concat_tables([data, extra]).take(np.argsort(lines)), np.sort(lines)
    return data.columns, lines


def _split(lines: Iterable[str], delimiter: str, source: str) -> list[tuple[int, Row]]:
    """Each row's last line and its trimmed cells."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip(SPACE) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise _unclosed(source, error) from error


def _delimiter(lines: Sequence[str]) -> str:
    """The mark that the most lines hold equally often."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    return max(_DELIMITERS, key=lambda m: _usual(line.count(m) for line in bare if m in line)[1])


def _usual(values: Iterable[int]) -> tuple[int, int]:
    """The most common value, and how often it occurs."""
    return next(iter(Counter(values).most_common(1)), (0, 0))


def _ragged(source: str, line: int, cells: int, width: int) -> InputError:
    return InputError(
        f"{source}, line {line}",
        f"the row has {cells} cells, and the table has {width} columns.",
        "Give it one cell a column, or delete it. Quote any cell that holds a comma.",
    )


def _unclosed(source: str, error: Exception) -> InputError:
    return InputError(
        source,
        f"the rows cannot be split into cells ({error}).",
        "Look for a quotation mark that is never closed.",
    )
