"""Build the scenario of a config that has `data`."""

import numpy as np
import pandas as pd

from emvcli.config.schema import Config, Data, TrainingWindow
from emvcli.errors import counted
from emvcli.market.calendar import days
from emvcli.market.eligibility import exclusions
from emvcli.market.quality import survivors_only, suspect_prices
from emvcli.market.readers.names import plain_name
from emvcli.market.readers.prices import Reading
from emvcli.market.sample import SAMPLE
from emvcli.methods.base import Goal
from emvcli.scenario.inputs import Inputs
from emvcli.scenario.model import Arena, Scenario, TrainingWindows
from emvcli.scenario.panels import index_panel, stock_panel
from emvcli.scenario.record import ScenarioRecord
from emvcli.scenario.timeline import Timeline, lay_windows
from emvcli.scenario.universe import Universe, choose_universe

_SP500_PRICE_INDEX = ("sp500", "gspc", "spx")


def historical_scenario(config: Config, inputs: Inputs) -> Scenario:
    data, reading, source = inputs.data, inputs.prices, inputs.names["prices"]
    frame = reading.prices
    dates, prices, tickers = days(frame.index), frame.to_numpy(), list(frame.columns)
    timeline = lay_windows(
        dates, source, config.rebalance, config.train or TrainingWindow(), config.test
    )
    train_end, start = timeline.train_end, timeline.test_start

    members = None
    if inputs.membership is not None:
        members = inputs.membership.on(timeline.closes[train_end])
    training_rows, first_test_row = timeline.rows[: train_end + 1], int(timeline.rows[start])
    excluded = exclusions(
        tickers, dates, prices, timeline.frequency, training_rows, first_test_row, members
    )
    universe = choose_universe(config, tickers, excluded, data.prices)

    methods, onto = config.methods.values(), (timeline.closes, timeline.frequency)
    reads_market = any(method.reads_market for method in methods)
    held = frame[universe.tickers].to_numpy()
    panel = stock_panel(inputs, held, timeline.rows, *onto, reads_market)
    index = index_note = None
    if inputs.index is not None and any(method.trades_index for method in methods):
        name = str(inputs.index.name)
        levels = index_panel(
            inputs, timeline.closes[start:], timeline.frequency, panel.cash[start:]
        )
        index, index_note = Arena(levels, np.zeros((1, 1), np.int64), (name,)), _index_note(name)
    per_year = timeline.frequency.per_year
    periods = timeline.test_periods or max(round((config.horizon or 0) * per_year), 1)
    test = Arena(panel, universe.test_seeds, tuple(universe.tickers), start, train_end)
    return Scenario(
        goal=Goal(config.target, periods, 1 / per_year),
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
        record=ScenarioRecord(
            rebalance=timeline.frequency,
            training_dates=list(map(str, timeline.closes[: train_end + 1])),
            test_dates=list(map(str, timeline.closes[start:])) if config.test else None,
            cash=panel.cash.tolist(),
            tickers=tickers,
            training_seeds=universe.named(universe.training_seeds),
            test_seeds=universe.named(universe.test_seeds),
            excluded=excluded,
        ),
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


def _index_note(name: str) -> str:
    if plain_name(name) in _SP500_PRICE_INDEX:
        return "The index is the S&P 500 price index, which leaves out dividends."
    return f"The index is {name}. If that is a price index, it leaves out dividends."


def _summary(config: Config, universe: Universe, timeline: Timeline) -> str:
    seeds, stocks = universe.test_seeds.shape
    closes = timeline.closes
    ahead = f"tested on {closes[timeline.test_start]} to {closes[-1]}"
    if config.horizon is not None:
        ahead = f"for the {config.horizon:g} years from then"
    return (
        f"{counted(seeds, 'seed')} of {counted(stocks, 'stock')}, {config.seeding} seeding,"
        f" {timeline.frequency} rebalancing, target {config.target:g}."
        f" Trained on {closes[0]} to {closes[timeline.train_end]},"
        f" {ahead}."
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
