"""Read a file that gives each ticker its group, such as its sector."""

import unicodedata
from pathlib import Path

from emvcli.errors import InputError, listing
from emvcli.files import MEBIBYTE
from emvcli.market.readers import names
from emvcli.market.readers.options import ReadOptions
from emvcli.market.readers.tables.delimited import read_rows
from emvcli.market.readers.tables.files import Source
from emvcli.market.readers.tables.formats import PARQUET, one_source, read_parquet, texts
from emvcli.market.readers.tables.table import Row, is_missing
from emvcli.text import from_cell

_LARGEST = 16 * MEBIBYTE
_TICKER = names.listed("ticker, symbol, ticker symbol, tic, permno, ric, code, stock, asset, id")
_GROUP = names.listed(
    "group, sector, gics sector, gsector, industry, asset class, category, country, region"
)


def read_groups(path: Path, options: ReadOptions) -> tuple[dict[str, list[str]], list[str]]:
    """Return each group's tickers, and the warnings. A ticker may have a row in several groups."""
    rows, warnings = _rows(one_source(path), options)
    top = next(
        (
            at
            for at, (_, row) in enumerate(rows)
            if row[1:] and names.best(row, _TICKER) is not None
        ),
        None,
    )
    if top is None:
        raise InputError(
            path, "it has no column of tickers.", "Begin it with the header ticker,group."
        )
    header, key = rows[top][1], names.best(rows[top][1], _TICKER) or 0
    others = [
        at
        for at, name in enumerate(header)
        if at != key and names.plain_name(name) not in names.ROW_NUMBER
    ]
    column = others[0] if len(others) == 1 else names.best(header, _GROUP)
    if column is None:
        raise InputError(
            path,
            f"no column is named group; the header has {listing(header)}.",
            "Rename the right one.",
        )
    groups: dict[str, dict[str, None]] = {}
    spellings: dict[str, str] = {}  # Tech and TECH are one group, under the first spelling
    for line, row in rows[top + 1 :]:
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}",
                "the row has more cells than the header.",
                "Put quotes round a name that has a comma.",
            )
        ticker, group = (from_cell([*row, *[""] * len(header)][at]) for at in (key, column))
        if ticker and not is_missing(group):
            plain = unicodedata.normalize("NFKC", group).casefold().rstrip(".")
            groups.setdefault(spellings.setdefault(plain, group), {})[ticker] = None
        elif not ticker and group:
            raise InputError(f"{path}, line {line}", "the ticker is missing.", "Fill it in.")
    if not groups:
        raise InputError(path, "no ticker has a group.", "Give it the columns ticker and group.")
    return {name: list(tickers) for name, tickers in groups.items()}, warnings


def _rows(source: Source, options: ReadOptions) -> tuple[list[tuple[int, Row]], list[str]]:
    """Return the rows of its first sheet, each with its line, and the warnings."""
    if source.content.startswith(PARQUET):
        table = read_parquet(source, options, _TICKER)
        cells = zip(*(table.text(at).to_pylist() for at in range(len(table.header))), strict=True)
        return list(enumerate([table.header, *cells], start=1)), []
    for content, warnings in texts(source, options):
        if len(content) > _LARGEST:
            raise InputError(
                source.name,
                "it is over 16 MiB, the limit for groups.",
                "Keep only the tickers and their groups.",
            )
        return read_rows(content, source.name)[0], warnings
    return [], []
