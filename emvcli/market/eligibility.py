"""Which assets an experiment may hold. Nothing after the first test date decides it."""

from collections.abc import Sequence

from emvcli.arrays import Dates, Floats, Ints
from emvcli.market.calendar import Frequency
from emvcli.market.panel import latest_quote
from emvcli.market.readers.names import ticker_key


def exclusions(
    tickers: Sequence[str],
    dates: Dates,
    prices: Floats,
    frequency: Frequency,
    training_closes: Ints,
    first_test_close: int,
    members: set[str] | None,
) -> dict[str, str]:
    """Each ticker that is not eligible, and why. The closes are rows of `dates` and `prices`."""
    latest = latest_quote(prices[: first_test_close + 1])
    periods = frequency.period(dates)
    quotes = latest[training_closes]
    complete = ((quotes >= 0) & (periods[quotes] == periods[training_closes, None])).all(axis=0)
    first, last = dates[training_closes[[0, -1]]]

    reasons = {}
    for column, ticker in enumerate(tickers):
        if members is not None and ticker_key(ticker) not in members:
            reasons[ticker] = f"not in the index on {last}"
        elif not complete[column]:
            reasons[ticker] = f"without a full history from {first} to {last}"
        elif latest[-1, column] != first_test_close:
            reasons[ticker] = f"without a price on {dates[first_test_close]}"
    return reasons
