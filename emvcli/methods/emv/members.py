"""EMV on a changing universe, where no slope can belong to a ticker.

Its assets are equal weights in the day's members, and the portfolios that the signals manage among
them. The policy spreads their slopes over whichever stocks are members at a close.
"""

from dataclasses import replace

import numpy as np

from emvcli.market.episodes import HistoricalEpisodes
from emvcli.methods.base import TrainingInputs


def as_one_asset(inputs: TrainingInputs) -> TrainingInputs:
    """Make equal weights in the members the only asset."""
    history = inputs.market.history
    assert history is not None
    first = np.zeros((1, 1), np.int64)
    market = HistoricalEpisodes(
        history.equal_weight, first, history.periods, history.rates, wraps=history.wraps
    )
    return replace(inputs, market=market)
