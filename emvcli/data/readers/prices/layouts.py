"""Work out from a table's header which asset and which field each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emvcli.data.readers import names
from emvcli.data.readers.names import best, plain_name
from emvcli.data.readers.prices import headers
from emvcli.data.readers.prices.vendors import Vendor
from emvcli.data.readers.tables.numbers import holds_only_words, read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.errors import InputError, listing

# In a folder, a file with fewer columns than this, one of them a price, is one asset's.
_FEW = 8
_TICKERS_JUDGED = 200  # the first cells of a column that is named as tickers
# Datastream's name for a series that it could not give.
_FAILED = "#ERROR"


@dataclass(frozen=True)
class Layout:
    description: str
    # Each asset's columns, with their fields. A long table has one entry, and a wide one no fields.
    assets: Sequence[tuple[str, dict[int, str]]]
    keys: Sequence[int] = ()  # the columns that name the asset, in a long table
    wide: bool = False


def find_layout(table: Table, vendor: Vendor, stem: str | None, *, one_of_many: bool) -> Layout:
    """Find the layout. `stem` is the file's name, for an asset that the file does not name."""
    columns = [c for c in range(len(table.header)) if c != table.when and not is_filler(table, c)]
    if failed := [column for column in columns if table.header[column] == _FAILED]:
        columns = [column for column in columns if column not in failed]
        numbers = listing(column + 1 for column in failed)
        table.warnings.append(f"{table.source}: left out the columns headed {_FAILED}: {numbers}.")
    if not columns:
        raise InputError(table.source, "there are dates and no values.", "Export the file again.")
    fields = {column: table.header[column] for column in columns}
    if vendor.one_asset:
        return Layout("one asset", [(vendor.one_asset, fields)])
    if not vendor.measures and (pairs := headers.tickers_and_fields(table, columns)):
        assets: dict[str, dict[int, str]] = {}
        for column, (ticker, field) in zip(columns, pairs, strict=True):
            assets.setdefault(ticker, {})[column] = field
        return Layout("wide table, by field", list(assets.items()))
    if keys := _keys(table, vendor, columns):
        values = {column: field for column, field in fields.items() if column not in keys}
        return Layout("long table", [("", values)], keys)
    header = list(fields.values())
    if stem is not None and _are_returns_by_asset(table, header):
        return _wide(table, columns)
    if (
        headers.are_fields(header)
        or (stem is None and not any(header))
        or (vendor.measures and any(map(headers.is_no_ticker, header)) and len(header) < _FEW)
        or (one_of_many and _is_one_asset(table, columns))
    ):
        ticker = headers.named_above(table) or stem or headers.block_name(table)
        return Layout("one asset", [(ticker, fields)])
    return _wide(table, columns)


def is_filler(table: Table, column: int) -> bool:
    """Whether a column holds nothing: it is empty and unnamed, or it numbers the rows."""
    name = plain_name(table.header[column])
    if name in names.TICKER and column < table.when:
        return not table.sample(column)
    if name not in names.ROW_NUMBER:
        return False
    cells = table.sample(column)
    if all(cell.isdecimal() for cell in cells) and column == 0:
        return True
    return not table.header[column] and not cells


def _are_returns_by_asset(table: Table, header: Sequence[str]) -> bool:
    """Whether the user says returns, and the only name like a field's is a price's.

    It is then an asset's, as when portfolios are named Accruals, Price and Size.
    """
    options = table.options
    if options.price_column or not (options.kind == "returns" or options.percent):
        return False
    fields = [name for name in map(plain_name, header) if name in names.FIELD]
    if len(header) < 2 or len(fields) != 1 or fields[0] not in names.CLOSE:
        return False
    column = table.header.index(next(name for name in header if plain_name(name) in fields))
    return bool((read_numbers(table, [column]) < 0).any())


def _is_one_asset(table: Table, columns: Sequence[int]) -> bool:
    numeric = [table.header[column] for column in columns if not holds_only_words(table, column)]
    valued = {*map(plain_name, numeric)} & names.VALUE
    return len(numeric) < 2 or (len(numeric) < _FEW and bool(valued))


def _keys(table: Table, vendor: Vendor, columns: Sequence[int]) -> list[int]:
    """Find the columns that name each row's asset, in a long table."""
    header = [table.header[column] for column in columns]
    named = best(header, names.TICKER)
    own = [columns[at] for key in vendor.keys if (at := best(header, key)) is not None]
    if own and (named is None or "" in table.text(columns[named]).unique().to_pylist()):
        return own
    if named is not None:
        cells = table.text(columns[named])[:_TICKERS_JUDGED].to_pylist()
        is_price = any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in cells)
        if not is_price and len(columns) > 1:
            return [columns[named]]
    dates = table.text(table.when)
    # Where the dates repeat, the first column of words names the assets.
    if 1 < len(columns) < 30 and len(dates) > 2 and len(dates.unique()) <= len(dates) / 2 + 1:
        return [column for column in columns if holds_only_words(table, column)][:1]
    return []


def _wide(table: Table, columns: Sequence[int]) -> Layout:
    tickers = dict(zip(columns, headers.naming_row(table, columns), strict=True))
    words = [column for column in columns if holds_only_words(table, column)]
    if 0 < len(words) < len(columns):  # when all are words, reading the numbers will name a cell
        left_out = listing([tickers.pop(column) or f"column {column + 1}" for column in words])
        table.warnings.append(f"{table.source}: left out {left_out}, having no numbers.")
    for column, ticker in tickers.items():
        if not ticker:
            raise InputError(
                f"{table.source}, column {column + 1}",
                "the column has values and no name.",
                "Put its ticker in the header, or delete the column.",
            )
    tickers = headers.told_apart(table, tickers)
    return Layout("wide table", [(t, {column: ""}) for column, t in tickers.items()], wide=True)
