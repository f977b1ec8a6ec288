"""Read the cash rate or inflation: choose its column, settle its units, and check its size."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from emvcli.data.readers import names
from emvcli.data.readers.options import SeriesOptions, Units
from emvcli.data.readers.prices.layouts import is_filler
from emvcli.data.readers.rates.units import FRED_YEARLY, RateColumn
from emvcli.data.readers.tables.by_date import by_date
from emvcli.data.readers.tables.date_blocks import blocks
from emvcli.data.readers.tables.dates import read_dates
from emvcli.data.readers.tables.formats import one_source, read_table
from emvcli.data.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.data.readers.tables.numbers import has_percent_signs, holds_only_words, read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.errors import InputError, counted, listing, suggest
from emvcli.market.calendar import Frequency, days, infer_frequency

Key = Literal["cash", "inflation"]
FACTORS = ("Mkt-RF", "SMB", "HML")
# The best name for each series' column, and a pattern for its other names.
_NAMES = {
    "cash": ("RF", re.compile(rf"(?i).*(\brf\b|cash|bill|risk.?free).*|{FRED_YEARLY.pattern}")),
    "inflation": ("CPI", re.compile(r"(?i).*(cpi|hicp|\brpi|consumer price|inflat|deflator).*")),
}
_WORDS: dict[Units, str] = {
    "level": "the level of an index",
    "fraction": "each period's rate, as a fraction",
    "percent": "each period's rate, in percent",
    "yearly-fraction": "yearly rates, as fractions",
    "yearly-percent": "yearly rates, in percent",
}
_HIGH_CASH = 0.08  # a mean yearly rate over a whole file, above which its units are doubted
# A level seems to have been rebased if it moves by this much in one period,
_BREAK = 0.15
# and by this many times the moves around it.
_TIMES_THE_OTHERS = 5


class UnitsInDoubt(InputError):
    """A series is not believable in its usual units, and the file does not show which it has."""

    key: Key
    usual: Units


def read_inflation(path: Path, options: SeriesOptions | None = None) -> "pd.Series[float]":
    """Each row's rise in prices, as `read_rates` gives it."""
    options = options or SeriesOptions()
    table = series_table(path, options)
    rates = read_rates(table, "inflation", options, usual="level")
    rates.attrs["warnings"] += other_tables(table)
    return rates


def series_table(path: Path, options: SeriesOptions) -> Table:
    table = read_table(one_source(path), options)
    if len(blocks(table)) > 1:
        raise InputError(path, "there are several columns of dates.", "Give the series one.")
    return without_notes(table)


def read_rates(table: Table, key: Key, options: SeriesOptions, usual: Units) -> "pd.Series[float]":
    """Return each row's growth, as a fraction. The `usual` units are taken if believable.

    `attrs` holds the `warnings`, the `notes` and the `breaks`. A break is a date on which a level
    jumps, with the error to raise if a run uses it.
    """
    at, chosen = _choose_column(table, key, getattr(options.columns, key, None))
    dates = read_dates(table, table.when)
    name = table.header[at]
    every = by_date(table, dates, read_numbers(table, [at]), [name]).iloc[:, 0]
    values = every[every > -99]  # Kenneth French's mark for a missing one
    frequency = infer_frequency(days(values.index), table.source)
    named = _NAMES[key][1].fullmatch(name) is not None
    column = RateColumn(key, name, values, frequency, has_percent_signs(table, at), named)

    def place(date: object) -> str:
        return table.place(int((dates == days([date])[0]).argmax()), at)

    given: Units | None = getattr(options.units, key, None)
    if key == "cash" and table.find(["RF"]) != at:
        usual = "level"
    if given:
        units = given
        doubt = False
    else:
        units, doubt = _settle(column, usual, place(values.idxmax()))
    wrong = values <= 0 if units == "level" else ~(column.rates(units) > -1)
    if wrong.any():
        raise InputError(
            place(wrong.idxmax()),
            f"{values[wrong].iloc[0]:g} cannot be {_WORDS[units]}.",
            f"Correct the cell, or set data.units.{key}.",
        )
    holidays = frequency is Frequency.DAILY and units not in ("fraction", "percent")
    if key == "cash" and len(values) < len(every) and not holidays:
        first = every.index.difference(values.index)[0]
        raise missing_value(place(first), first)

    rates = column.rates(units)
    warnings = [*table.warnings]
    notes = []
    if units == "level":
        rates = _with_every_period(rates, column, table.source, warnings)
    said = f"{table.source}: {name or 'its column'} was read as {_WORDS[units]}"
    if doubt:
        mean = column.yearly(units)[0]
        warnings.append(f"{said}, which gives {mean:z.1%} a year. data.units.{key} can settle it.")
    elif chosen or _canonical(column, units) != _canonical(column, usual):
        notes.append(f"{said}.")
    jumps = _jumps(rates, frequency) if units == "level" and not given else {}
    fix = f"Put both sides on one base or, if the move is real, set data.units.{key} to level."
    breaks = {
        days([date])[0]: (place(date), f"the level moves by {move:+.0%} in one period.", fix)
        for date, move in jumps.items()
    }
    rates.attrs = {"warnings": tuple(warnings), "notes": tuple(notes), "breaks": breaks}
    return rates


