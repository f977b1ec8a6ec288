"""Read the prices on the day of an allocation, and the returns before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats, Mask
from emvcli.data.quality import Move, suspect_moves
from emvcli.data.readers.prices.quotes import read_quotes
from emvcli.data.sample import SAMPLE_FUNDS
from emvcli.errors import InputError, listing
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.panels import longest_halt, stock_panel, with_rates
from emvcli.experiment.design.members import among_members
from emvcli.live.choice import Chosen
from emvcli.live.elapsed_time import elapsed_time, first_day
from emvcli.market.calendar import (
    DAY,
    HOLIDAY,
    Closes,
    Frequency,
    closing_rows,
    days,
    first_fresh_rows,
    infer_frequency,
)
from emvcli.market.panel import Panel, build_panel, latest_quote
from emvcli.market.tickers import ticker_key

# Prices that are older than a long weekend are not today's.
_STALE = 5 * DAY


@dataclass(frozen=True)
class LatestPrices:
    """The market on the day of the orders."""

    source: str  # what to call the price file in a message
    asked_for: np.datetime64  # today, unless another day was named
    day: np.datetime64  # of the latest prices up to then
    panel: Panel  # its last close is today's; it has returns only for a method that looks back
    closes: Dates | None  # those of its returns, if it has any
    quotes: dict[str, float]  # the prices at which shares trade, by `ticker_key`
    former: Mask  # (stocks,) the run's stocks that have left the index

    start: np.datetime64  # of the horizon
    elapsed: int  # whole periods since then
    growth: float  # of cash since then
    price_level: float  # over that at the start

    history: pd.DataFrame  # of prices up to `day`, by `ticker_key`
    from_returns: bool
    native: Frequency | None  # of the history, if it can be told
    latest_period_from: np.datetime64  # the first day of the latest whole period
    unchecked_from: np.datetime64  # that, or the first day that the run has not seen

    doubts: Sequence[InputError] = ()  # each stops the orders
    alerts: Sequence[str] = ()  # the warnings to show above them
    warnings: Sequence[str] = ()

    def suspect_moves(self, tickers: Sequence[str], reads_past: bool) -> list[Move]:
        """List the latest moves of these tickers that may be errors or splits.

        For a method that `reads_past` prices, the largest moves since the start count too.
        """
        names = {ticker_key(ticker): ticker for ticker in reversed(tickers)}
        prices = self.history.filter(items=list(reversed(names))).rename(columns=names)
        since = min(self.start + DAY, self.unchecked_from) if reads_past else self.unchecked_from
        moves = suspect_moves(prices, self.native or Frequency.MONTHLY, self.from_returns, since)
        return [move for move in moves if move.date >= self.unchecked_from or move.is_large]

    def quote(self, ticker: str) -> float:
        """Return the price of one share, or NaN if the file has no real price for it."""
        return self.quotes.get(ticker_key(ticker), np.nan)


def read_latest_prices(
    chosen: Chosen, inputs: Inputs, path: Path, as_of: date | None, members: Sequence[str] | None
) -> LatestPrices:
    """Take the latest prices up to `as_of`, or up to today, from the file at `path`.

    On a changing universe, only the `members` may be bought.
    """
    record = chosen.manifest.experiment
    config = chosen.config
    source = inputs.names["prices"]
    frequency = record.rebalance
    reading = inputs.prices
    assert frequency is not None
    frame = reading.prices.rename(columns=ticker_key)
    dates = days(frame.index)
    wanted = np.datetime64(as_of or date.today())
    row = _latest_row(chosen, frame, wanted, "--as-of" if as_of else source, source)
    day = dates[row]
    history = frame.iloc[: row + 1]
    clock = elapsed_time(record, config, inputs, wanted if config.start else day)
    panel, closes = _panel(chosen, inputs, frame, row)
    former = _former_members(chosen, inputs, day)
    if members is not None:  # the ledger then sells the former ones
        panel = among_members(panel, np.isin(chosen.tickers, members))
        former[:] = False

    alerts = []
    warnings = [*reading.warnings, *clock.warnings]
    quotes = {}
    stand_ins = inputs.data.prices == SAMPLE_FUNDS
    if stand_ins:
        warnings.append("The funds are stand-ins with no price, so the orders are in money alone.")
    else:
        if wanted - day > _STALE:
            alerts.append(f"The prices are stale: the latest are of {day}, and not {wanted}.")
        quotes = _latest_quotes(read_quotes(path, inputs.data, reading), history)
        if not quotes:
            warnings.append(
                f"{source} has no real prices for {day}, so the orders are in money alone. For"
                " shares, give the day's closes with --prices."
            )

    # The latest whole period is the one before that of the next weekday.
    next_weekday = np.busday_offset(day, 1, roll="backward")
    latest_period = frequency.first_day(frequency.period(np.array([next_weekday])) - 1)[0]
    latest_period = min(latest_period, day)
    last_seen = np.datetime64((record.test_dates or record.training_dates)[-1])
    return LatestPrices(
        source=source,
        asked_for=wanted,
        day=wanted if stand_ins and config.start else day,
        panel=panel,
        closes=closes,
        quotes=quotes,
        former=former,
        start=first_day(record, config),
        elapsed=clock.elapsed,
        growth=clock.growth,
        price_level=clock.price_level,
        history=history,
        from_returns=reading.from_returns,
        native=_frequency(dates, source),
        latest_period_from=latest_period,
        unchecked_from=min(last_seen + DAY, latest_period),
        doubts=reading.doubts,
        alerts=alerts,
        warnings=[*warnings, *inputs.doubts],
    )


def _latest_row(
    chosen: Chosen, frame: pd.DataFrame, wanted: np.datetime64, asker: str, source: str
) -> int:
    """Find the latest row up to the day that is `wanted`, and check that it can be traded on."""
    if missing := [ticker for ticker in chosen.tickers if ticker_key(ticker) not in frame]:
        raise InputError(
            source,
            f"it has no prices for {listing(missing)}, which the run holds.",
            "Put back a column for each, and leave it empty if there is no price. Or run emv train"
            " on this file, which starts a policy without them.",
        )
    dates = days(frame.index)
    row = int(np.searchsorted(dates, wanted, side="right")) - 1
    trained_until = np.datetime64(chosen.manifest.experiment.training_dates[-1])
    if row < 0 or dates[row] < trained_until:
        raise InputError(
            asker,
            f"there are no prices from {trained_until}, when training ended, to {wanted}.",
            "Choose a later date, or give newer prices with --prices.",
        )
    return row


def _panel(
    chosen: Chosen, inputs: Inputs, frame: pd.DataFrame, row: int
) -> tuple[Panel, Dates | None]:
    """Return a panel whose last close is this row, and its closes if it has any returns."""
    frequency = chosen.manifest.experiment.rebalance
    dates = days(frame.index)
    assert frequency is not None
    prices = frame[list(map(ticker_key, chosen.tickers))].to_numpy()
    at = np.array([row])
    today = build_panel(prices, at, np.zeros(0), first_fresh_rows(dates, at, frequency))
    # Only the later rows of a finished test can tell a delisting from a halt.
    if row == len(dates) - 1 or chosen.config.horizon is not None:
        today = replace(today, halted=~today.tradable)
    if not chosen.method.traits().looks_back:
        return today, None
    past, closes = _past(chosen, inputs, frequency, prices, dates, row)
    shape = len(past.returns) + 1, len(chosen.tickers)
    tradable, halted = (np.broadcast_to(flag, shape) for flag in (today.tradable, today.halted))
    return replace(past, tradable=tradable, halted=halted, marks=None), closes


def _latest_quotes(quotes: pd.DataFrame, history: pd.DataFrame) -> dict[str, float]:
    """Return each ticker's quote on the day of its latest price, if it has one."""
    priced_on = days(history.index)[latest_quote(history.to_numpy())[-1]]
    last_priced = dict(zip(history.columns, priced_on, strict=True))
    quoted_on = days(quotes.index)
    found = {}
    for name, values in zip(quotes.columns, quotes.to_numpy().T, strict=True):
        if (day := last_priced.get(ticker_key(name))) is not None:
            fresh = (day - HOLIDAY <= quoted_on) & (quoted_on <= day) & ~np.isnan(values)
            if fresh.any():
                found[ticker_key(name)] = float(values[fresh][-1])
    return found


