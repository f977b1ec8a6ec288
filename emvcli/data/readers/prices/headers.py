"""Read tickers and fields from the rows over the data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from emvcli.data.readers import names
from emvcli.data.readers.names import best, plain_name
from emvcli.data.readers.tables.dates import looks_like_date
from emvcli.data.readers.tables.header_row import is_setting
from emvcli.data.readers.tables.numbers import holds_only_words
from emvcli.data.readers.tables.table import Row, Table
from emvcli.errors import InputError
from emvcli.market.tickers import ticker_key
from emvcli.text import from_cell

Pair = tuple[str, str]  # a ticker and a field
# A field's name of up to this many letters, such as LOW or NAV, may be a ticker instead.
_TICKER_LENGTH = 4
_LONGEST_NAME = 200  # a longer cell is a note, which is not worth splitting
# What may stand between a ticker and a field in one name.
_JOINT = re.compile(r"""['"]?, ?['"]?| - |[_.:(\s]""")
_IN_CURRENCY = re.compile(r"~\S{1,3}$")  # Datastream's KO(RI)~U$


def is_no_ticker(name: str) -> bool:
    return len(name) > _TICKER_LENGTH or not name.isascii()


def are_fields(header: Sequence[str]) -> bool:
    """Whether these names are one asset's fields, such as Open and Close, and not tickers."""
    fields = [name for name in map(plain_name, header) if name in names.FIELD]
    values = [name for name in fields if name not in names.COMPANION]
    if any(map(is_no_ticker, values)):
        return True
    return 2 * len(fields) > len(header) and (len(fields) > 2 or bool(values))


def tickers_and_fields(table: Table, columns: Sequence[int]) -> list[Pair] | None:
    """Return each column's ticker and field, if the header gives both."""
    return _stacked(table, columns) or _joined(naming_row(table, columns))


def naming_row(table: Table, columns: Sequence[int]) -> list[str]:
    """The row labelled as tickers or codes where there is one, and otherwise the header."""
    rows = [row for row in table.above if len(row) > columns[-1] and all(row[c] for c in columns)]
    labelled = best(_labels(table, rows), names.TICKER)
    row = table.header if labelled is None else rows[labelled]
    return [from_cell(row[column]) for column in columns]


def _labels(table: Table, rows: Sequence[Row]) -> list[str]:
    """Return what each of the header's rows has over the dates, which says what the row holds."""
    return [row[table.when] if table.when < len(row) else "" for row in rows]


def told_apart(table: Table, tickers: dict[int, str]) -> dict[int, str]:
    """Add an identifier from another row, such as the ISIN, to names that several columns share."""
    counts = Counter(map(ticker_key, tickers.values()))
    rows = [row for row in table.above if len(row) > max(tickers)]
    found = best(_labels(table, rows), names.IDENTIFIER)
    if found is None:
        return tickers
    codes = rows[found]
    apart = dict(tickers)
    for column, name in tickers.items():
        if counts[ticker_key(name)] > 1 and codes[column] != name:
            apart[column] = f"{name} {codes[column]}"
    return apart


def named_above(table: Table) -> str | None:
    """The ticker in a row over the header, such as Security,AAPL US Equity."""
    rows = [row for row in table.above if len(row) > 1 and row[1] and row != table.header]
    found = best([row[0] for row in rows], names.TICKER)
    return None if found is None else rows[found][1]


def block_name(table: Table) -> str:
    """The nearest label over a block that is neither a field nor a date, or the one beside it."""
    beside = [table.sample(c)[0] for c in range(table.when) if holds_only_words(table, c)]
    last = max(
        c for c in range(len(table.header)) if c == table.when or not holds_only_words(table, c)
    )
    for row in (*reversed(table.above), beside):
        if not any(row) or is_setting(row):
            continue
        in_header = row == table.header
        cells = row[: table.when + 1] if in_header else row[: last + 1]
        found = [
            cell
            for cell in dict.fromkeys(cells)
            if not looks_like_date(cell) and _may_name(plain_name(cell), in_header=in_header)
        ]
        if len(found) == 1 or (found and row is beside):
            return from_cell(found[0])
    raise InputError(
        table.place(0, table.when),
        "there are several columns of dates, and the values beside one have no ticker.",
        "Put each ticker in the row above its columns.",
    )


