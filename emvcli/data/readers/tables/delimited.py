"""Split delimited text into a table. Python reads its top, and Arrow the bulk."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.tables.dates import looks_like_date
from emvcli.data.readers.tables.header_row import date_column, find_top
from emvcli.data.readers.tables.non_data_rows import is_note, ragged
from emvcli.data.readers.tables.table import SPACE, Column, Row, Table, is_missing, is_number
from emvcli.errors import InputError
from emvcli.files import MEBIBYTE
from emvcli.text import from_cell

# On a tie the comma comes last, being a decimal mark too.
_DELIMITERS = "\t;|,"
_TOP_LINES = 120  # in which the delimiter and the header are looked for


def read_delimited(
    content: bytes, source: str, options: ReadOptions, anchors: Sequence[str]
) -> Table:
    """Read UTF-8 text as a table. `anchors` are the names that its column of dates may have."""
    lines = list(islice(_lines(content), _TOP_LINES))
    if (delimiter := _delimiter(lines)) == " ":
        content = _with_tabs(content, source)
        delimiter = "\t"
        lines = list(islice(_lines(content), _TOP_LINES))
        # R and pandas print a decimal point, unless they are told not to.
        options = options.model_copy(update={"decimal": options.decimal or "point"})
    numbered = [(line, row) for line, row in _split(lines, delimiter, source) if any(row)]
    rows = [row for _, row in numbered]
    top = find_top(rows, anchors, source)
    header = [from_cell(name) for name in rows[top.header]]
    header[0] = header[0].lstrip("# ")
    first = rows[top.start]
    data = list(_until_words(rows[top.start :]))
    width = _usual(map(len, data))[0]
    is_one_short = len(header) == width - 1 and header[0] and any(row[-1] for row in data)
    if is_one_short and _lacks_first_name(header, first, anchors):
        header = ["", *header]

    skipped = numbered[top.start - 1][0]
    body = pa.py_buffer(content).slice(len("".join(lines[:skipped]).encode()))
    columns, numbers, misfits = _read_body(body, delimiter, width, skipped, source)
    if any(header[width:]) or not len(numbers):
        raise ragged(source, numbered[top.start][0], width, len(header))
    header = (header + [""] * width)[:width]
    above = [header if row is rows[top.header] else row for row in rows[: top.start]]
    when = date_column(header, first, anchors)
    return Table(source, options, header, above, columns, numbers, when, delimiter, misfits=misfits)


def _lacks_first_name(header: Row, first: Row, anchors: Sequence[str]) -> bool:
    """Whether a short header leaves out its first column, as R does that of the row names."""
    when = date_column(["", *header], first, anchors)
    if when > 0:  # the row names must then be row numbers
        return first[0].isdecimal() and when < len(first) and looks_like_date(first[when])
    starts_with_dates = names.best(header, anchors) == 0 and header[0] != "DAY"  # DAY is a ticker
    return not starts_with_dates


def read_rows(content: bytes, source: str) -> tuple[list[tuple[int, Row]], str]:
    """Every row with its line, and the delimiter: for a small file of several sections."""
    lines = list(_lines(content))
    delimiter = _delimiter(lines[:_TOP_LINES])
    return _split(lines, delimiter, source), delimiter


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")


def _until_words(rows: Sequence[Row]) -> Iterator[Row]:
    """Yield the first row, and the data after it up to what may be another table's header."""
    yield rows[0]
    for row in rows[1:]:
        if not is_note(row):
            yield row
        elif sum(not is_missing(cell) for cell in row) > 1:
            return


def _with_tabs(content: bytes, source: str) -> bytes:
    text = io.StringIO()
    reader = csv.reader(map(str.strip, _lines(content)), delimiter=" ", skipinitialspace=True)
    try:
        csv.writer(text, delimiter="\t").writerows(reader)
    except csv.Error as error:
        raise _unclosed(source, error) from error
    return text.getvalue().encode()


def _read_body(
    body: pa.Buffer, delimiter: str, width: int, skipped: int, source: str
) -> tuple[list[Column], Any, dict[int, Row]]:
    """Every column as text, each row's line, and the rows of another width."""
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
    others = {}
    for line, text in misfits:
        row = next((row for _, row in _split([text], delimiter, source)), [])
        if len(row) >= width and not any(row[width:]):
            mended[line] = row[:width]
        elif any(row):
            others[line] = row
    if mended:
        extra = pa.table([pa.array(cells) for cells in zip(*mended.values(), strict=True)], labels)
        lines = np.append(lines, list(mended))
        data = pa.concat_tables([data, extra]).take(np.argsort(lines))
        lines = np.sort(lines)
    return data.columns, lines, others


def _split(lines: Iterable[str], delimiter: str, source: str) -> list[tuple[int, Row]]:
    """Each row's last line and its trimmed cells."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip(SPACE) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise _unclosed(source, error) from error


def _delimiter(lines: Sequence[str]) -> str:
    """The mark that the most lines hold equally often. Spaces count only between values."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    agreeing = {}
    for mark in _DELIMITERS:
        _, agreeing[mark] = _usual(line.count(mark) for line in bare if mark in line)
    unmarked = [line.split() for line in bare if not any(mark in line for mark in _DELIMITERS)]
    _, agreeing[" "] = _usual(
        len(row) for row in unmarked if len(row) > 1 and (is_number(row[-1]) or is_missing(row[-1]))
    )
    return max(agreeing, key=agreeing.__getitem__)


def _usual(values: Iterable[int]) -> tuple[int, int]:
    """The most common value, and how often it occurs."""
    return next(iter(Counter(values).most_common(1)), (0, 0))


def _unclosed(source: str, error: Exception) -> InputError:
    return InputError(
        source,
        f"the rows cannot be split into cells ({error}).",
        "Look for a quotation mark that is never closed.",
    )
