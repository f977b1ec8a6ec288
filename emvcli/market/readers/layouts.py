"""Work out from a table's header which columns hold which asset's values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.errors import InputError, listing
from emvcli.market.readers import names
from emvcli.market.readers.cells.framing import is_setting
from emvcli.market.readers.cells.numbers import holds_only_words
from emvcli.market.readers.cells.table import Table
from emvcli.market.readers.names import best, plain_name
from emvcli.text import from_cell

# A field's name of up to this many letters, such as LOW or NAV, may be a ticker instead.
_TICKER_LENGTH = 4
_JOINT = re.compile(r"""['"]?, ?['"]?| - |[_.:(\s]""")


@dataclass(frozen=True)
class Layout:
    description: str
    columns: Sequence[int]
    tickers: Sequence[str] | int  # one for each of `columns`, or the column that holds them
    field: str | None = None  # the name of the column taken, where there was a choice


def find_layout(table: Table, stem: str, *, one_of_many: bool) -> Layout:
    """`stem` is the ticker of a file that holds one asset and does not name it."""
    columns = [c for c in range(len(table.header)) if c != table.when and not _is_filler(table, c)]
    if not columns:
        raise InputError(table.source, "there are dates and no values.", "Export the file again.")
    if labels := _stacked_labels(table, columns) or _joined_labels(table, columns):
        return _by_field(table, columns, *labels)

    header = [table.header[column] for column in columns]
    if (key := _ticker_column(table, columns)) is not None:
        values = [column for column in columns if column != key]
        taken = _value_column(table, values)
        return Layout("long table", [taken], key, table.header[taken])
    if _are_fields(header):
        taken = _value_column(table, columns)
        return Layout("one asset", [taken], [_named_above(table) or stem], table.header[taken])
    numeric = (
        [column for column in columns if not holds_only_words(table, column)] if one_of_many else []
    )
    if one_of_many and (
        len(numeric) < 2 or (len(numeric) < 8 and best(header, _wanted(table)) is not None)
    ):
        return Layout("one asset", [_value_column(table, columns)], [stem])
    return _wide(table, columns)


def _is_filler(table: Table, column: int) -> bool:
    """An empty column with no name, or the row numbers that pandas and R write."""
    name = plain_name(table.header[column])
    if name not in ("", "index", "unnamed0"):
        return False
    cells = table.text(column)[:20].to_pylist()
    if all(cell.isdecimal() for cell in cells) and column == 0:
        return True
    return not name and table.columns[column].null_count == len(table.lines)


def _are_fields(header: Sequence[str]) -> bool:
    fields = [name for name in map(plain_name, header) if name in names.FIELD]
    values = [name for name in fields if name not in names.COMPANION]
    if any(len(name) > _TICKER_LENGTH or not name.isascii() for name in values):
        return True
    return 2 * len(fields) > len(header) and (len(fields) > 2 or bool(values))


def _ticker_column(table: Table, columns: Sequence[int]) -> int | None:
    """A column named as tickers, unless it is an asset of that name; or the one column of words."""
    header = [table.header[column] for column in columns]
    if (named := best(header, names.TICKER)) is not None:
        cells = table.text(columns[named])[:200].to_pylist()
        is_price = any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in cells)
        if not is_price and len(columns) > 1:
            return columns[named]
    dates = table.text(table.when)
    if len(columns) < 30 and len(dates.unique()) <= len(dates) / 2 + 1 < len(dates):
        return next((column for column in columns if holds_only_words(table, column)), None)
    return None


def _wanted(table: Table) -> Sequence[str]:
    """CRSP's prices are unadjusted, so its returns come first."""
    kind = table.options.kind
    if kind == "returns" or (kind is None and table.find([names.CRSP_KEY]) is not None):
        return names.RETURN + (names.PRICE if kind is None else ())
    return names.PRICE + (names.RETURN if kind is None else ())


def _value_column(table: Table, columns: Sequence[int]) -> int:
    header = [table.header[column] for column in columns]
    if (named := best(header, _wanted(table))) is not None:
        return columns[named]
    numeric = [column for column in columns if not holds_only_words(table, column)]
    if len(numeric) == 1 and plain_name(table.header[numeric[0]]) not in names.FIELD:
        return numeric[0]
    kind, name = ("return", "Return") if table.options.kind == "returns" else ("price", "Adj Close")
    raise InputError(
        table.source,
        f"none of the columns ({listing(header)}) is named as a {kind}.",
        f"Name the right one {name}.",
    )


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


