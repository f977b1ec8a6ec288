"""Find the positions among the sections of a broker's export."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from emvcli.data.readers import names
from emvcli.data.readers.names import best, listed
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.tables.delimited import read_rows
from emvcli.data.readers.tables.files import Source
from emvcli.data.readers.tables.formats import PARQUET, read_parquet, texts
from emvcli.data.readers.tables.non_data_rows import is_note, ragged
from emvcli.data.readers.tables.table import Row, Table, is_missing
from emvcli.errors import InputError, listing
from emvcli.files import MEBIBYTE

SHARES = listed(
    "shares, quantity, qty, position, units, aantal, anzahl, stück, menge, quantité, cantidad,"
    "quantità, quantidade, antal, ilość"
)
DOLLARS = listed(
    "dollars, market value, mkt val, current value, total value, position value, value,"
    "waarde, wert, kurswert, valeur, valor, valore, värde, wartość"
)
_SYMBOL = tuple(
    word + code
    for word in listed("symbol, symbool, symbole, símbolo, simbolo, ticker, code")
    for code in ("", "isin", "cusip", "sedol")
)
TICKER = (*names.TICKER[1:4], "financial instrument", *names.TICKER, *_SYMBOL)
_PRICE = (*names.CLOSE, "closing")
_VALUE = re.compile("localvalue|valuein[a-z]{3}")  # as in "Value in EUR"
# CASH in capitals is a stock.
NOT_A_STOCK = re.compile(
    r"[Cc]ash\b.*|(?i:(.* )?(sub)?totals?|pending activity|(futures|[a-z]{3}) cash|\*+)"
)
_OF_TRADES = listed(
    "transaction type, trans code, action, buy/sell, proceeds, t. price, trade price,"
    "settlement date, net amount"
)
# Interactive Brokers starts each row with its section and its role, in either order.
_HEADER_ROLE = "header"
_DATA_ROLE = "data"
_POSITIONS = re.compile(r"(?i)((long|short) )?open positions|POST")  # its sections of positions
_LARGEST = 32 * MEBIBYTE  # every row is held as Python's strings


@dataclass
class _Section:
    line: int
    header: Row
    rows: list[tuple[int, Row]] = field(default_factory=list)

    @property
    def label(self) -> str | None:
        """The section's name in an Interactive Brokers statement."""
        roles = [cell.casefold() for cell in self.header[:2]]
        return self.header[1 - roles.index(_HEADER_ROLE)] if _HEADER_ROLE in roles else None

    def holds_positions(self) -> bool:
        if best(self.header, TICKER) is None or best(self.header, SHARES + DOLLARS) is None:
            return False
        if self.label is not None:
            return _POSITIONS.fullmatch(self.label) is not None
        return best(self.header, _OF_TRADES) is None


def position_tables(source: Source, options: ReadOptions) -> tuple[list[Table], list[str]]:
    """One table for each section of positions, and warnings of the sections left out."""
    if source.content.startswith(PARQUET):
        return [read_parquet(source, options, SHARES)], []
    sections: list[_Section] = []
    for content, warnings in texts(source, options):
        if len(content) > _LARGEST:
            limit = f"it is over {_LARGEST // MEBIBYTE} MiB, the limit for holdings."
            raise InputError(source.name, limit, "Export the positions alone.")
        rows, delimiter = read_rows(content, source.name)
        sections = list(_sections(rows))
        if held := [section for section in sections if section.holds_positions()]:
            held = [s for s in held if s.label or _named(s.header) == _named(held[0].header)]
            others = [s for s in sections if s.rows and all(s is not taken for taken in held)]
            if others:
                named = dict.fromkeys(s.label or f"the table on line {s.line}" for s in others)
                warnings.append(
                    f"Only the positions in {source.name} were read, and not {listing(named, 3)}."
                )
            return [_table(section, source.name, options, delimiter) for section in held], warnings
    if any(section.label or best(section.header, _OF_TRADES) is not None for section in sections):
        raise InputError(
            source.name,
            "it lists trades or other activity, and no positions.",
            "Export the positions.",
        )
    lacking = "tickers" if any(best(s.header, SHARES) is not None for s in sections) else "shares"
    raise InputError(
        source.name,
        f"the file holds no table with a column of {lacking}.",
        "It needs a header row such as ticker,shares.",
    )


def _named(header: Row) -> list[str]:
    return [names.plain_name(name) for name in header if name]


def _sections(rows: Sequence[tuple[int, Row]]) -> Iterator[_Section]:
    section = None
    after_blank = True
    for line, row in rows:
        row = _with_amount_as_shares(row)
        if _is_header(row, after_blank=after_blank):
            section = _Section(line, [row[0].lstrip("# "), *row[1:]])
            yield section  # its rows are added as they come
        elif section is not None and any(row) and _belongs(row, section):
            section.rows.append((line, row))
        after_blank = not any(row)


def _with_amount_as_shares(row: Row) -> Row:
    """Rename a header's Amount, which counts shares if a price and a value stand beside it."""
    amount = best(row, ["amount"])
    if amount is None or best(row, SHARES + DOLLARS) is not None or best(row, _PRICE) is None:
        return row
    if not any(_VALUE.fullmatch(names.plain_name(cell)) for cell in row):
        return row
    return [*row[:amount], "Quantity", *row[amount + 1 :]]


def _is_header(row: Row, *, after_blank: bool) -> bool:
    words = sum(not is_missing(cell) for cell in row)
    if words > 2 and _has_role(row, _HEADER_ROLE):
        return True
    if words < 2 or _has_role(row, _DATA_ROLE) or not is_note(row):
        return False
    if words < sum(map(bool, row)):  # a cell such as n/a belongs to a position
        return False
    return best(row, SHARES + DOLLARS) is not None or (after_blank and words > max(2, len(row) - 2))


def _has_role(row: Row, role: str) -> bool:
    return role in map(str.casefold, row[:2])


def _belongs(row: Row, section: _Section) -> bool:
    """Whether a row is a position, and not a total or a Flex report's start or end marker."""
    if section.label is not None:
        return _has_role(row, _DATA_ROLE) and section.label in row[:2]
    return not re.fullmatch(r"[BE]O[FAS]", row[0]) or len(row) == len(section.header)


def _table(section: _Section, source: str, options: ReadOptions, delimiter: str) -> Table:
    header = list(section.header)
    while not header[-1]:
        header.pop()
    width = len(header)
    ticker = best(header, TICKER) or 0
    amount = best(header, SHARES + DOLLARS) or 0
    lines = []
    rows = []
    for line, row in section.rows:
        cells = [*row, *[""] * width][:width]
        fits = len(row) >= width and not any(row[width:])
        prose = " " in cells[ticker] and not cells[amount] and len(cells[ticker]) > len("BRK B")
        if is_note(row) and (not fits or prose or row[0].startswith("#")):
            continue
        if not fits:
            # A short row is harmless if it has no amount, or is cash or a total.
            holds_nothing = is_note(row[amount:][:1]) or NOT_A_STOCK.fullmatch(cells[ticker])
            if len(row) >= width or not holds_nothing:
                raise ragged(source, line, len(row), width)
            cells[amount] = ""
        lines.append(line)
        rows.append(cells)
    columns = [
        pa.chunked_array([[row[c] or None for row in rows]], pa.string()) for c in range(width)
    ]
    return Table(
        source, options, header, [header], columns, np.array(lines, int), ticker, delimiter
    )
