"""Check the prices and the index that an experiment uses, before any work."""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.data.quality import check_values, survivors_only, suspect_moves
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.sample import SAMPLES
from emvcli.errors import InputError, counted, listing
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.design.universe import Universe
from emvcli.experiment.design.windows import Timeline
from emvcli.experiment.model import BacktestPanel
from emvcli.market.align import index_rows
from emvcli.market.calendar import DAY, HOLIDAY, Frequency, days, infer_frequency
from emvcli.market.panel import latest_quote
from emvcli.market.synthetic.names import any_synthetic


def check_prices(inputs: Inputs, universe: Universe, timeline: Timeline, live: bool) -> list[str]:
    """Stop at values that no market gives, and return the warnings about the others.

    The test of a `live` run has rows that were added by hand, so it is checked as orders are.
    """
    reading = inputs.prices
    if any_synthetic(reading.prices.columns):
        return []
    return [
        *_suspect_prices(inputs, universe, timeline, live),
        *_suspect_index(inputs, timeline),
        *survivors_only(reading),
    ]


def _suspect_prices(
    inputs: Inputs, universe: Universe, timeline: Timeline, live: bool
) -> list[str]:
    """Check the prices that the experiment uses. The sample's and the pinned ones are known."""
    if inputs.data.prices in SAMPLES or "prices" in inputs.pinned:
        return []
    reading = inputs.prices
    window = reading.prices.iloc[timeline.rows[0] : timeline.rows[-1] + 1]
    prices = window[[universe.tickers[column] for column in universe.used]]
    used_part = replace(reading, prices=prices)
    found = check_values(used_part, timeline.native, inputs.data, inputs.names["prices"])
    warnings = inputs.settle(found.doubts) + found.warnings
    if live:
        since = timeline.closes[timeline.test_start] + DAY
        moves = [
            move
            for move in suspect_moves(prices, timeline.native, reading.from_returns, since)
            if move.is_large
            and not inputs.data.accepts(move.ticker)
            and not any(str(move) in text for text in warnings)
        ]
        if moves:
            warnings.append(
                f"These moves may be errors or unadjusted splits: {listing(moves)}. If they are"
                " real, list their tickers under data.accept."
            )
    return warnings


def _suspect_index(inputs: Inputs, timeline: Timeline) -> list[str]:
    """Check the index, over the experiment's dates."""
    if inputs.index is None:
        return []
    levels = inputs.index.loc[timeline.closes[0] : timeline.closes[-1]].to_frame()
    try:
        native = infer_frequency(days(levels.index), inputs.names["index"])
        index_rows(inputs.index, timeline.schedule.since(timeline.test_start), "")
    except InputError as error:
        return [f"data.index was not used: {error.problem}"] if timeline.test_periods else []
    reading = Reading(levels, "one asset", (), from_returns=False, warnings=())
    found = check_values(reading, native, inputs.data, inputs.names["index"])
    return inputs.settle(found.doubts) + [f"The index: {text}" for text in found.warnings]


def interruptions(
    test: BacktestPanel, dates: Dates, prices: Floats, timeline: Timeline
) -> tuple[list[str], list[str]]:
    """Return warnings of the held stocks' halts and delistings, and a note on their holidays."""
    used = np.unique(test.seeds)
    if test.panel.eligible is not None:
        used = used[test.panel.eligible[test.start :, used].any(axis=0)]
    rows = timeline.rows[test.start :]
    age = dates[rows, None] - dates[latest_quote(prices[:, used])[rows]]
    missing = age > 0 * DAY
    holiday = missing & (age <= HOLIDAY)
    halted = test.panel.halted[test.start :, used]
    ended = missing[-1] & ~holiday[-1] & ~halted[-1]
    warnings = []
    if count := int((halted & ~holiday).any(axis=0).sum()):
        stocks = counted(count, "stock")
        warnings.append(f"{stocks} halted during the test, and stayed at the last price meanwhile.")
    if count := int(ended.sum()):
        stocks = counted(count, "stock")
        warnings.append(f"{stocks} ended during the test, and counted as sold at the last price.")
    if not (resting := int((holiday & ~ended).any(axis=0).sum())):
        return warnings, []
    fate = "could not be traded on those days"
    if timeline.frequency is not Frequency.DAILY:
        fate = "traded at the last price, up to four days old"
    return warnings, [f"{counted(resting, 'stock')} had a holiday at some closes, and {fate}."]