def _stacked_labels(table: Table, columns: Sequence[int]) -> tuple[list[str], list[str]] | None:
    """Each column's ticker and field, from a header that gives each a row of its own."""
    rows = _header_rows(table, columns)
    of_fields = [row for row in rows if _are_fields(row[1:])]
    others = [row for row in rows if row not in of_fields]
    if not of_fields or not others:
        return None
    fields = of_fields[-1][1:]
    labelled = best([row[0] for row in others], names.TICKER)
    if labelled is None and len(set(fields)) == len(fields):
        # One asset: the other row is a title or units, unless it has nothing but one name in it.
        others = [row for row in others if len(set(row[1:])) == 1 and not row[0]]
    return (others[-1 if labelled is None else labelled][1:], fields) if others else None


def _joined_labels(table: Table, columns: Sequence[int]) -> tuple[list[str], list[str]] | None:
    """The same from names such as Close_AAPL, AAPL.Adjusted and @AAPL(RI), if all are like that."""
    header = _naming_row(table, columns)
    if all(plain_name(name) in names.FIELD for name in header):
        return None
    pairs = []
    for name in header:
        bare = name.strip("()'\" ")
        parts = [(bare[: cut.start()], bare[cut.end() :]) for cut in _JOINT.finditer(bare)]
        splits = [
            (ticker, field)
            for ticker, field in parts + [part[::-1] for part in parts]
            if ticker and plain_name(field) in names.FIELD
        ]
        if not splits or plain_name(re.sub(r"[()]", "", name)) in names.FIELD:
            return None
        pairs.append(max(splits, key=lambda split: len(split[1])))
    return [ticker.strip() for ticker, _ in pairs], [field for _, field in pairs]


def _by_field(
    table: Table, columns: Sequence[int], tickers: Sequence[str], fields: Sequence[str]
) -> Layout:
    """Each ticker's best field. yfinance leaves an empty Adj Close for a ticker that failed."""
    by_ticker: dict[str, list[int]] = {}
    for position, ticker in enumerate(tickers):
        by_ticker.setdefault(ticker, []).append(position)
    taken = []
    for ticker, positions in by_ticker.items():
        filled = [p for p in positions if table.columns[columns[p]].null_count < len(table.lines)]
        if (found := best([fields[p] for p in filled], _wanted(table))) is None and filled:
            raise InputError(
                table.source,
                f"{ticker} has {listing(fields[p] for p in filled)}, and no closing price.",
                "Export its adjusted close.",
            )
        taken.append(positions[0] if found is None else filled[found])
    field = listing(dict.fromkeys(fields[position] for position in taken))
    return Layout("wide table, by field", [columns[p] for p in taken], list(by_ticker), field)


def _naming_row(table: Table, columns: Sequence[int]) -> list[str]:
    """The row labelled as tickers or codes where there is one, and otherwise the header."""
    rows = [row for row in table.above if len(row) > columns[-1] and all(row[c] for c in columns)]
    labelled = best([row[table.when] for row in rows], names.TICKER)
    row = table.header if labelled is None else rows[labelled]
    return [from_cell(row[column]) for column in columns]


def _named_above(table: Table) -> str | None:
    """The ticker in a row over the header, such as Security,AAPL US Equity."""
    rows = [row for row in table.above if len(row) > 1 and row[1] and row != table.header]
    found = best([row[0] for row in rows], names.TICKER)
    return None if found is None else rows[found][1]


def _wide(table: Table, columns: Sequence[int]) -> Layout:
    tickers = dict(zip(columns, _naming_row(table, columns), strict=True))
    words = [column for column in columns if holds_only_words(table, column)]
    if 0 < len(words) < len(columns):  # when all are words, reading the numbers will name a cell
        left_out = listing([tickers.pop(column) for column in words])
        table.warnings.append(f"{table.source}: left out {left_out}, having no numbers.")
    for column, ticker in tickers.items():
        if not ticker:
            raise InputError(
                f"{table.source}, column {column + 1}",
                "the column has values and no name.",
                "Put its ticker in the header, or delete the column.",
            )
    return Layout("wide table", list(tickers), list(tickers.values()))
