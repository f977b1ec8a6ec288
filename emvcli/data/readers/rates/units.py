"""Work out the units of a cash rate or of inflation, from the yearly rates that each would give."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers.names import says_percent
from emvcli.data.readers.options import Units
from emvcli.market.calendar import DAY, Frequency, days

# No year of US bills has paid 16%, and no year of US prices since 1921 has risen by 20%.
HIGHEST_YEAR = 0.2
# A level that rises steadily never falls this far, and a series of rates nearly always does.
_STEADY_FALL = 0.05
# A level is a market's if its mean monthly fall, counting a rise as none, is more than this.
# Stocks have about 1.3%, and consumer prices 0.1%.
_MARKET_FALL = 0.003
_MARKET_FALL_IF_NAMED = 0.012  # a column that is named as cash or inflation gets more credit
# FRED's names for yields, and for changes from a year ago.
FRED_YEARLY = re.compile(
    r"(tb|[dw]tb|d?gs|wgs)\d+[a-z]{0,3}|fedfunds|dff|ff|effr|sofr|.*_pc1|fpcpitotlzg.*",
    re.IGNORECASE,
)
_YEARLY = re.compile(r"(?i)yield|yoy|y/y|annual|yearly|a year|\bp\.?a\b|12.month")
_RATE = re.compile(r"(?i)rate|change|return|\bret\b")


@dataclass(frozen=True)
class RateColumn:
    """A column that stands for a rate, in units that are not yet known."""

    key: Literal["cash", "inflation"]
    name: str  # its header
    values: "pd.Series[float]"  # by date, with no gaps. Cells with a % sign are divided by 100
    frequency: Frequency
    percent_signs: bool
    well_named: bool  # whether its header is one of the usual names for it

    def rates(self, units: Units) -> "pd.Series[float]":
        """Each row's growth, as a fraction, if the column is in these units."""
        if units == "level":
            growth = self.values.pct_change()
            # A vast fall rounds to -100%, which has no logarithm.
            return growth.mask((growth == -1) & (self.values > 0), np.nextafter(-1, 0)).iloc[1:]
        rates = self.values / (100 if "percent" in units and not self.percent_signs else 1)
        if not units.startswith("yearly"):
            return rates
        if self.frequency is Frequency.DAILY:  # a day's quote earns until the next
            return (1 + rates.shift().bfill()) ** self._years - 1
        return (1 + rates) ** (1 / self.frequency.per_year) - 1

    def yearly(self, units: Units) -> tuple[float, float]:
        """The yearly rate over all rows, and the largest in size over any one year."""
        with np.errstate(all="ignore"):
            logs = np.log1p(self.rates(units).to_numpy())
            years = self._years[len(self._years) - len(logs) :]
            rows = max(min(round(1 / self._years.mean()), len(logs)), 1)
            each = np.convolve(logs, np.ones(rows), "valid") / (rows * years.mean())
            return float(np.expm1(logs.sum() / years.sum())), float(np.expm1(np.abs(each).max()))

    def believable(self) -> list[Units]:
        """The units that fit both its header and its size."""
        named = self.named_units()
        rates: list[Units] = [
            units for units in named if units != "level" and self._fits_a_rate(units)
        ]
        return ["level", *rates] if "level" in named and self._fits_a_level(rates) else rates

    def named_units(self) -> list[Units]:
        """The units that its header and its percent signs allow."""
        if FRED_YEARLY.fullmatch(self.name):
            return ["yearly-percent"]
        left: list[Units] = list(get_args(Units))
        if self.frequency is Frequency.YEARLY or _YEARLY.search(self.name):
            left = [units for units in left if units not in ("fraction", "percent")]
        if self.percent_signs or says_percent(self.name):
            left = [units for units in left if "percent" in units]
        if _RATE.search(self.name):
            left = [units for units in left if units != "level"]
        return left

    @property
    def is_steady(self) -> bool:
        """Whether, as a level, it never falls far."""
        return bool((self.values >= (1 - _STEADY_FALL) * self.values.cummax()).all())

    @property
    def is_constant(self) -> bool:
        return self.values.nunique() == 1

    @property
    def moves_like_a_market(self) -> bool:
        falls = np.maximum(-self.rates("level"), 0).mean() / (12 * self._years.mean()) ** 0.5
        return bool(falls > (_MARKET_FALL_IF_NAMED if self.well_named else _MARKET_FALL))

    @property
    def is_only_high(self) -> bool:
        """Whether as fractions it is high but possible, and too small to be a usual yearly rate."""
        small = self.values.mean() < 0.005 and not self.coarse_step
        return bool(small and self.yearly("fraction")[1] <= 3 * HIGHEST_YEAR)

    @property
    def coarse_step(self) -> float | None:
        """The step that it is rounded to, if as a fraction that is ten points a year or more."""
        step = float(10 ** np.ceil(np.log10(0.1 / self.frequency.per_year)))
        steps = self.values.to_numpy() / step
        rounded = np.allclose(steps, steps.round(), rtol=0, atol=1e-9)
        return step if rounded and not self.is_constant and self.frequency.per_year > 1 else None

    @cached_property
    def _years(self) -> Floats:
        """The length of each row's period."""
        if self.frequency is not Frequency.DAILY:
            return np.full(len(self.values), 1 / self.frequency.per_year)
        dates = days(self.values.index)
        return np.asarray(np.diff(dates, prepend=dates[0] - DAY) / DAY / 365.25)

    def _fits_a_rate(self, units: Units) -> bool:
        """Whether these units give a believable rate. Cash may stay near zero; inflation not."""
        least = 0.005 if self.key == "inflation" and self.values.any() else 0.0
        if units == "fraction" and self.coarse_step:
            return False
        return least <= self.yearly(units)[1] <= HIGHEST_YEAR

    def _fits_a_level(self, rates: Sequence[Units]) -> bool:
        """Whether it is believable as a level. If no rate fits, any speed of rise will do."""
        if (self.values <= 0).any() or self.moves_like_a_market:
            return False
        if self.is_constant:
            return not rates or bool(self.values.iloc[0] == 1 and self.key == "inflation")
        moderate = self.yearly("level")[1] <= HIGHEST_YEAR
        return (moderate and self.is_steady) or (self.key == "inflation" and not rates)
