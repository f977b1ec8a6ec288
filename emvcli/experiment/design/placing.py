"""Choose an experiment's closes and its eligible stocks, each of which depends on the other."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Mask
from emvcli.config.schema import Config, DateWindow, TrainingWindow
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.data.panels import with_rates
from emvcli.experiment.data.trading_days import TradingDays
from emvcli.experiment.design.members import never_eligible
from emvcli.experiment.design.windows import Timeline, lay_windows
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import Closes, days
from emvcli.market.eligibility import exclusions
from emvcli.market.tickers import ticker_key

# Training waits for the youngest of the chosen funds, unless that leaves it fewer years than this.
_FEWEST_YEARS = 3


class Placed(NamedTuple):
    """An experiment's dates, and the stocks that they rule out."""

    inputs: Inputs  # with the prices on the calendar of the assets that may be held
    timeline: Timeline
    excluded: dict[str, str]  # each ineligible ticker's reason
    members: set[str] | None  # of the index, when training ends

    @property
    def eligible(self) -> int:
        return len(self.inputs.prices.prices.columns) - len(self.excluded)


def place_in_time(config: Config, inputs: Inputs, stored: ExperimentRecord | None) -> Placed:
    """Lay the windows on the trading days of the eligible stocks. A `stored` run keeps its own."""
    if stored is not None:
        return _as_stored(config, inputs, stored)
    prices = inputs.prices.prices
    listed = config.stocks if isinstance(config.stocks, tuple) else None
    calendar = TradingDays.of(inputs.prices, listed or list(prices.columns))
    placed = _on(calendar, config, inputs)
    if listed is None and placed.excluded:
        eligible = [ticker for ticker in prices.columns if ticker not in placed.excluded]
        own = TradingDays.of(inputs.prices, eligible)
        if not np.array_equal(own.kept, calendar.kept):
            placed = _on(own, config, inputs)
    placed.timeline.check_lengths(days(placed.inputs.prices.prices.index), inputs.names["prices"])
    return placed


def _on(calendar: TradingDays, config: Config, inputs: Inputs) -> Placed:
    inputs = calendar.applied(inputs)
    timeline = _timeline(calendar, config, inputs, config.train or TrainingWindow(), config.test)
    prices = inputs.prices.prices
    members = _members(inputs, timeline)
    if config.changing:
        return Placed(inputs, timeline, never_eligible(config, inputs, timeline), members)
    excluded = exclusions(
        list(prices.columns),
        days(prices.index),
        prices.to_numpy(),
        timeline.native,
        timeline.frequency,
        timeline.rows[: timeline.train_end + 1],
        int(timeline.rows[timeline.test_start]),
        members,
    )
    return Placed(inputs, timeline, excluded, members)


def _as_stored(config: Config, inputs: Inputs, stored: ExperimentRecord) -> Placed:
    """Lay the windows on the closes that the run had. Only a test to the latest close may grow."""
    prices = inputs.prices.prices
    trained = stored.training_dates
    tested = stored.test_dates or []
    calendar = TradingDays.of(inputs.prices, stored.investable(config.stocks), [*trained, *tested])
    inputs = calendar.applied(inputs)

    train = TrainingWindow(
        start=date.fromisoformat(trained[0]), end=date.fromisoformat(trained[-1])
    )
    test = config.test
    if test is not None and tested:
        is_over = test.end is not None and config.horizon is None
        end = date.fromisoformat(tested[-1]) if is_over else test.end
        test = test.model_copy(update={"start": date.fromisoformat(tested[0]), "end": end})
    timeline = _timeline(calendar, config, inputs, train, test)
    timeline = replace(timeline, per_year=stored.periods_a_year)

    added = sorted(set(prices.columns) - set(stored.tickers))
    excluded = stored.excluded | dict.fromkeys(added, "new since the run")
    return Placed(inputs, timeline, excluded, _members(inputs, timeline))


def _timeline(
    calendar: TradingDays,
    config: Config,
    inputs: Inputs,
    train: TrainingWindow,
    test: DateWindow | None,
) -> Timeline:
    def meant(window: TrainingWindow | DateWindow) -> dict[str, date | None]:
        return {"start": calendar.meant_by(window.start), "end": calendar.meant_by(window.end)}

    return lay_windows(
        days(inputs.prices.prices.index),
        inputs.names["prices"],
        config.rebalance,
        train.model_copy(update=meant(train)),
        test and test.model_copy(update=meant(test)),
        partial(_usable, config, inputs),
        config.horizon,
    )


def _members(inputs: Inputs, timeline: Timeline) -> set[str] | None:
    if inputs.membership is None:
        return None
    training = timeline.schedule.until(timeline.train_end)
    return inputs.membership.at(training, inputs.prices.prices.columns)


def _usable(config: Config, inputs: Inputs, closes: Closes) -> Mask:
    """Select the closes that a training window with no dates may use.

    Funds that were chosen by name or for a goal are all kept, by starting when the youngest did.
    """
    usable = with_rates(inputs, closes)
    frame = inputs.prices.prices
    if config.changing:
        return usable
    if isinstance(config.stocks, tuple):
        listed = set(map(ticker_key, config.stocks))
        frame = frame[[ticker for ticker in frame.columns if ticker_key(ticker) in listed]]
    elif config.goal is None or config.stocks is not None:
        return usable
    born = days(frame.index)[frame.notna().to_numpy().argmax(axis=0)]
    shared = usable & (closes.dates >= born.max(initial=days(frame.index)[0]))
    return shared if shared.sum() > _FEWEST_YEARS * closes.per_year else usable
