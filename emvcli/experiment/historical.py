"""Build the experiment of a config that has price `data`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.config.schema import DEFAULT_SEEDS, Config, Data
from emvcli.data.pinned import pinned_notes
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.sample import SAMPLE, SAMPLE_FUNDS
from emvcli.errors import counted
from emvcli.experiment.data.inputs import Inputs, needs_index
from emvcli.experiment.data.panels import (
    choose_benchmark,
    index_panel,
    inflation_rates,
    lag_warnings,
    stock_panel,
)
from emvcli.experiment.data.price_checks import check_prices, interruptions
from emvcli.experiment.data.signal_checks import foresight, gaps
from emvcli.experiment.data.signals import signals_at, stacked
from emvcli.experiment.design import members
from emvcli.experiment.design.assumptions import expected_returns_notes, rates_note
from emvcli.experiment.design.goal import aim_words, make_goal, money_warnings
from emvcli.experiment.design.placing import Placed, place_in_time
from emvcli.experiment.design.size_limits import check_size
from emvcli.experiment.design.universe import (
    TooFewStocks,
    Universe,
    as_the_file_names_them,
    choose_universe,
)
from emvcli.experiment.design.windows import Timeline, horizon_periods
from emvcli.experiment.model import BacktestPanel, Experiment, TrainingWindows
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import days
from emvcli.market.panel import Panel
from emvcli.market.signals import Signals
from emvcli.market.synthetic.names import INDEX, any_synthetic, notice
from emvcli.methods.base import Learner

# Yahoo's symbols for it. A column named SP500 may as well hold the total return.
_SP500_PRICE_INDEX = ("^GSPC", "^SPX")


def historical_experiment(
    config: Config,
    inputs: Inputs,
    signal_files: Mapping[str, Path],
    stored: ExperimentRecord | None = None,
) -> Experiment:
    """Build it. A `stored` run keeps the dates, eligible stocks and periods a year that it had."""
    config = as_the_file_names_them(config, inputs.prices)
    placed = place_in_time(config, inputs, stored)
    inputs = placed.inputs
    timeline = placed.timeline
    frame = inputs.prices.prices
    train_end = timeline.train_end

    periods = timeline.test_periods
    if config.horizon:
        periods = horizon_periods(config.horizon, timeline.per_year)
    spans = timeline.training_spans(config.walk_forward, periods)
    seeds, stocks = _extent(config, placed.eligible)
    check_size(config, seeds, stocks, periods, train_end, len(spans))
    training_sets = len(stored.training_seeds) if stored else None
    universe = choose_universe(
        config, list(frame.columns), placed.excluded, inputs.data.prices, training_sets
    )
    price_warnings = check_prices(inputs, universe, timeline, live=config.horizon is not None)

    prices = frame[universe.tickers].to_numpy()
    panel = _panel(config, inputs, prices, timeline)
    member_warnings: list[str] = []
    member_notes: list[str] = []
    usable = placed.eligible
    if config.changing:
        panel = members.among_members(
            panel, members.qualified(config, inputs, universe.tickers, timeline)
        )
        assert panel.eligible is not None
        _check_some_member(config, panel.eligible[:train_end])
        spans = members.from_the_first_member(spans, panel.eligible)
        member_warnings, member_notes = members.findings(panel.eligible, timeline)
        usable = int(panel.eligible[train_end].sum())
    checked = _signals(config, inputs, signal_files, universe, timeline, panel)
    panel = replace(panel, signals=checked.signals)
    goal = make_goal(config, periods, 1 / timeline.per_year, panel.rates[:train_end])
    index = _index(config, inputs, timeline, panel)
    test = BacktestPanel(
        panel, universe.test_seeds, tuple(universe.tickers), timeline.test_start, train_end
    )
    stoppages, holidays = interruptions(test, days(frame.index), prices, timeline)
    return Experiment(
        goal=goal,
        training=TrainingWindows(
            returns=panel.returns,
            spans=spans,
            seeds=universe.training_seeds,
            batch=config.seeding == "batch",
            rates=panel.rates if goal.money else None,
            marks=panel.marks,
            signals=panel.signals,
            eligible=panel.eligible,
        ),
        test=test,
        tickers=tuple(frame.columns),
        summary=_summary(config, universe, timeline),
        closes=timeline.closes,
        training_closes=timeline.schedule.until(train_end),
        index=index,
        index_note=_index_note(index.tickers[0], inputs) if index else None,
        record=_record(config, placed, universe, test, checked),
        warnings=(
            *money_warnings(config, goal),
            *inputs.warnings(),
            *lag_warnings(inputs, timeline.schedule, needs_index(config.methods.values())),
            *([timeline.cut_short] if timeline.cut_short else []),
            *universe.warnings,
            *member_warnings,
            *price_warnings,
            *stoppages,
            *checked.warnings,
        ),
        notes=(
            *([notice(frame.columns)] if any_synthetic(frame.columns) else []),
            *pinned_notes(inputs.pinned.values()),
            *member_notes,
            *_assumptions(config, timeline, panel),
            *_limits(inputs.data, inputs.prices, placed.members, usable),
            *inputs.of_the_series("notes"),
            *holidays,
            *checked.notes,
            *_year(timeline),
            *timeline.notes,
        ),
    )


def _check_some_member(config: Config, eligible: Mask) -> None:
    """Refuse a changing universe that has next to nothing to train on."""
    learns = any(isinstance(method, Learner) for method in config.methods.values())
    if learns and eligible.any(axis=1).sum() < 2:
        raise TooFewStocks(
            "train",
            "no stock is eligible in training, for want of history or of a place in the index.",
            "Train on later dates, or lower min_history.",
        )


def _panel(config: Config, inputs: Inputs, prices: Floats, timeline: Timeline) -> Panel:
    """Build the panel of the eligible stocks, with inflation for an account in money."""
    closes = timeline.schedule
    reads_market = any(method.traits().reads_market for method in config.methods.values())
    live = config.horizon is not None
    panel = stock_panel(inputs, prices, timeline.rows, closes, reads_market, live=live)
    if not config.in_money:
        return panel
    return replace(panel, inflation=inflation_rates(inputs, config.inflation or 0.0, closes))


def _index(
    config: Config, inputs: Inputs, timeline: Timeline, stocks: Panel
) -> BacktestPanel | None:
    """Build the index's panel over the test, if there is an index and a method trades it."""
    is_traded = any(method.traits().trades_index for method in config.methods.values())
    if inputs.index is None or not is_traded:
        return None
    start = timeline.test_start
    panel = index_panel(inputs, timeline.schedule.since(start), stocks.cash[start:])
    if stocks.inflation is not None:
        panel = replace(panel, inflation=stocks.inflation[start:])
    return BacktestPanel(panel, np.zeros((1, 1), np.int64), (str(inputs.index.name),))