def _former_members(chosen: Chosen, inputs: Inputs, day: np.datetime64) -> Mask:
    if inputs.membership is None:
        return np.zeros(len(chosen.tickers), dtype=bool)
    today = Closes(np.array([day]), Frequency.DAILY, Frequency.DAILY.per_year)
    members = inputs.membership.at(today, inputs.prices.prices.columns)
    return np.array([ticker_key(ticker) not in members for ticker in chosen.tickers])


def _frequency(dates: Dates, source: str) -> Frequency | None:
    try:
        return infer_frequency(dates, source)
    except InputError:  # a file of today's prices may have one row
        return None


def _past(
    chosen: Chosen,
    inputs: Inputs,
    frequency: Frequency,
    prices: Floats,
    dates: Dates,
    row: int,
) -> tuple[Panel, Dates]:
    """Return the latest whole periods, as many as in training, and their closes."""
    manifest = chosen.manifest
    method = chosen.method
    window = len(manifest.experiment.training_dates)
    native = infer_frequency(dates, inputs.names["prices"])
    rows = closing_rows(dates, native, frequency)
    rows = rows[rows <= row][-window:]
    if (
        len(rows) < window
        or native.coarser_than(frequency)
        or (not chosen.config.changing and np.isnan(prices[: rows[0] + 1]).all(axis=0).any())
    ):
        raise InputError(
            inputs.names["prices"],
            f"the method looks back over {window} {frequency} closes, and the file has fewer.",
            "Give it the whole history.",
        )
    closes = Closes.of(dates[rows], native, frequency, manifest.experiment.periods_a_year)
    known = int(with_rates(replace(inputs, inflation=None), closes).sum())
    live = chosen.config.horizon is not None
    reads_market = method.traits().reads_market
    if reads_market or not 1 < known < window:
        return stock_panel(inputs, prices, rows, closes, reads_market, live=live), closes.dates
    # The file of rates lags the prices, so cash goes on at its last known rate.
    cash = stock_panel(
        inputs, prices, rows[:known], replace(closes, dates=closes.dates[:known]), False
    ).cash
    fresh = first_fresh_rows(dates, rows, frequency)
    cash = np.pad(cash, (0, window - known), "edge")
    halt = longest_halt(closes) if live else None
    return build_panel(prices, rows, cash, fresh, halt), closes.dates
