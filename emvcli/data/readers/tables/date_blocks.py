"""Split a table in which each asset has a column of dates of its own, as Bloomberg's BDH gives."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import both_readings, looks_like_date, shown_order
from emvcli.data.readers.tables.table import Table, is_number
from emvcli.errors import InputError

# What pandas and R add to a name that comes twice, or call a column that has none.
_UNNAMED = re.compile(r"^Unnamed: \d+(_level_\d)?$")
_RENAMED = re.compile(rf"{_UNNAMED.pattern}|(\.+|_)\d+$")


def blocks(table: Table) -> list[Table]:
    """One table for each column of dates that has values of its own."""
    header = [_RENAMED.sub("", name) for name in table.header]
    plain = [names.plain_name(name) for name in header]
    keys = [c for c, name in enumerate(plain) if name in names.TICKER and table.sample(c)]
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
    table = _as_first_named(table)
    # A short history may not show whether the day comes first, where a longer one does.
    dates = pa.chunked_array([table.text(head).unique() for head in heads]).unique().to_pylist()
    order = table.options.date_order or shown_order(dates)
    options = table.options.model_copy(update={"date_order": order})
    return [
        replace(table, options=options, when=head).select(range(*edge))
        for head, edge in zip(heads, pairwise(edges), strict=True)
    ]


def _as_first_named(table: Table) -> Table:
    """Drop the suffix of repeated names such as Date.1 and PX_LAST.1, but not a ticker's."""
    known = {*names.FIELD, *names.DATE, *names.TICKER, ""}
    header = [
        first if names.plain_name(first := _RENAMED.sub("", name)) in known else name
        for name in table.header
    ]
    above = [
        header if row == table.header else [_UNNAMED.sub("", cell) for cell in row]
        for row in table.above
    ]
    return replace(table, header=header, above=above)


def _holds_dates(table: Table, column: int, name: str) -> bool:
    """Whether a column holds dates. Whole numbers must be in order, and named or placed so."""
    sample, named = table.sample(column), name in names.DATE
    if not sample:
        return named and len(name) > 3
    if not is_number(sample[0]) or (looks_like_date(sample[0]) and not sample[0][:6].isdecimal()):
        if not any(map(looks_like_date, sample[:2])):
            return False
        dates = set(filter(looks_like_date, sample))
        return 2 * len(dates) > len(sample) or named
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