def _record(
    config: Config,
    placed: Placed,
    universe: Universe,
    test: BacktestPanel,
    checked: "_CheckedSignals",
) -> ExperimentRecord:
    inputs = placed.inputs
    timeline = placed.timeline
    panel = test.panel
    benchmark = choose_benchmark(inputs, test, timeline.schedule) if timeline.test_periods else None
    return ExperimentRecord(
        rebalance=timeline.frequency,
        per_year=timeline.per_year,
        training_dates=list(map(str, timeline.closes[: timeline.train_end + 1])),
        test_dates=list(map(str, timeline.closes[timeline.test_start :])) if config.test else None,
        cash=panel.cash.tolist(),
        inflation=[] if panel.inflation is None else panel.inflation.tolist(),
        benchmark=benchmark,
        tickers=list(inputs.prices.prices.columns),
        training_seeds=universe.named(universe.training_seeds),
        test_seeds=universe.named(universe.test_seeds),
        excluded=placed.excluded,
        signals=list(test.offered),
        signals_in_training=checked.in_training,
        look_ahead=checked.look_ahead,
        pinned="prices" in inputs.pinned,
    )


def _assumptions(config: Config, timeline: Timeline, panel: Panel) -> list[str]:
    """State the rates that were found, and the returns that the methods were told to expect."""
    period_years = 1 / timeline.per_year
    in_training = panel.rates[: timeline.train_end]
    in_the_test = panel.rates[timeline.test_start :] if timeline.test_periods else None
    first_month, last_month = timeline.closes[[0, timeline.train_end]].astype("M8[M]")
    span = f"From {first_month} to {last_month}"
    cash_rate, _ = in_training.yearly(period_years)
    return [
        rates_note(config, period_years, span, in_training, in_the_test),
        *expected_returns_notes(config, cash_rate),
    ]


class _CheckedSignals(NamedTuple):
    signals: Signals | None
    in_training: dict[str, dict[str, float]]  # each file's values at training's last close
    look_ahead: list[str]  # those that have probably seen the future
    warnings: list[str]
    notes: list[str]


