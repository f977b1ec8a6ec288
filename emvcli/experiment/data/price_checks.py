"""Check the prices and the index that an experiment uses, before any work."""

import numpy as np

from emvcli.errors import InputError
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.design.universe import Universe
from emvcli.experiment.design.windows import Timeline
from emvcli.market.align import index_rows
from emvcli.market.calendar import days, infer_frequency
from emvcli.market.quality import survivors_only, suspect_prices
from emvcli.market.readers.prices.reading import Reading
from emvcli.market.synthetic.names import any_synthetic


def check_prices(inputs: Inputs, universe: Universe, timeline: Timeline) -> list[str]:
    """Return the warnings about the prices and the index."""
    reading = inputs.prices
    if any_synthetic(reading.prices.columns):
        return []
    return [
        *_suspect_prices(reading, universe, timeline),
        *_suspect_index(inputs, timeline),
        *survivors_only(reading),
    ]


def _suspect_prices(reading: Reading, universe: Universe, timeline: Timeline) -> list[str]:
    """Warn of what looks wrong in the prices that the experiment uses."""
    used = np.unique([universe.training_seeds, universe.test_seeds])
    window = reading.prices.iloc[timeline.rows[0] : timeline.rows[-1] + 1]
    prices = window[[universe.tickers[column] for column in used]]
    return suspect_prices(prices, timeline.native, from_returns=reading.from_returns)


def _suspect_index(inputs: Inputs, timeline: Timeline) -> list[str]:
    """Warn of what looks wrong in the index, over the experiment's dates."""
    if inputs.index is None:
        return []
    levels = inputs.index.loc[timeline.closes[0] : timeline.closes[-1]].to_frame()
    try:
        native = infer_frequency(days(levels.index), inputs.names["index"])
        index_rows(inputs.index, timeline.schedule.since(timeline.test_start), "")
    except InputError as error:
        return [f"data.index was not used: {error.problem}"] if timeline.test_periods else []
    return [f"The index: {text}" for text in suspect_prices(levels, native, from_returns=False)]