def _may_name(name: str, *, in_header: bool) -> bool:
    """Whether a label may be a ticker. LOW or DAY may, except in the header's own row."""
    if name in names.FIELD or name in names.DATE:
        return not in_header and not is_no_ticker(name)
    return bool(name)


def _header_rows(table: Table, columns: Sequence[int]) -> list[list[str]]:
    """The rows over the data that label its columns, with merged cells filled rightwards."""
    rows = []
    for row in table.above:
        cells = [*row, *[""] * len(table.header)]
        if is_setting(row) or len(row) < len(table.header) - 1 or not cells[columns[0]]:
            continue
        filled = np.maximum.accumulate([column if cells[column] else 0 for column in columns])
        rows.append([cells[table.when], *(from_cell(cells[column]) for column in filled)])
    return rows


def _stacked(table: Table, columns: Sequence[int]) -> list[Pair] | None:
    """Read a header that has one row of tickers and another of fields."""
    rows = _header_rows(table, columns)
    of_fields = [row for row in rows if are_fields(row[1:])]
    others = [row for row in rows if row not in of_fields]
    if not of_fields or not others:
        return None
    fields = of_fields[-1][1:]
    labelled = best([row[0] for row in others], names.TICKER)
    if labelled is None and len(set(fields)) == len(fields):
        # One asset: the other row is a title or units, unless it has nothing but one name in it.
        others = [row for row in others if len(set(row[1:])) == 1 and not row[0]]
    if not others:
        return None
    return list(zip(others[-1 if labelled is None else labelled][1:], fields, strict=True))


def _joined(header: Sequence[str]) -> list[Pair] | None:
    """Read a header whose names all join the two, as in Close_AAPL, AAPL.Adjusted or @AAPL(RI).

    Once a ticker is known, its columns with unknown fields are recognised too, and its bare name is
    its price.
    """
    header = [_IN_CURRENCY.sub("", name) for name in header]
    bare = [name.strip("()'\" ") for name in header]
    whole = [plain_name(re.sub(r"[()]", "", name)) in names.FIELD for name in bare]
    if any(is_field and is_no_ticker(name) for name, is_field in zip(bare, whole, strict=True)):
        return None
    known = [_split(name, None) for name in bare]
    tickers = {pair[0] for pair in known if pair}
    has_a_sure_field = any(
        pair and (is_no_ticker(pair[1]) or name.endswith(")"))
        for pair, name in zip(known, header, strict=True)
    )
    if not all(known) and not has_a_sure_field:
        return None
    pairs = [
        pair or ((name, "Price") if name in tickers else _split(name, tickers))
        for pair, name in zip(known, bare, strict=True)
    ]
    return [pair for pair in pairs if pair] if all(pairs) else None


def _split(name: str, tickers: set[str] | None) -> Pair | None:
    """Split a name at the longest known field on either end, or at the longest of `tickers`."""
    cuts = _JOINT.finditer(name) if len(name) < _LONGEST_NAME else ()
    parts = [(name[: cut.start()].strip(), name[cut.end() :].strip()) for cut in cuts]
    pairs = [pair for pair in parts + [(b, a) for a, b in parts] if all(pair)]
    if tickers is not None:
        return max((p for p in pairs if p[0] in tickers), key=lambda p: len(p[0]), default=None)
    fielded = [pair for pair in pairs if plain_name(pair[1]) in names.FIELD]
    bracketed = [pair for pair in fielded if name.endswith(f"({pair[1]}")]
    return max(bracketed or fielded, key=lambda pair: (len(pair[1]), -len(pair[0])), default=None)
