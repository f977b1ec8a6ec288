"""Bring a table of any shape to the usual one: rows of dates, which stand in one column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emvcli.errors import InputError
from emvcli.market.readers import names
from emvcli.market.readers.cells.dates import both_readings, looks_like_date, shown_order
from emvcli.market.readers.cells.framing import dates_across
from emvcli.market.readers.cells.months import is_month
from emvcli.market.readers.cells.strays import is_note, ragged
from emvcli.market.readers.cells.table import Table, as_text, is_number

# What pandas and R add to a name that comes twice, or call a column that has none.
_UNNAMED = re.compile(r"^Unnamed: \d+(_level_\d)?$")
_RENAMED = re.compile(rf"{_UNNAMED.pattern}|(\.+|_)\d+$")
_MOST_FIELDS = 30
_CALENDAR = ((names.YEAR, 1800, 2199), (names.MONTH, 1, 12), (names.DAY, 1, 31))


def upright(table: Table) -> Table:
    """Turn a table that has a row for each asset. Its other columns become the header's rows."""
    if len(table.header) < 3 or sum(map(looks_like_date, table.header[:30])) < 2:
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
        if column is None or not _counts(table.sample(column), least, most):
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
    columns, header = list(table.columns), list(table.header)
    columns[parts[0]] = pc.utf8_rtrim(pc.binary_join_element_wise(*texts, "-"), "-")
    header[parts[0]] = "-".join(table.header[column] for column in parts)
    above = [header if row == table.header else row for row in table.above]
    joined = replace(table, columns=columns, header=header, above=above, when=parts[0])
    return joined.select(sorted([parts[0], *others]))


def _counts(cells: Sequence[str], least: int, most: int) -> bool:
    def fits(cell: str) -> bool:
        if re.fullmatch(r"[0-9]{1,4}(\.0)?", cell):
            return least <= float(cell) <= most
        return most == 12 and cell.isalpha() and is_month(names.plain_name(cell))

    return 2 * sum(map(fits, cells)) > len(cells)


def with_field_columns(table: Table) -> Table:
    """Spread a long table's values over one column for each field that its rows name."""
    field, value = table.find(names.FIELD_COLUMN), table.find(["value"])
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


def blocks(table: Table) -> list[Table]:
    """One table for each column of dates that has values of its own, as Bloomberg's BDH gives."""
    header = [_RENAMED.sub("", name) for name in table.header]
    plain = [names.plain_name(name) for name in header]
    keys = [c for c, name in enumerate(plain) if name in names.TICKER and name]
    keys = [c for c in keys if not any("." in s and is_number(s) for s in table.sample(c))]
    if keys and len({plain[c] for c in keys}) == len(keys) and plain.count(plain[table.when]) < 2:
        return [table]  # a long table, in which other dates are facts about a row
    dated = [c for c in range(len(header)) if c == table.when or _holds_dates(table, c, plain[c])]
    if len(dated) < 2:
        return [table]
    valued = [
        c not in dated and (plain[c] in names.FIELD or any(map(is_number, table.sample(c))))
        for c in range(len(header))
    ]
    heads = [c for c, end in pairwise([*dated, len(header)]) if any(valued[c:end])]
    # Beside one asset's close, dates that have no close of their own are facts about a row.
    closes = [len(name) > 4 and name in names.VALUE for name in plain]
    priced = [c for c, end in pairwise([*heads, len(header)]) if any(closes[c:end])]
    if len(heads) < 2 or priced == heads[:1]:
        return [table]
    if any(valued[c] and plain[c] not in names.ROW_NUMBER for c in range(dated[0])):
        raise InputError(
            table.source,
            "there are several columns of dates, and values to the left of the first.",
            "Put each column of dates before the values that it belongs to.",
        )
    # Labels that stand before the first block's dates stand before every block's.
    lead = sum(not valued[c] and bool(header[c] or table.sample(c)) for c in range(heads[0]))
    edges = [0, *(c - lead if not any(valued[c - lead : c]) else c for c in heads[1:]), len(header)]
    known = {*names.FIELD, *names.DATE, *names.TICKER, ""}
    header = [
        h if p in known else was for h, p, was in zip(header, plain, table.header, strict=True)
    ]
    above = [
        header if row == table.header else [_UNNAMED.sub("", cell) for cell in row]
        for row in table.above
    ]
    # A short history may not show whether the day comes first, where a longer one does.
    dates = pa.chunked_array([table.text(head).unique() for head in heads]).unique().to_pylist()
    order = table.options.date_order or shown_order(dates)
    options = table.options.model_copy(update={"date_order": order})
    return [
        replace(table, options=options, header=header, above=above, when=head).select(range(*edge))
        for head, edge in zip(heads, pairwise(edges), strict=True)
    ]


def _holds_dates(table: Table, column: int, name: str) -> bool:
    """Whole numbers count only if they run in order, and are named as dates or lie among them."""
    sample, named = table.sample(column), name in names.DATE
    if not sample:
        return named and len(name) > 3
    if not is_number(sample[0]) or (looks_like_date(sample[0]) and not sample[0][:6].isdecimal()):
        dates = (
            {cell for cell in sample if looks_like_date(cell)}
            if any(map(looks_like_date, sample[:2]))
            else ()
        )
        return 2 * len(dates) > len(sample) or (named and len(dates) > 0)
    if not re.fullmatch(r"-?\d{5,}(\.0*)?", sample[0]) and not (named and len(name) > 3):
        return False
    ours = both_readings(sample)[:, 0]
    ours = ours[~np.isnat(ours)]
    steps = np.diff(ours).astype(np.int64)
    if 2 * len(ours) <= len(sample) or not (named or (steps > 0).all() or (steps < 0).all()):
        return False
    theirs = both_readings(table.text(table.when).unique().to_pylist()).ravel()
    compact = looks_like_date(sample[0]) and len(ours) > 2 and np.abs(steps).max() <= 35
    return bool(named or compact or (len(ours) > 1 and np.isin(ours, theirs).mean() >= 0.5))
