"""The stocks of a changing universe on the day of the orders."""

from collections.abc import Collection

import numpy as np

from emvcli.errors import InputError, listing
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.design.members import has_history, in_the_index
from emvcli.live.choice import Chosen
from emvcli.market.calendar import (
    Closes,
    Frequency,
    closing_rows,
    days,
    first_fresh_rows,
    infer_frequency,
)
from emvcli.market.panel import latest_quote
from emvcli.market.tickers import ticker_key


def members_today(chosen: Chosen, inputs: Inputs, day: np.datetime64) -> list[str]:
    """List the stocks that may be bought. Some may have listed or joined since the run was made."""
    record = chosen.manifest.experiment
    assert record.rebalance is not None
    frame = inputs.prices.prices.loc[:day]
    if isinstance(listed := chosen.config.stocks, tuple):
        frame = frame[_among(frame.columns, listed)]
    if frame.empty:
        return []
    dates = days(frame.index)
    prices = frame.to_numpy()
    tickers = list(frame.columns)

    last = np.array([len(dates) - 1])
    has_price = latest_quote(prices)[-1] >= first_fresh_rows(dates, last, record.rebalance)
    today = Closes(dates[last], Frequency.DAILY, Frequency.DAILY.per_year)
    # A stock that the run could hold has its history, even if this file is of one day.
    seasoned = np.isin(tickers, _among(tickers, record.test_seeds[0]))
    if len(dates) > 1:
        native = infer_frequency(days(inputs.prices.prices.index), inputs.names["prices"])
        rows = closing_rows(dates, native, record.rebalance)
        if rows.size and not native.coarser_than(record.rebalance):
            by_history = has_history(chosen.config, prices, rows, record.periods_a_year)[-1]
            is_whole = dates[0] <= np.datetime64(record.training_dates[0])
            seasoned = by_history if is_whole else seasoned | by_history
    may_be_bought = has_price & seasoned & in_the_index(inputs, tickers, today)[0]
    return sorted(np.array(tickers)[may_be_bought].tolist())


def require_groups(chosen: Chosen, members: Collection[str], file: str) -> None:
    """Refuse a new member that is in no group, where all of the run's own stocks are in one.

    No group's limit would cover it, so the orders could break the mandate.
    """
    config = chosen.config
    if not isinstance(config.groups, dict) or not (config.max_group or config.min_group):
        return
    grouped = {ticker for listed in config.groups.values() for ticker in listed}
    left = [ticker for ticker in members if ticker not in grouped]
    if left and grouped.issuperset(chosen.manifest.experiment.test_seeds[0]):
        raise InputError(
            f"No orders. {file}",
            f"it gives no group for {listing(left)}, which no group's limit would then cover.",
            "Add a row for each new member.",
        )


def _among(tickers: Collection[str], others: Collection[str]) -> list[str]:
    keys = set(map(ticker_key, others))
    return [ticker for ticker in tickers if ticker_key(ticker) in keys]
