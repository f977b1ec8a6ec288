"""Bring a config's signals onto the rebalancing dates, so that no close has a later value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, Ints, Mask
from emvcli.config.signals import SignalSettings
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.readers.signals import SignalFile
from emvcli.errors import SettingError, counted, listing
from emvcli.experiment.data.inputs import Inputs
from emvcli.market.calendar import DAY, Closes
from emvcli.market.panel import latest_quote
from emvcli.market.price_signals import lagged
from emvcli.market.row_dates import RowDates
from emvcli.market.signals import Signal, Signals
from emvcli.market.tickers import spelling_among, ticker_key

# A value is stale once it is this many times as old as the series' usual spacing, and a week more.
_STALE_SPACINGS = 3
_WEEK = 7


@dataclass(frozen=True)
class SignalAtCloses:
    """One signal's values, with what a user should know of them."""

    name: str
    values: Floats  # (closes, stocks) NaN where missing
    ages: Floats  # (closes, stocks) in days, before any lag
    row_ages: Floats  # (closes,) likewise, of the file's latest row, which may be empty
    spacing: float = np.inf  # the usual days between its values
    one_series: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def stale(self) -> Mask:
        return self.ages > _STALE_SPACINGS * self.spacing + _WEEK

    def by_ticker(self, close: int, tickers: Sequence[str]) -> dict[str, float]:
        """Return the values that are known at one close."""
        values = zip(tickers, self.values[close].tolist(), strict=True)
        return {ticker: value for ticker, value in values if np.isfinite(value)}

    def latest(self, closes: int) -> "SignalAtCloses":
        return replace(
            self,
            values=self.values[-closes:],
            ages=self.ages[-closes:],
            row_ages=self.row_ages[-closes:],
        )

    def described(self, window: int) -> Signal:
        """Describe it from the training window alone, which has this many periods."""
        known = self.values[: window + 1]
        counts = np.isfinite(known).sum(axis=1)
        several = known[counts > 1]
        alike = (
            len(several) > 0 and (np.nanmax(several, axis=1) == np.nanmin(several, axis=1)).all()
        )
        usual = float(np.nanmean(known)) if counts.any() else 0.0
        return Signal(self.name, self.one_series or bool(alike), usual=usual)


def signals_at(
    signals: Mapping[str, SignalSettings],
    files: Mapping[str, Path],
    inputs: Inputs,
    tickers: Sequence[str],
    rows: Ints,
    closes: Closes,
) -> list[SignalAtCloses]:
    """Work out each signal at all the `closes` from the first, which are these rows of prices."""
    frame = inputs.prices.prices.rename(columns=ticker_key)[list(map(ticker_key, tickers))]
    prices = frame.ffill().to_numpy()[rows]
    found = []
    for name, settings in signals.items():
        if settings.kind is not None:
            values = settings.rule(name, closes.per_year).values(prices)
            found.append(
                SignalAtCloses(name, values, np.zeros(values.shape), np.zeros(len(values)))
            )
            continue
        file = inputs.signal(name, settings, files[f"signals.{name}"])
        table, warnings = _by_stock(name, file, inputs.prices, tickers)
        held, ages, spacing = _latest_known(file.known, table.to_numpy(np.float64), closes)
        values, ages = (
            np.broadcast_to(lagged(each, settings.lag), prices.shape) for each in (held, ages)
        )
        every_row = np.zeros((len(table), 1))
        row_ages = lagged(_latest_known(file.known, every_row, closes)[1], settings.lag)[:, 0]
        found.append(
            SignalAtCloses(
                name, values, ages, row_ages, spacing, file.one_series, (*file.warnings, *warnings)
            )
        )
    return found


def covered_by_signal(file: SignalFile, lag: int, closes: Closes) -> Mask:
    """Select the closes from a file's first value until its last one goes stale."""
    has_values = file.values.notna().to_numpy().any(axis=1)
    values, ages, spacing = _latest_known(
        file.known, np.where(has_values, 0.0, np.nan)[:, None], closes
    )
    ages = lagged(ages, lag)
    signal = SignalAtCloses("", lagged(values, lag), ages, ages[:, 0], spacing)
    return np.asarray(np.isfinite(signal.values) & ~signal.stale)[:, 0]


def _latest_known(dates: RowDates, values: Floats, closes: Closes) -> tuple[Floats, Floats, float]:
    """Return each column's latest value at each close, its age in days, and the usual spacing."""
    latest = latest_quote(values)
    days = dates.days
    at = dates.latest_rows(closes)
    rows = np.where(at[:, None] >= 0, latest[at], -1)
    known = np.where(rows >= 0, np.take_along_axis(values, rows, axis=0), np.nan)
    ages = np.maximum((closes.trading_days[:, None] - days[rows]) / DAY, 0.0)
    follows = ~np.isnan(values[1:]) & (latest[:-1] >= 0)
    gaps = ((days[1:, None] - days[latest[:-1]]) / DAY)[follows]
    spacing = float(np.median(gaps)) if gaps.size else 365.0
    return known, np.where(rows >= 0, ages, np.nan), spacing


def stacked(found: Sequence[SignalAtCloses], described: Sequence[Signal]) -> Signals:
    """Put the signals together. One that is common to all stocks is shared among them."""
    values = np.stack([one.values for one in found], axis=-1)
    for at, signal in enumerate(described):
        if signal.common:
            own = values[..., at]
            own[:] = np.where(np.isnan(own), np.fmax.reduce(own, axis=1, keepdims=True), own)
    return Signals(tuple(described), values)


def _by_stock(
    name: str, file: SignalFile, reading: Reading, tickers: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Give the file's columns the prices' names, and put them in the order of `tickers`."""
    if file.one_series:
        return file.values, []
    priced = {ticker_key(ticker): ticker for ticker in reading.prices.columns}

    def match(column: str) -> str | None:
        keys = reading.keys_by_ticker.get(ticker_key(column), ())
        exact = priced.get(ticker_key(column)) or (priced.get(keys[0]) if len(keys) == 1 else None)
        return exact or spelling_among(column, priced.values())

    matched = {column: match(column) for column in file.values.columns}
    unknown = [column for column, ticker in matched.items() if ticker is None]
    if len(unknown) == len(matched):
        raise SettingError(
            f"signals.{name}",
            f"none of its columns ({listing(unknown, 4)}) is a ticker of the prices"
            f" ({listing(priced.values(), 4)}).",
            "Name the stocks as the prices do. For one series of several, set column.",
        )
    columns = {ticker_key(ticker): column for column, ticker in reversed(matched.items()) if ticker}
    table = file.values.reindex(columns=[columns.get(ticker_key(ticker)) for ticker in tickers])
    if not unknown:
        return table, []
    lacking = f"{counted(len(unknown), 'ticker')} that the prices lack: {listing(unknown, 5)}"
    return table, [f"The signal {name} has {lacking}."]
