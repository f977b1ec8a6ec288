"""Count the splits and the dividends that stand beside a close, unless it has them already.

A split of s new shares for each old one, and a dividend of D on each new share, make the period's
growth s (P + D) / P', where P is the close and P' is the close before. Arrays are (dates, assets),
with NaN where there is no price or no event.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from emvcli.arrays import Floats
from emvcli.data.readers import names
from emvcli.data.readers.names import best, plain_name, says_percent
from emvcli.data.readers.options import setting
from emvcli.data.readers.prices.layouts import Layout
from emvcli.data.readers.prices.vendors import Measure, Names
from emvcli.data.readers.tables.numbers import has_percent_signs, read_numbers
from emvcli.data.readers.tables.table import Table, distinct, is_number
from emvcli.errors import InputError

# A split as 4:1, 3/2 or 2-for-1.
_RATIO = re.compile(r"(\d+(?:\.\d+)?) ?(?::|/|-?for-?) ?(0*[1-9]\d*(?:\.\d+)?)")
# yfinance's names. Its Close has both in it, unless an Adj Close stands beside it.
_YFINANCE_DIVIDENDS = "dividends"
_YFINANCE_SPLITS = "stocksplits"
# A split can be seen in the prices if it is as large as this many usual moves.
_CLEAR = 6
# The move on its day must then be the split, its inverse or nothing, to within this share of it.
_FITS = 0.25
# Cash that is paid in most rows, and comes to more than this a year, may be a yearly rate instead.
_HIGHEST_YIELD = 0.12
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class EventColumn:
    """One kind of event, for all the assets."""

    values: Floats
    columns: list[int]
    fields: list[str]

    def is_named(self, name: str) -> bool:
        return name in map(plain_name, self.fields)


@dataclass(frozen=True)
class Events:
    """What a close lacks of the events beside it."""

    log_gains: Floats
    fields: list[str]  # the names of the columns that gave a gain
    columns: list[int]  # all those that were read
    has_dividends: bool  # whether the close is known to have them, once it has these gains
    doubt: InputError | None = None


def read_events(
    table: Table,
    layout: Layout,
    measure: Measure,
    close: pd.DataFrame,
    by_date: Callable[[Floats], pd.DataFrame],
) -> Events:
    """Work out what to add to a close. `by_date` lays a table's rows out as the close is."""
    prices = close.to_numpy()
    stated = table.options.adjusted
    gains = np.zeros(prices.shape)
    if stated == "all":
        return Events(gains, [], [], has_dividends=True)
    ratios, paid, capital_gains = (
        _read_column(table, layout, known, by_date)
        for known in (measure.splits, measure.dividends, names.CAPITAL_GAIN)
    )
    columns = [c for kind in (ratios, paid, capital_gains) if kind for c in kind.columns]
    fields = []
    is_raw = None
    if ratios and stated != "splits":
        gains, is_raw = _missing_splits(ratios, prices, stated_raw=stated == "none")
        if gains.any():
            fields += ratios.fields
    if paid is None:
        return Events(gains, fields, columns, has_dividends=False)

    payments = [kind for kind in (paid, capital_gains) if kind]
    cash = _at_next_price(np.nansum([kind.values for kind in payments], axis=0), prices)
    yields = np.nan_to_num(cash / prices)
    as_yfinance = paid.is_named(_YFINANCE_DIVIDENDS)
    is_yfinance = as_yfinance and ratios is not None and ratios.is_named(_YFINANCE_SPLITS)
    if not yields.any() or (is_yfinance and not is_raw and not stated):
        return Events(gains, fields, columns, has_dividends=True)
    if not stated and _may_be_rates(paid.values, close):
        problem = f"{paid.fields[0]} is too large to be paid in each row, and may be a yearly rate."
        fix = f"Keep only the payments or, if these are they, set {setting('adjusted', 'none')}."
    elif not stated and (is_raw is False or (is_raw is None and as_yfinance)):
        problem = f"the price may or may not have the cash under {paid.fields[0]} in it already."
        without = "none" if is_raw is None else "splits"
        fix = f"Set {setting('adjusted', 'all')} if it has, and to {without} if it has not."
    else:
        fields += [name for kind in payments if (kind.values > 0).any() for name in kind.fields]
        return Events(gains + np.log1p(yields), fields, columns, has_dividends=True)
    return Events(gains, fields, columns, False, InputError(table.source, problem, fix))


def accrued(yearly: pd.DataFrame, close: pd.DataFrame) -> Floats:
    """The log gains from a yearly rate of dividends, which holds until the next is published."""
    days = close.index.to_series().diff().dt.days.to_numpy()
    years = np.round(12 * days / _DAYS_A_YEAR) / 12
    return np.asarray(np.log1p(np.nan_to_num((yearly.ffill() / close).to_numpy() * years[:, None])))


def with_gains(prices: pd.DataFrame, log_gains: Floats) -> pd.DataFrame:
    """Scale earlier prices so that each row gains this much more. The last price stays."""
    so_far = np.cumsum(log_gains, axis=0)
    return prices.mul(np.exp(so_far - so_far[-1]))