def _signals(
    config: Config,
    inputs: Inputs,
    files: Mapping[str, Path],
    universe: Universe,
    timeline: Timeline,
    panel: Panel,
) -> _CheckedSignals:
    """Bring the signals onto the panel's closes, and check them."""
    if not config.signals:
        return _CheckedSignals(None, {}, [], [], [])
    rows = np.append(timeline.earlier_rows, timeline.rows)
    window = timeline.train_end
    closes = replace(timeline.schedule, dates=days(inputs.prices.prices.index)[rows])
    every = signals_at(config.signals, files, inputs, universe.tickers, rows, closes)
    found = [one.latest(len(timeline.rows)) for one in every]
    shown = found
    if panel.eligible is not None:  # a stock that may not be held has no say in any score
        shown = [replace(one, values=np.where(panel.eligible, one.values, np.nan)) for one in found]
    signals = stacked(shown, [one.described(window) for one in shown])
    used = panel.tradable & np.isin(np.arange(len(universe.tickers)), universe.used)
    returns = np.where(used[:-1], panel.returns, np.nan)
    from_files = {}
    look_ahead = []
    warnings = []
    notes = []
    for one, signal in zip(found, signals.described, strict=True):
        own_warnings, own_notes = gaps(one, used[:-1], timeline.closes, universe.tickers, window)
        warnings += own_warnings
        notes += own_notes
        if config.signals[one.name].file:
            if suspicion := foresight(signal, one.values[:-1], returns):
                warnings.append(suspicion)
                look_ahead.append(one.name)
            from_files[one.name] = one.by_ticker(window, universe.tickers)
    return _CheckedSignals(signals, from_files, look_ahead, warnings, notes)


def _extent(config: Config, eligible: int) -> tuple[int, int]:
    """Return the number of seeds, and of stocks in each."""
    if isinstance(config.stocks, int):
        return config.seeds or DEFAULT_SEEDS, min(config.stocks, eligible)
    return 1, eligible if config.stocks is None else len(config.stocks)


def _year(timeline: Timeline) -> list[str]:
    if timeline.per_year == timeline.frequency.per_year:
        return []
    return [f"A year counts as {timeline.per_year} trading days, as in the training window."]


def _index_note(name: str, inputs: Inputs) -> str:
    if name == INDEX:
        return "The index is a synthetic stand-in for the S&P 500, without dividends."
    is_the_samples = (inputs.data.index or inputs.data.prices) == SAMPLE
    if is_the_samples or "index" in inputs.pinned or name.upper() in _SP500_PRICE_INDEX:
        return "The index is the S&P 500 price index, which leaves out dividends."
    return f"The index is {name}. If that is a price index, it leaves out dividends."


def _summary(config: Config, universe: Universe, timeline: Timeline) -> str:
    seeds, stocks = universe.test_seeds.shape
    closes = timeline.closes
    ahead = f"tested on {closes[timeline.test_start]} to {closes[-1]}"
    if config.horizon is not None:
        start = closes[timeline.test_start] if config.test else config.start or "then"
        so_far = f", tested to {closes[-1]}" if timeline.test_periods else ""
        ahead = f"for the {config.horizon:g} years from {start}{so_far}"
    stock = "synthetic stock" if any_synthetic(universe.tickers) else "stock"
    what = f"{counted(seeds, 'seed')} of {counted(stocks, stock)}, {config.seeding} seeding"
    if config.changing:
        what = f"A changing universe of {counted(stocks, stock)} in all"
    return (
        f"{what}, {timeline.frequency} rebalancing, {aim_words(config)}."
        f" Trained on {closes[0]} to {closes[timeline.train_end]}, {ahead}."
    )


def _limits(
    data: Data, reading: Reading, in_the_index: set[str] | None, eligible: int
) -> tuple[str, ...]:
    notes = list(reading.notes)
    if data.prices == SAMPLE:
        notes.append("The sample prices are skfolio's, offered for examples and tests only.")
    if data.prices == SAMPLE_FUNDS:
        notes.append(
            "The funds are stand-ins: the whole US stock market, and a bond whose returns are"
            " derived from Moody's Aaa yields."
        )
    elif column := reading.column_note():
        notes.append(f"The prices are from the file's {column}.")
    if in_the_index is not None and eligible < len(in_the_index):
        notes.append(
            f"Only {eligible} of the index's {len(in_the_index)} members have usable prices."
        )
    return tuple(notes)
