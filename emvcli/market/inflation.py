"""Inflation, from a price index."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError, counted
from emvcli.market.calendar import days, infer_frequency
from emvcli.market.readers.options import ReadOptions
from emvcli.market.readers.prices import read_index

# A month's move that is usual in a series of rates, and unheard of in one of levels.
_LARGEST_USUAL_MOVE = 0.03


def read_inflation(path: Path, options: ReadOptions) -> "pd.Series[float]":
    """Each row's rise in prices, with warnings in `attrs`. A missing level is the one before."""
    levels = read_index(path, options).dropna()
    dates = days(levels.index)
    native = infer_frequency(dates, str(path))
    periods, warnings = native.period(dates), list(levels.attrs["warnings"])
    if (
        native.months
        and (missing := np.setdiff1d(np.arange(periods[0], periods[-1]), periods)).size
    ):
        warnings.append(
            f"{path} lacks {counted(missing.size, 'level')}, the first for"
            f" {native.first_day(missing)[0]}: prices are taken to stand still until the next."
        )
        every = np.union1d(dates, native.first_day(missing))
        levels = levels.reindex(pd.DatetimeIndex(every)).ffill()
    rates = levels.pct_change().iloc[1:]
    if (
        rates.abs().mean() > _LARGEST_USUAL_MOVE * max(native.months, 1) ** 0.5
        and (rates < 0).mean() > 0.3
    ):
        raise InputError(
            path,
            "its values jump up and down as rates do, and it must hold the level of prices.",
            "Use an index such as the CPI itself, or give one yearly rate under inflation.",
        )
    rates.attrs["warnings"] = tuple(warnings)
    return rates
