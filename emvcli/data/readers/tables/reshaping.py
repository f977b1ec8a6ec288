"""Bring a table of any shape to the usual one: rows of dates, which stand in one column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import are_dates, looks_like_date
from emvcli.data.readers.tables.header_row import dates_across
from emvcli.data.readers.tables.month_names import is_month
from emvcli.data.readers.tables.non_data_rows import is_note, ragged
from emvcli.data.readers.tables.table import Table, as_text, distinct, is_number
from emvcli.data.readers.tables.years_and_quarters import period
from emvcli.errors import counted

_MOST_FIELDS = 30  # a column with more different names than this holds tickers
# Each part of a date, with its least and its greatest value.
_CALENDAR = ((names.YEAR, 1800, 2199), (names.MONTH, 1, 12), (names.DAY, 1, 31))


def upright(table: Table) -> Table:
    """Transpose a table that has a row for each asset. Its labels become the header's rows."""
    dated_names = sum(looks_like_date(name) or bool(period(name)) for name in table.header[:30])
    if len(table.header) < 3 or dated_names < 2:
        return table
    below = list(zip(*(as_text(column[:20]).to_pylist() for column in table.columns), strict=True))
    if (dated := dates_across(table.header, below)) is None:
        return table
    for line, row in table.misfits.items():
        if not is_note(row):
            raise ragged(table.source, line, len(row), len(table.header))
    labels = [column for column in range(len(table.header)) if column not in dated]
    above = [[table.header[column], *table.text(column).to_pylist()] for column in labels]
    cells = pa.concat_arrays(
        [table.text(c).combine_chunks().cast(pa.large_string()) for c in dated]
    )
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    starts = np.arange(len(dated)) * len(table.lines)
    columns = [pa.array([table.header[column] for column in dated])]
    columns += [cells.take(starts + row).cast(pa.string()) for row in range(len(table.lines))]
    worded = [row for row in above if not all(map(is_number, row[1:]))]
    turned = replace(
        table,
        header=(worded or above)[0],
        above=above,
        columns=[pa.chunked_array([column]) for column in columns],
        lines=np.array(dated) + 1,
        when=0,
        misfits={},
        row_word="column",
    )
    return turned.select([c for c, column in enumerate(columns) if column.null_count < len(dated)])


def with_whole_dates(table: Table) -> Table:
    """Join columns of years, months and days. Beside whole dates, they are no assets."""
    parts: list[int] = []
    for known, least, most in _CALENDAR:
        column = table.find(known)
        if column is None or not _mostly_within(table.sample(column), least, most):
            break
        parts.append(column)
    others = [column for column in range(len(table.header)) if column not in parts]
    if not parts:
        return table
    if table.when not in parts and any(map(looks_like_date, table.sample(table.when))):
        return table.select(others)
    if len(parts) < 2:
        return table
    texts = [pc.replace_substring_regex(table.text(column), r"\.0$", "") for column in parts]
    columns = list(table.columns)
    header = list(table.header)
    columns[parts[0]] = pc.utf8_rtrim(pc.binary_join_element_wise(*texts, "-"), "-")
    header[parts[0]] = "-".join(table.header[column] for column in parts)
    above = [header if row == table.header else row for row in table.above]
    joined = replace(table, columns=columns, header=header, above=above, when=parts[0])
    return joined.select(sorted([parts[0], *others]))


def _mostly_within(cells: Sequence[str], least: int, most: int) -> bool:
    """Whether most cells are whole numbers in this range or, for 1 to 12, names of months."""

    def fits(cell: str) -> bool:
        if re.fullmatch(r"[0-9]{1,4}(\.0)?", cell):
            return least <= float(cell) <= most
        return most == 12 and cell.isalpha() and is_month(names.plain_name(cell))

    return 2 * sum(map(fits, cells)) > len(cells)


def finest_rows(table: Table) -> Table:
    """Leave out the rows of years or quarters that stand among finer ones. One alone is a slip."""
    cells, codes = distinct(table.text(table.when))
    coarser = np.array([period(cell) is not None for cell in cells], dtype=bool)
    if coarser.sum() >= 2:
        coarser &= ~are_dates(cells)  # they are read as dates where there is nothing finer
    if coarser.sum() < 2:
        return table
    table.warnings.append(
        f"{table.source}: left out {counted(int(coarser.sum()), 'whole year')} or quarters, since"
        " it has finer periods too."
    )
    return table.rows(~coarser[codes])


def with_field_columns(table: Table) -> Table:
    """Spread a long table's values over one column for each field that its rows name."""
    field = table.find(names.FIELD_COLUMN)
    value = table.find(["value"])
    if field is None or value is None or table.find(names.TICKER) is None:
        return table
    cells = table.text(field)
    fields = cells.unique()[: _MOST_FIELDS + 1].to_pylist()
    if len(fields) > _MOST_FIELDS or names.FIELD.isdisjoint(map(names.plain_name, fields)):
        return table
    rest = table.select(
        [c for c in range(len(table.header)) if c == table.when or c not in (field, value)]
    )
    spread = [pc.if_else(pc.equal(cells, name), table.columns[value], None) for name in fields]
    header = [*rest.header, *fields]
    return replace(rest, header=header, above=[header], columns=[*rest.columns, *spread])
