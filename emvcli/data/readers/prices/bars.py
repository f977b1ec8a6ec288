"""Recognise one asset's open, high, low and close by their values, when their names are unknown.

Such a table looks like a wide table of four assets. But in bars the open and the close lie between
the low and the high, the range is about the size of a period's move, and the close is above the
open about as often as below it. Four assets' prices do not keep all of that up for long.
"""

from itertools import combinations, permutations

import numpy as np

from emvcli.arrays import Floats
from emvcli.data.readers.options import accepting, setting
from emvcli.data.readers.prices.layouts import Layout
from emvcli.data.readers.tables.numbers import read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.errors import InputError, listing

# One asset's export has no more columns than this, with its volume, turnover and the like.
_MOST_COLUMNS = 16
# The last year or so of daily rows is enough to judge by.
_ROWS_JUDGED = 250
# Vendors' bars have errors, so only this share of rows must lie between the low and the high.
_INSIDE = 0.95
# The usual range from low to high, in usual moves. In real stocks' bars it is 2 or 3.
_NARROWEST = 0.8
_WIDEST = 5.5
# In bars, the open and the close change places in about half of the rows. Two assets' prices
# seldom do so in this share of them, and this many times.
_CROSSING_SHARE = 0.3
_FEWEST_CROSSINGS = 10


def as_one_asset_if_bars(table: Table, layout: Layout, stem: str | None) -> Layout:
    """Return the layout, unless it takes one asset's bars for several assets.

    The user must then name the close in `data.price_column`, or give the names' encoding.
    """
    options = table.options
    if not layout.wide or not 4 <= len(layout.assets) <= _MOST_COLUMNS:
        return layout
    if options.kind == "returns" or options.percent:
        return layout
    fields = {column: name for name, columns in layout.assets for column in columns}
    latest = table.rows(np.arange(len(table.lines)) >= len(table.lines) - _ROWS_JUDGED)
    try:
        values = read_numbers(latest, list(fields))
    except InputError:  # reading the whole table will name the first bad cell
        return layout
    bars = _names_of_bars(values, list(fields.values()))
    is_named_as_assets = isinstance(options.accept, tuple) and all(map(options.accepts, bars))
    if not bars or is_named_as_assets:
        return layout
    if options.price_column:
        return Layout("one asset", [(stem or options.price_column, fields)])
    raise InputError(
        table.source,
        f"{listing(bars)} move as one asset's open, high, low and close do, and none is named as"
        " a price.",
        f"Set {setting('price_column', 'the close')} or, if the names are garbled,"
        f" {setting('encoding', 'the code page')}. If they are four assets, set {accepting(bars)}.",
    )


def _names_of_bars(values: Floats, names: list[str]) -> list[str]:
    """Name four of the (rows, columns) values' columns that make bars, or none."""
    with np.errstate(all="ignore"):
        logs = np.log(np.where(values > 0, values, np.nan))
    is_known = ~np.isnan(logs)
    # [i, j] is in how many rows both columns have a price, and in how many i's is at most j's.
    shared = (is_known[:, :, None] & is_known[:, None, :]).sum(axis=0)
    at_most = (logs[:, :, None] <= logs[:, None, :]).sum(axis=0)
    is_under = (shared > 1) & (at_most >= _INSIDE * shared)
    np.fill_diagonal(is_under, False)

    for low, high in permutations(range(len(names)), 2):
        inside = np.flatnonzero(is_under[low] & is_under[:, high]).tolist()
        if len(inside) < 2 or not _is_a_periods_range(logs[:, low], logs[:, high]):
            continue
        for one, other in combinations(inside, 2):
            four = [names[column] for column in sorted((low, high, one, other))]
            # Names in another script are no tickers, so they need less evidence.
            is_foreign = not any(name.isascii() for name in four)
            if is_foreign or _often_cross(logs[:, one], logs[:, other]):
                return four
    return []


def _is_a_periods_range(low: Floats, high: Floats) -> bool:
    """Whether two series of log prices are usually a move or a few apart."""
    known = ~np.isnan(high - low)
    if known.sum() < 2:
        return False
    usual_range = np.median((high - low)[known])
    usual_move = np.median(np.abs(np.diff((high + low)[known] / 2)))
    return bool(_NARROWEST * usual_move < usual_range < _WIDEST * usual_move)


def _often_cross(one: Floats, other: Floats) -> bool:
    gaps = one - other
    signs = np.sign(gaps[np.abs(gaps) > 0])
    crossings = np.count_nonzero(np.diff(signs))
    return bool(crossings >= max(_FEWEST_CROSSINGS, _CROSSING_SHARE * len(signs)))
