"""Read the prices on the day of an allocation, and the returns before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.config.schema import Config
from emvcli.errors import InputError, listing
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.panels import stock_panel, with_rates
from emvcli.market.calendar import (
    DAY,
    Closes,
    Frequency,
    closing_rows,
    days,
    first_fresh_rows,
    infer_frequency,
)
from emvcli.market.panel import Panel, build_panel
from emvcli.market.quality import suspect_moves
from emvcli.market.readers.names import ticker_key
from emvcli.market.sample import SAMPLE_FUNDS
from emvcli.methods.base import Method
from emvcli.orders.elapsed_time import elapsed_time
from emvcli.store.manifest import Manifest

_STALE = 5 * DAY


@dataclass(frozen=True)
class LatestPrices:
    day: np.datetime64  # of the latest prices
    panel: Panel  # its last close is today's; it has returns only for a method that looks back
    prices: dict[str, float]  # the last known, by `ticker_key`
    closes: Dates | None  # those of its returns, if it has any
    elapsed: int  # whole periods since the start
    growth: float  # of cash since the start
    price_level: float  # over that at the start
    warnings: list[str]
    from_returns: bool
    history: pd.DataFrame  # of prices up to `day`, by `ticker_key`
    native: Frequency | None  # of that, if it can be told
    unchecked_from: np.datetime64  # the first date that training did not see, or else `day`
    alerts: tuple[str, ...] = ()  # what else puts the orders in doubt

    def suspect_moves(self, tickers: Sequence[str]) -> list[str]:
        """List what `emv data check` finds wrong in these tickers' latest moves."""
        names = {ticker_key(ticker): ticker for ticker in tickers}
        prices = self.history.filter(items=list(names)).rename(columns=names)
        frequency = self.native or Frequency.MONTHLY
        found = suspect_moves(prices, frequency, self.from_returns, since=self.unchecked_from)
        return [f"{text} Check the prices before you trade." for text in found]

    def price(self, ticker: str) -> float | None:
        """Return a ticker's price, or None if it has none or its file holds only returns."""
        price = self.prices.get(ticker_key(ticker), np.nan)
        return None if self.from_returns or np.isnan(price) else price


def read_latest_prices(
    manifest: Manifest,
    config: Config,
    inputs: Inputs,
    method: Method,
    tickers: Sequence[str],
    as_of: date | None,
) -> LatestPrices:
    source, reading, frequency = (
        inputs.names["prices"],
        inputs.prices,
        manifest.experiment.rebalance,
    )
    assert frequency is not None
    frame = reading.prices.rename(columns=ticker_key)
    if missing := [ticker for ticker in tickers if ticker_key(ticker) not in frame]:
        raise InputError(
            source,
            f"it has no prices for {listing(missing)}, which the run holds.",
            "Put back a column for each, and leave it empty if there is no price. Or run emv train"
            " on this file, which starts a policy without them.",
        )
    dates, wanted = days(frame.index), np.datetime64(as_of or date.today())
    row = int(np.searchsorted(dates, wanted, side="right")) - 1
    start = np.datetime64(manifest.experiment.training_dates[-1])
    if row < 0 or dates[row] < start:
        raise InputError(
            "--as-of" if as_of else source,
            f"there are no prices from {start}, when training ended, to {wanted}.",
            "Choose a later date, or give newer prices with --prices.",
        )
    clock = elapsed_time(
        manifest.experiment, config, inputs, wanted if config.start else dates[row]
    )
    stand_ins, warnings = inputs.data.prices == SAMPLE_FUNDS, clock.warnings
    if stand_ins:
        warnings.append("The funds are stand-ins with no price, so the orders are in money alone.")
    elif wanted - dates[row] > _STALE:
        warnings.append(f"The prices are stale: the latest are of {dates[row]}, and not {wanted}.")
    if reading.from_returns and not stand_ins:
        warnings.append("The file holds returns, so shares need --prices with real prices.")

    prices = frame[list(map(ticker_key, tickers))].to_numpy()
    at = np.array([row])
    today = build_panel(prices, at, np.zeros(0), first_fresh_rows(dates, at, frequency))
    if row == len(dates) - 1:  # the file cannot yet tell a halt from a delisting
        today = replace(today, halted=~today.tradable)
    closes = None
    if method.traits().looks_back:
        past, closes = _past(manifest, inputs, frequency, method, prices, dates, row)
        shape = len(past.returns) + 1, len(tickers)
        tradable, halted = (np.broadcast_to(flag, shape) for flag in (today.tradable, today.halted))
        today = replace(past, tradable=tradable, halted=halted)
    last = frame.iloc[: row + 1].ffill().iloc[-1]
    return LatestPrices(
        wanted if stand_ins and config.start else dates[row],
        today,
        dict(zip(frame.columns, map(float, last), strict=True)),
        closes,
        clock.elapsed,
        clock.growth,
        clock.price_level,
        [*reading.warnings, *warnings],
        reading.from_returns,
        frame.iloc[: row + 1],
        _frequency(dates, source),
        min(start + DAY, dates[row]),
    )


def _frequency(dates: Dates, source: str) -> Frequency | None:
    try:
        return infer_frequency(dates, source)
    except InputError:  # a file of today's prices may have one row
        return None


def _past(
    manifest: Manifest,
    inputs: Inputs,
    frequency: Frequency,
    method: Method,
    prices: Floats,
    dates: Dates,
    row: int,
) -> tuple[Panel, Dates]:
    """Return the latest whole periods, as many as in training, and their closes."""
    window = len(manifest.experiment.training_dates)
    native = infer_frequency(dates, inputs.names["prices"])
    rows = closing_rows(dates, native, frequency)
    rows = rows[rows <= row][-window:]
    if (
        len(rows) < window
        or native.coarser_than(frequency)
        or np.isnan(prices[: rows[0] + 1]).all(axis=0).any()
    ):
        raise InputError(
            inputs.names["prices"],
            f"the method looks back over {window} {frequency} closes, and the file has fewer.",
            "Give it the whole history.",
        )
    closes = Closes.of(dates[rows], native, frequency, manifest.experiment.periods_a_year)
    known = int(with_rates(replace(inputs, inflation=None), closes).sum())
    if method.traits().reads_market or not 1 < known < window:
        return stock_panel(inputs, prices, rows, closes, method.traits().reads_market), closes.dates
    # The file of rates lags the prices, so cash goes on at its last known rate.
    cash = stock_panel(
        inputs, prices, rows[:known], replace(closes, dates=closes.dates[:known]), False
    ).cash
    fresh = first_fresh_rows(dates, rows, frequency)
    return build_panel(prices, rows, np.pad(cash, (0, window - known), "edge"), fresh), closes.dates
