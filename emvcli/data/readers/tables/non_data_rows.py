"""Remove the rows under a header that are not data: notes, totals and further tables.

A row that holds a date or a number is never dropped without a warning.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from emvcli.arrays import Mask
from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import are_dates, looks_like_date
from emvcli.data.readers.tables.header_row import has_decimals, is_setting
from emvcli.data.readers.tables.table import (
    MISSING,
    Row,
    Table,
    as_text,
    distinct,
    is_missing,
    is_number,
)
from emvcli.errors import InputError, counted, listing

# A span of years, such as 2018-2021, labels a summary.
_SPAN = re.compile(r"(1[89]|20)\d\d ?(-|–|to) ?((1[89]|20)\d\d|present|today)", re.IGNORECASE)
# Undated rows become Python's strings in batches, since the caller may stop at the first.
_BATCH = 1000


def is_note(row: Row) -> bool:
    """Whether a row is blank, or holds words with no date or number."""
    return not any(is_number(cell) or looks_like_date(cell) for cell in row if cell)


def ragged(source: str, line: int, cells: int, width: int) -> InputError:
    return InputError(
        f"{source}, line {line}",
        f"the row has {counted(cells, 'cell')}, and the table has {width} columns.",
        "Give it one cell a column, or delete it. Quote any cell that holds a comma.",
    )


def first_table(table: Table) -> Table:
    """Cut off the tables that follow, and account for the rows of another width."""
    dated = _dated(table)
    non_data = {int(table.lines[at]): row for at, row in _undated(table, dated)} | table.misfits
    non_data = dict(sorted(non_data.items()))
    headers = [line for line in non_data if _heads_data(table, line, non_data)]
    end = next((line for line in headers if _opens_table(table, dated, line, non_data)), np.inf)
    last_dated = table.lines[dated & (table.lines < end)].max(initial=0)
    left_out = []
    for line, row in table.misfits.items():
        if line >= end or is_note(row) or is_setting(row):
            continue
        is_footer = line > last_dated and is_note(row[:1])
        if not (is_footer or _is_comment(row)):
            raise ragged(table.source, line, len(row), len(table.header))
        if sum(map(bool, row)) > 1:
            left_out.append((line, row))
    _report(table, left_out)
    _report_numbers_above(table)
    later = sum(line >= end for line in headers)
    return replace(
        table.rows(table.lines < end) if later else table, later_tables=later, misfits={}
    )


def other_tables(table: Table) -> tuple[str, ...]:
    """Return the warning of a file's further tables, if it has any."""
    if not table.later_tables:
        return ()
    others = f"the {table.later_tables} others" if table.later_tables > 1 else "the second"
    return (f"Only the first table of {table.source} was read, and not {others}.",)


def without_notes(table: Table) -> Table:
    """Drop the undated rows that are notes or repeated headers, and those after the last date."""
    dated = _dated(table)
    if dated.all() or (not dated.any() and table.sample(table.when)):
        return table
    keep = dated.copy()
    last_dated = np.flatnonzero(dated).max(initial=-1)
    left_out = []
    for at, row in _undated(table, dated):
        label = row[table.when]
        if is_note(row) or row == list(table.header) or row in table.above:
            continue
        unlabelled = is_missing(label) or not label[0].isdigit()
        summary = _SPAN.fullmatch(label) or (unlabelled and not _may_be_date(label))
        if _is_comment(row) or (at > last_dated and summary):
            left_out.append((int(table.lines[at]), row))
        else:
            keep[at] = True  # reading the dates will name it
            break
    _report(table, left_out)
    return table.rows(keep)


def _may_be_date(label: str) -> bool:
    return sum(map(str.isdigit, label)) >= 4 and len(label) < 20


def _report(table: Table, rows: Sequence[tuple[int, Row]]) -> None:
    if rows:
        shown = listing((_excerpt(row) for _, row in rows), 3)
        table.warnings.append(
            f"{table.source}, {table.row_word} {rows[0][0]}: left out"
            f" {counted(len(rows), table.row_word)} with numbers and no date ({shown})."
        )


def _report_numbers_above(table: Table) -> None:
    titles = [row for row in table.above if row != table.header and not is_setting(row)]
    with_numbers = [
        row for row in titles if has_decimals(row[1:]) and names.best(row[:1], names.TICKER) is None
    ]
    if with_numbers:
        shown = listing(map(_excerpt, with_numbers), 3)
        table.warnings.append(f"{table.source}: left out the numbers ahead of the table ({shown}).")


def _excerpt(row: Row) -> str:
    return " ".join(filter(None, row))[:30]


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and not is_missing(row[0])


def _dated(table: Table) -> Mask:
    cells, codes = distinct(table.text(table.when))
    return np.asarray(are_dates(cells)[codes])


def _undated(table: Table, dated: Mask) -> Iterator[tuple[int, list[str]]]:
    """Each row that has no date and is not blank, with its position."""
    if not (undated := np.flatnonzero(~dated)).size:
        return
    cells = [as_text(column.take(undated)) for column in table.columns]
    blank = np.all([pc.match_substring_regex(c, MISSING).to_numpy(False) for c in cells], axis=0)
    filled = np.flatnonzero(~blank)
    for start in range(0, len(filled), _BATCH):
        batch = filled[start : start + _BATCH]
        rows = zip(*(column.take(batch).to_pylist() for column in cells), strict=True)
        yield from zip(undated[batch].tolist(), map(list, rows), strict=True)


def _heads_data(table: Table, line: int, non_data: dict[int, Row]) -> bool:
    """Whether an undated row names columns, and the row under it has numbers for them."""
    row = non_data[line]
    label = "".join(row[table.when : table.when + 1])
    named = [cell for cell in row if not is_missing(cell)]
    if line in table.misfits:
        under = table.misfits.get(line + 1, [])
        return (
            len(named) > 1
            and is_note(row[:1])
            and len(under) == len(row)
            and not is_note(under[:1])
        )
    if line >= table.lines[-1] or (line + 1 in non_data and is_note(non_data[line + 1])):
        return False
    if list(row) == list(table.header):
        return True
    if names.best([label], names.DATE) is not None:
        return len(named) > 1
    # With no name for the dates, it must give every other column a name of its own.
    value_columns = sum(1 for at, name in enumerate(table.header) if name and at != table.when)
    fewest = max(value_columns, 2 if table.header[table.when] else 1)
    return len(set(named)) == len(named) >= fewest and not label and is_note(row)


def _opens_table(table: Table, dated: Mask, line: int, non_data: dict[int, Row]) -> bool:
    """Whether a row starts another table. A repeated header only starts a new page."""
    if list(map(str.casefold, non_data[line])) != list(map(str.casefold, table.header)):
        return non_data[line] not in table.above
    under = int(np.searchsorted(table.lines, line, side="right"))
    if not dated[under:][:5].any():
        return True
    # Under a new title, it is another table if its dates start again or the title names a ticker.
    since = next((table.lines[at] for at in reversed(range(under)) if dated[at]), 0)
    known = [list(filter(None, row)) for row in table.above]
    titles = [non_data[at] for at in range(since, line) if at in non_data]
    titles = [row for row in titles if list(filter(None, row)) not in known]
    if not titles or table.find(names.TICKER) is not None:
        return False
    dates = table.text(table.when)
    again = pc.is_in(dates[under:][:1], dates[:under].combine_chunks())[0].as_py()
    return again or names.best([row[0] for row in titles], names.TICKER) is not None
