"""Read the signals that a policy would see on the day of an allocation."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates
from emvcli.config.schema import Config
from emvcli.errors import InputError, counted, listing
from emvcli.experiment.data.files import locate_signals
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.signals import SignalAtCloses, signals_at, stacked
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import Closes, closing_rows, days
from emvcli.market.signals import places_of
from emvcli.methods.base import Method
from emvcli.orders.latest_prices import LatestPrices

_OVERDUE = 0.9  # of the usual spacing, by when the next value should have come
_SAME = 0.01  # a value may move by this share, as when it is rounded anew


def with_signals(
    now: LatestPrices,
    config: Config,
    record: ExperimentRecord,
    method: Method,
    inputs: Inputs,
    tickers: Sequence[str],
    folders: Sequence[Path],
) -> LatestPrices:
    """Add the method's signals as they stood at the latest rebalancing close."""
    described = [record.signals[at] for at in places_of(method.traits().signals, record.signals)]
    if not described or config.signals is None or record.rebalance is None:
        return now
    settings, source = (
        {one.name: config.signals[one.name] for one in described},
        inputs.names["prices"],
    )
    dates = days(inputs.prices.prices.index)
    rows = np.zeros(0, np.int64)
    if now.native and not now.native.coarser_than(record.rebalance):
        rows = closing_rows(dates, now.native, record.rebalance)
    if not len(rows := rows[dates[rows] <= now.day]):
        raise InputError(
            source, f"the signals need its {record.rebalance} closes.", "Give it the whole history."
        )
    files = locate_signals(settings, folders)
    assert now.native is not None
    closes = Closes.of(dates[rows], now.native, record.rebalance, record.periods_a_year)
    every = signals_at(settings, files, inputs, tickers, rows, closes, stored=True)
    alerts = tuple(text for one in every for text in _rewritten(one, record, tickers, dates[rows]))
    found = [one.latest(1) for one in every]
    close, tradable, warnings = dates[rows[-1]], now.panel.tradable[-1], list(now.warnings)
    for one in found:
        if np.isnan(one.values).all() and (settings[one.name].kind or settings[one.name].lag):
            raise InputError(
                source, f"it is too short for the signal {one.name}.", "Give it the whole history."
            )
        warnings += one.warnings
        newest = np.fmin.reduce(one.ages[0])
        if newest >= max(_OVERDUE * one.spacing, 1) and not one.stale[0].all():
            warnings.append(
                f"The signal {one.name} was {counted(int(newest), 'day')} old at the close of"
                f" {close}, and its values are usually {counted(round(one.spacing), 'day')} apart."
                " Check that its file is up to date."
            )
        for mask, what in (
            (np.isnan(one.values[0]), "missing, and so neutral,"),
            (one.stale[0], "stale"),
        ):
            if names := [
                ticker for ticker, hit in zip(tickers, mask & tradable, strict=True) if hit
            ]:
                warnings.append(
                    f"The signal {one.name} is {what} on {close} for {listing(names, 5)}."
                )
    if close < now.day:
        warnings.append(f"The signals are those of the last {record.rebalance} close, {close}.")
    signals = stacked(found, described)[np.zeros(len(now.panel.returns) + 1, np.int64)]
    return replace(now, panel=replace(now.panel, signals=signals), warnings=warnings, alerts=alerts)


def _rewritten(
    one: SignalAtCloses, record: ExperimentRecord, tickers: Sequence[str], closes: Dates
) -> list[str]:
    """Say if a file's past is not the one that the policy learnt from, as in other units."""
    then, day = record.signals_in_training.get(one.name, {}), record.training_dates[-1]
    for close in np.flatnonzero(closes == np.datetime64(day)).tolist():
        for ticker, value in one.by_ticker(close, tickers).items():
            if not np.isclose(value, then.get(ticker, value), rtol=_SAME, atol=0):
                return [
                    f"The signal {one.name} has changed since training: on {day} it was"
                    f" {then[ticker]:.4g} for {ticker}, and its file now gives {value:.4g}. Check"
                    " its units, or train again."
                ]
    return []