def missing_value(place: str, date: object) -> InputError:
    return InputError(
        place,
        f"the value for {days([date])[0]} is missing.",
        "Fill it in: factors and the cash rate can have no gaps.",
    )


def _choose_column(table: Table, key: Key, given: str | None) -> tuple[int, bool]:
    """Choose the column. Also returns whether another might have been meant."""
    header = table.header
    if given is not None:
        if (named := table.find([given])) is None:
            raise InputError(table.source, f"there is no column {given}.", suggest(given, header))
        return named, True
    factors = set(map(names.plain_name, FACTORS))
    columns = [
        column
        for column in range(len(header))
        if column != table.when
        and names.plain_name(header[column]) not in factors
        and not (is_filler(table, column) or holds_only_words(table, column))
    ]
    best, others = _NAMES[key]
    found = [column for column in columns if names.plain_name(header[column]) == best.lower()]
    found = found or [column for column in columns if others.fullmatch(header[column])] or columns
    if len(found) > 1 and all(names.plain_name(header[c]) in names.FIELD for c in found):
        close = names.best([header[c] for c in found], names.ADJUSTED + names.CLOSE)
        found = found if close is None else [found[close]]
    if len(found) != 1:
        raise InputError(
            table.source,
            f"there is no column named {best}; the header has {listing(header)}.",
            f"Name the right one in data.columns.{key}, or rename it {best}.",
        )
    return found[0], len(columns) > 1 and header[found[0]] != "RF"


def _canonical(column: RateColumn, units: Units) -> Units:
    """Map units that are equivalent for this column to one name."""
    if column.percent_signs and "fraction" in units:
        units = "percent" if units == "fraction" else "yearly-percent"
    if column.frequency is Frequency.YEARLY and units in ("fraction", "percent"):
        return "yearly-fraction" if units == "fraction" else "yearly-percent"
    return units


def _settle(column: RateColumn, usual: Units, place: str) -> tuple[Units, bool]:
    """Decide the units. Also returns whether they are doubtful enough for a warning."""
    named = column.named_units()
    left = column.believable()
    if len(named) == 1:
        return named[0], False
    if "level" not in named and usual == "level" and column.key == "inflation":
        usual = "fraction"
    usual = _canonical(column, usual)
    if usual in left:
        high = column.key == "cash" and column.yearly(usual)[0] > _HIGH_CASH
        return usual, len(left) > 1 and usual != "level" and (high or column.key == "inflation")
    if usual == "fraction" and column.key == "cash" and column.is_only_high:
        return usual, True
    if column.is_constant and column.values.iloc[0] >= 0.005 and "yearly-fraction" in left:
        return "yearly-fraction", True  # as the same number would be in a flag
    if len(left) == 1:
        return left[0], True
    if usual == "level" and not left and 0 < (column.values <= 0).mean() < 0.05:
        return "level", False  # so that the cell is named
    choices = [
        f"{units} ({rate:z.1%} a year)"
        for units in left or named
        if abs(rate := column.yearly(units)[0]) < 10
    ]
    fix = f"Set data.units.{column.key} to {' or '.join(choices or named)}."
    error = UnitsInDoubt(place, _doubt(column, usual, left), fix)
    error.key = column.key
    error.usual = usual
    raise error


def _doubt(column: RateColumn, usual: Units, left: list[Units]) -> str:
    """Why the usual units were not taken."""
    seems = "so the column seems to hold percentages or yearly rates."
    if usual == "fraction" and (step := column.coarse_step) and column.yearly(usual)[1] < 1:
        return f"every value is a multiple of {step:g}, which is too coarse for a fraction, {seems}"
    if usual != "level":
        most = min(column.yearly(usual)[1], 1e4)
        return f"as {_WORDS[usual]}, the values would come to {most:,.0%} in one year, {seems}"
    if not left and (column.values > 0).all():
        return "the values jump up and down as a market's prices do, and are too large for rates."
    return "the values are not those of a level that rises, and nothing shows their units."


def _with_every_period(
    rates: "pd.Series[float]", column: RateColumn, source: str, warnings: list[str]
) -> "pd.Series[float]":
    """Fill in a missing month, quarter or year with the level before it, and warn."""
    native = column.frequency
    periods = column.frequency.period(days(column.values.index))
    missing = np.setdiff1d(np.arange(periods[0], periods[-1]), periods)
    if not (native.months and missing.size and column.key == "inflation"):
        return rates
    warnings.append(
        f"{source} lacks {counted(missing.size, 'level')}, the first for"
        f" {native.first_day(missing)[0]}: prices are taken to stand still until the next."
    )
    every = np.union1d(days(rates.index), native.first_day(missing))
    return rates.reindex(pd.DatetimeIndex(every), fill_value=0.0)


def _jumps(rates: "pd.Series[float]", frequency: Frequency) -> dict[object, float]:
    """Find the moves of a level that look like a change of its base, by date."""
    size = pd.Series(np.abs(np.log1p(rates)))
    around = size.rolling(13, center=True, min_periods=1).quantile(0.5, interpolation="lower")
    least = _BREAK * (2 if frequency is Frequency.YEARLY else 1)
    return dict(rates[(size > least) & (size > _TIMES_THE_OTHERS * around)].items())
