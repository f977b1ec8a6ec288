"""The market on the day of an allocation: the latest prices, and the time and interest so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.config.schema import Data
from emvcli.errors import InputError, listing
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
from emvcli.market.readers.names import ticker_key
from emvcli.methods.base import Method
from emvcli.scenario.inputs import Inputs
from emvcli.scenario.panels import stock_panel
from emvcli.store.manifest import Manifest

_STALE = 5 * DAY
_WEEKDAYS_A_YEAR = 261


@dataclass(frozen=True)
class Present:
    day: np.datetime64  # of the latest prices
    panel: Panel  # its last close is today's; it has returns only for a method that looks back
    prices: dict[str, float]  # the last known, by `ticker_key`
    elapsed: int  # whole periods since the start
    growth: float  # of cash since the start
    warnings: list[str]
    from_returns: bool

    def price(self, ticker: str) -> float | None:
        """None where there is none, or where it was only made up from returns."""
        price = self.prices.get(ticker_key(ticker), np.nan)
        return None if self.from_returns or np.isnan(price) else price


def read_present(
    manifest: Manifest,
    inputs: Inputs,
    method: Method,
    tickers: Sequence[str],
    as_of: date | None,
) -> Present:
    source, reading, frequency = inputs.names["prices"], inputs.prices, manifest.scenario.rebalance
    assert frequency is not None
    frame = reading.prices.rename(columns=ticker_key)
    if missing := [ticker for ticker in tickers if ticker_key(ticker) not in frame]:
        raise InputError(
            source, f"it has no prices for {listing(missing)}.", "Add them to the file."
        )
    dates, wanted = days(frame.index), np.datetime64(as_of or date.today())
    row = int(np.searchsorted(dates, wanted, side="right")) - 1
    start = np.datetime64(manifest.scenario.training_dates[-1])
    if row < 0 or dates[row] < start:
        raise InputError(
            "--as-of" if as_of else source,
            f"there are no prices from {start}, when training ended, to {wanted}.",
            "Choose a later date, or give newer prices with --prices.",
        )
    elapsed, growth, warnings = _clock(manifest, inputs.data, frequency, dates[row])
    if wanted - dates[row] > _STALE:
        warnings.append(f"The prices are stale: the latest are of {dates[row]}, and not {wanted}.")
    if reading.from_returns:
        warnings.append("The file holds returns, so shares need --prices with real prices.")

    prices = frame[list(map(ticker_key, tickers))].to_numpy()
    at = np.array([row])
    today = build_panel(prices, at, np.zeros(0), first_fresh_rows(dates, at, frequency))
    if row == len(dates) - 1:  # the file cannot yet tell a halt from a delisting
        today = replace(today, halted=~today.tradable)
    if not method.replayable:
        past = _past(manifest, inputs, frequency, method, prices, dates, row)
        shape = len(past.returns) + 1, len(tickers)
        tradable, halted = (np.broadcast_to(flag, shape) for flag in (today.tradable, today.halted))
        today = replace(past, tradable=tradable, halted=halted)
    last = frame.iloc[: row + 1].ffill().iloc[-1]
    return Present(
        dates[row],
        today,
        dict(zip(frame.columns, map(float, last), strict=True)),
        elapsed,
        growth,
        [*reading.warnings, *warnings],
        reading.from_returns,
    )


def _clock(
    manifest: Manifest, data: Data, frequency: Frequency, day: np.datetime64
) -> tuple[int, float, list[str]]:
    """Count the run's own closes while they last, and then the calendar's at its last cash rate."""
    scenario = manifest.scenario
    closes = days(scenario.test_dates or scenario.training_dates[-1:])
    known = max(int(np.searchsorted(closes, day, side="right")) - 1, 0)
    rates = np.array(scenario.cash)
    growth = float(np.prod(1 + rates[len(rates) - len(closes) + 1 :][:known]))
    further = 0
    if day > closes[-1] and frequency is Frequency.DAILY:
        per_year = scenario.periods_a_year
        years = np.busday_count(closes[-1], day) / _WEEKDAYS_A_YEAR
        if per_year > _WEEKDAYS_A_YEAR + 1:  # it trades at weekends
            years = (day - closes[-1]) / (365 * DAY)
        further = round(years * per_year)
    elif day > closes[-1]:  # a period is whole once its last weekday has closed
        periods = frequency.period(
            np.array([closes[-1], np.busday_offset(day, 1, roll="backward")])
        )
        further = max(int(periods[1] - periods[0]) - 1, 0)
    warnings = []
    if further and data.factors:
        warnings.append(f"Cash after {closes[-1]} is taken to earn the rate that it did then.")
    return known + further, growth * float(1 + rates[-1]) ** further, warnings


def _past(
    manifest: Manifest,
    inputs: Inputs,
    frequency: Frequency,
    method: Method,
    prices: Floats,
    dates: Dates,
    row: int,
) -> Panel:
    """The latest whole periods, as many as in training."""
    window = len(manifest.scenario.training_dates)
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
    closes = Closes.of(dates[rows], native, frequency, manifest.scenario.periods_a_year)
    return stock_panel(inputs, prices, rows, closes, method.reads_market)
