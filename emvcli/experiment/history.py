"""Build the scenario of a config that has `data`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.errors import counted
from emvcli.experiment.config import Config, Data
from emvcli.experiment.scenario import Arena, Scenario, TrainingWindows
from emvcli.experiment.timeline import Timeline, lay_windows
from emvcli.experiment.universe import Universe, choose_universe
from emvcli.market.align import constant_cash, factor_returns, index_levels, period_returns
from emvcli.market.calendar import days
from emvcli.market.eligibility import exclusions
from emvcli.market.panel import build_panel
from emvcli.market.quality import survivors_only, suspect_prices
from emvcli.market.readers.factors import read_factors
from emvcli.market.readers.membership import read_membership
from emvcli.market.readers.names import plain_name
from emvcli.market.readers.prices import Reading, read_index, read_prices
from emvcli.market.sample import SAMPLE
from emvcli.methods.base import Goal

_SP500_PRICE_INDEX = ("sp500", "gspc", "spx")


def historical_scenario(config: Config, data: Data, files: Mapping[str, Path]) -> Scenario:
    assert config.train is not None and config.test is not None  # noqa: PT018
    source = _name(data, files, "prices")
    reading = read_prices(files["prices"], data)
    frame = reading.prices
    dates, prices, tickers = days(frame.index), frame.to_numpy(), list(frame.columns)
    timeline = lay_windows(dates, source, config.rebalance, config.train, config.test)
    train_end, start = timeline.train_end, timeline.test_start

    members = None
    if "membership" in files:
        members = read_membership(files["membership"], data).on(timeline.closes[train_end])
    training_rows, first_test_row = timeline.rows[: train_end + 1], int(timeline.rows[start])
    excluded = exclusions(
        tickers, dates, prices, timeline.frequency, training_rows, first_test_row, members
    )
    universe = choose_universe(config, tickers, excluded, data.prices)

    cash, factors = _cash_and_factors(data, files, timeline)
    market = None if factors is None else factors[:, 0]
    index = index_note = None
    if "index" in files:
        methods = config.methods.values()
        if any(method.trades_index for method in methods):
            index, index_note = _index(data, files, timeline, cash, start)
        if market is None and any(method.reads_market for method in methods):
            market = _index(data, files, timeline, cash, 0)[0].panel.returns[:, 0]
    panel = build_panel(frame[universe.tickers].to_numpy(), timeline.rows, cash)
    panel = replace(panel, factors=factors, market=market)
    test = Arena(panel, universe.test_seeds, tuple(universe.tickers), start, train_end)
    return Scenario(
        goal=Goal(config.target, timeline.test_periods, 1 / timeline.frequency.per_year),
        training=TrainingWindows(
            panel.returns,
            timeline.training_spans(config.walk_forward),
            universe.training_seeds,
            config.seeding == "batch",
        ),
        test=test,
        tickers=tuple(tickers),
        summary=_summary(config, universe, timeline),
        index=index,
        index_note=index_note,
        record={
            "rebalance": timeline.frequency.value,
            "training_dates": list(map(str, timeline.closes[: train_end + 1])),
            "test_dates": list(map(str, timeline.closes[start:])),
            "training_seeds": universe.named(universe.training_seeds),
            "test_seeds": universe.named(universe.test_seeds),
            "excluded": excluded,
        },
        warnings=(
            *reading.warnings,
            *timeline.warnings(),
            *universe.warnings,
            *_suspect_prices(frame, universe, timeline),
            *_interruptions(test),
            *survivors_only(frame),
        ),
        notes=_limits(data, reading, members, len(tickers) - len(excluded)),
    )


def _name(data: Data, files: Mapping[str, Path], role: str) -> str:
    """What to call a data file in a message."""
    return f"the sample's {role}" if getattr(data, role) in (SAMPLE, None) else str(files[role])


def _cash_and_factors(
    data: Data, files: Mapping[str, Path], timeline: Timeline
) -> tuple[Floats, Floats | None]:
    if "factors" not in files:
        return constant_cash(data.cash_rate, timeline.frequency, len(timeline.closes) - 1), None
    table = read_factors(files["factors"], data)
    onto = timeline.closes, timeline.frequency, _name(data, files, "factors")
    return period_returns(table["RF"], *onto), factor_returns(table, *onto)


def _index(
    data: Data, files: Mapping[str, Path], timeline: Timeline, cash: Floats, first_close: int
) -> tuple[Arena, str]:
    series = read_index(files["index"], data)
    closes, cash = timeline.closes[first_close:], cash[first_close:]
    levels = index_levels(series, closes, timeline.frequency, _name(data, files, "index"))
    panel = build_panel(levels[:, None], np.arange(len(levels)), cash)
    if plain_name(str(series.name)) in _SP500_PRICE_INDEX:
        note = "The index is the S&P 500 price index, which leaves out dividends."
    else:
        note = f"The index is {series.name}. If that is a price index, it leaves out dividends."
    return Arena(panel, np.zeros((1, 1), dtype=np.int64), (str(series.name),)), note


def _summary(config: Config, universe: Universe, timeline: Timeline) -> str:
    seeds, stocks = universe.test_seeds.shape
    closes = timeline.closes
    return (
        f"{counted(seeds, 'seed')} of {counted(stocks, 'stock')}, {config.seeding} seeding,"
        f" {timeline.frequency} rebalancing, target {config.target:g}."
        f" Trained on {closes[0]} to {closes[timeline.train_end]},"
        f" tested on {closes[timeline.test_start]} to {closes[-1]}."
    )


def _suspect_prices(frame: pd.DataFrame, universe: Universe, timeline: Timeline) -> list[str]:
    """What looks wrong in the prices that the experiment uses."""
    used = np.unique([universe.training_seeds, universe.test_seeds])
    window = frame.iloc[timeline.rows[0] : timeline.rows[-1] + 1]
    return suspect_prices(window[[universe.tickers[column] for column in used]], timeline.native)


def _interruptions(test: Arena) -> list[str]:
    """Count the held stocks that are halted or delisted during the test."""
    held = test.first(None).panel
    halted, tradable = held.halted[test.start :], held.tradable[test.start :]
    ended = ~tradable[-1] & ~halted[-1]
    counts = {
        "halted during the test, and stayed at the last price meanwhile": halted.any(axis=0).sum(),
        "ended during the test, and counted as sold at the last price": ended.sum(),
    }
    return [f"{counted(int(count), 'stock')} {fate}." for fate, count in counts.items() if count]


def _limits(
    data: Data, reading: Reading, members: set[str] | None, eligible: int
) -> tuple[str, ...]:
    notes = []
    if data.prices == SAMPLE:
        notes.append("The sample prices are skfolio's, offered for examples and tests only.")
    if column := reading.column_note():
        notes.append(f"The prices are from the file's {column}.")
    if members is not None and eligible < len(members):
        notes.append(f"Only {eligible} of the index's {len(members)} members have usable prices.")
    return tuple(notes)