def _read_column(
    table: Table, layout: Layout, known: Names, by_date: Callable[[Floats], pd.DataFrame]
) -> EventColumn | None:
    """Read each asset's best column of these names, if any asset has one."""
    found = {}
    for asset, (_, fields) in enumerate(layout.assets):
        named = [c for c, name in fields.items() if plain_name(name) in known]
        amounts = [c for c in named if _holds_amounts(table, c, fields[c])]
        if (at := best([fields[column] for column in amounts], known)) is not None:
            found[asset] = amounts[at]
    if not found:
        return None
    values = np.full((len(table.lines), len(layout.assets)), np.nan)
    for asset, column in found.items():
        values[:, asset] = _amounts(table, column)
    named_as = [layout.assets[asset][1][column] for asset, column in found.items()]
    return EventColumn(by_date(values).to_numpy(), list(found.values()), named_as)


def _holds_amounts(table: Table, column: int, name: str) -> bool:
    """Whether a column holds amounts, or nothing yet, and not words or yields in percent."""
    cells = table.sample(column)
    if says_percent(name) or has_percent_signs(table, column):
        return False
    return not cells or any(is_number(cell) or _RATIO.fullmatch(cell) for cell in cells)


def _amounts(table: Table, column: int) -> Floats:
    """A column's numbers or ratios, with NaN for none."""
    text = table.text(column)
    if pc.any(pc.match_substring_regex(text, f"^{_RATIO.pattern}$")).as_py():
        cells, codes = distinct(text)
        ratios = map(_RATIO.fullmatch, cells)
        values = np.array([float(one[1]) / float(one[2]) if one else 0.0 for one in ratios])[codes]
    else:
        values = read_numbers(table, [column], letters_missing=True)[:, 0]
    if (values < 0).any():
        raise InputError(
            table.place(int((values < 0).argmax()), column),
            "a split or a dividend cannot be below zero.",
            f"Correct the cell or, to pass over the column, set {setting('adjusted', 'all')}.",
        )
    return np.where(values == 0, np.nan, values)


def _missing_splits(
    ratios: EventColumn, prices: Floats, *, stated_raw: bool
) -> tuple[Floats, bool | None]:
    """The log gains from the splits that the close lacks, and whether it shows that it lacks most.

    A split shows as 1 where the close falls by its ratio, as 0 where the close has it already, and
    as -1 where the close rises by it, since the ratio is of old shares to new. One that is too
    small to show goes by the others, or else by its column's name.
    """
    splits = _log_splits(ratios.values, prices)
    moves = np.log(prices / pd.DataFrame(prices).ffill().shift().to_numpy())
    usual = pd.DataFrame(np.abs(moves)).where(splits == 0).median().fillna(0.0).to_numpy()
    share = -moves / np.where(splits == 0, np.nan, splits)
    shown = np.clip(np.round(share), -1, 1)
    clear = (np.abs(splits) > _CLEAR * usual) & (np.abs(share - shown) < _FITS)
    if stated_raw:
        clear &= shown != 0
    if not clear.any():
        has_them = ratios.is_named(_YFINANCE_SPLITS) and not stated_raw
        return np.zeros_like(splits) if has_them else splits, None
    others = np.quantile(shown[clear], 0.5, method="higher")
    return splits * np.where(clear, shown, others), bool(others)


def _log_splits(ratios: Floats, prices: Floats) -> Floats:
    """The logarithm of each row's split, and zero for none.

    A column that repeats its ratios from row to row is a running product of splits.
    """
    logs = np.log(ratios)
    steps = pd.DataFrame(logs).ffill().diff().to_numpy()
    is_event = np.nan_to_num(logs) != 0
    repeats = is_event[1:] & (ratios[1:] == ratios[:-1])
    is_running = 2 * repeats.sum(axis=0) > is_event.sum(axis=0)
    return _at_next_price(np.where(is_running, -steps, logs), prices)


def _at_next_price(amounts: Floats, prices: Floats) -> Floats:
    """Move each amount to the first row, from its own on, that has a price and a price before."""
    so_far = pd.DataFrame(np.where(np.isnan(prices), np.nan, np.nancumsum(amounts, axis=0)))
    return np.asarray((so_far - so_far.ffill().shift()).fillna(0.0).to_numpy())


def _may_be_rates(cash: Floats, close: pd.DataFrame) -> bool:
    """Whether most dividends look like a yearly rate, repeated in every row."""
    rows = close.count().to_numpy()
    yields = np.nan_to_num(cash / close.to_numpy())
    years = rows * close.index.to_series().diff().dt.days.median() / _DAYS_A_YEAR
    repeated = (2 * (yields > 0).sum(axis=0) > rows) & (yields.sum(axis=0) > _HIGHEST_YIELD * years)
    return bool(2 * repeated.sum() > yields.any(axis=0).sum())
