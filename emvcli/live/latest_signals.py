"""Read the signals that a policy would see on the day of an allocation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates, Floats, Mask
from emvcli.errors import InputError, counted, listing
from emvcli.experiment.data.files import locate_signals
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.signals import SignalAtCloses, signals_at, stacked
from emvcli.live.choice import Chosen
from emvcli.live.latest_prices import LatestPrices
from emvcli.market.calendar import Closes, closing_rows, days
from emvcli.market.row_dates import RowDates
from emvcli.market.signals import places_of
from emvcli.text import pasteable

_OVERDUE = 0.9  # of the usual spacing, by when the next value should have come
_SAME = 0.01  # a value may move by this share, as when it is rounded anew


def with_signals(
    now: LatestPrices, chosen: Chosen, inputs: Inputs, folders: Sequence[Path]
) -> LatestPrices:
    """Add the method's signals as they stood at the latest rebalancing close."""
    record = chosen.manifest.experiment
    config = chosen.config
    read = places_of(chosen.method.traits().signals, record.signals)
    described = [record.signals[at] for at in read]
    if not described or config.signals is None or record.rebalance is None:
        return now
    settings = {one.name: config.signals[one.name] for one in described}
    dates = days(inputs.prices.prices.index)
    rows = np.zeros(0, np.int64)
    if now.native and not now.native.coarser_than(record.rebalance):
        rows = closing_rows(dates, now.native, record.rebalance)
    rows = rows[dates[rows] <= now.day]
    if now.native is None or not len(rows):
        problem = f"the signals need its {record.rebalance} closes."
        raise InputError(now.source, problem, "Give it the whole history.")

    closes = Closes.of(dates[rows], now.native, record.rebalance, record.periods_a_year)
    files = locate_signals(settings, folders)
    every = signals_at(settings, files, inputs, chosen.tickers, rows, closes)
    found = [one.latest(1) for one in every]
    close = closes.dates[-1]
    doubts = list(now.doubts)
    warnings = list(now.warnings)
    for whole, latest in zip(every, found, strict=True):
        own = settings[latest.name]
        if np.isnan(latest.values).all() and (own.kind or own.lag):
            problem = f"it is too short for the signal {latest.name}."
            raise InputError(now.source, problem, "Give it the whole history.")
        if own.file is not None:
            doubts += _rewritten(own.file, whole, chosen, closes.dates)
            doubts += _overdue(own.file, latest, closes.dates[-1 - own.lag])
        warnings += latest.warnings
        warnings += _gaps(latest, chosen.tickers, now, close)
    if close < now.day:
        warnings.append(f"The signals are those of the last {record.rebalance} close, {close}.")
    # Every close of the panel gets these values, since only the last is read.
    signals = stacked(found, described)[np.zeros(len(now.panel.returns) + 1, np.int64)]
    return replace(now, panel=replace(now.panel, signals=signals), warnings=warnings, doubts=doubts)


def _is_due(age: float | Floats, one: SignalAtCloses) -> Mask:
    """Whether a value of this age in days should have had a successor by now."""
    return np.asarray(age >= max(_OVERDUE * one.spacing, 1))


def _overdue(file: str, one: SignalAtCloses, close: np.datetime64) -> Iterator[InputError]:
    """Doubt a file that has not been brought up to date with the prices."""
    if _is_due(one.row_ages[0], one):
        yield InputError(
            file,
            f"it has no new row for the close of {close}, although the signal {one.name} usually"
            f" has one every {counted(round(one.spacing), 'day')}.",
            f"Add the row for {close}, with empty cells if there are no new values.",
        )


def _gaps(
    one: SignalAtCloses, tickers: Sequence[str], now: LatestPrices, close: np.datetime64
) -> Iterator[str]:
    """Name the stocks that lack a new value, and say what they get, as in the backtest."""
    tradable = now.panel.tradable[-1]
    names = np.array(tickers)
    if (missing := np.isnan(one.values[0]) & tradable).any():
        yield (
            f"The signal {one.name} is missing, and so neutral, on {close} for"
            f" {listing(names[missing], 5)}."
        )
    if (old := _is_due(one.ages[0], one) & tradable).any():
        whose = "" if one.one_series else f" for {listing(names[old], 5)}"
        yield f"The signal {one.name} has no new value on {close}{whose}, so the last one holds."


def _rewritten(
    file: str, one: SignalAtCloses, chosen: Chosen, closes: Dates
) -> Iterator[InputError]:
    """Doubt a file whose past is not the one that the policy learnt from, as in other units."""
    record = chosen.manifest.experiment
    then = record.signals_in_training.get(one.name, {})
    day = RowDates.of_series(days(record.training_dates)).days[-1]
    close = int(np.searchsorted(closes, day))
    if close == len(closes) or closes[close] != day:
        return
    for ticker, value in one.by_ticker(close, chosen.tickers).items():
        if not np.isclose(value, then.get(ticker, value), rtol=_SAME, atol=0):
            yield InputError(
                file,
                f"the signal {one.name} has changed since training: on {day} it was"
                f" {then[ticker]:.4g} for {ticker}, and the file now gives {value:.4g}.",
                "Put the file back in its old units or, to learn from it as it is, run emv backtest"
                f" {pasteable(chosen.folder)}.",
            )
            return
