"""Which assets an experiment may hold. Nothing after the first test date decides it."""

from collections.abc import Sequence

from emvcli.arrays import Dates, Floats, Ints
from emvcli.market.calendar import HOLIDAY, LONGEST_HOLIDAY, Frequency
from emvcli.market.panel import latest_quote
from emvcli.market.tickers import ticker_key

SURVIVORS_ONLY = (
    "No price series ever ends, so the data seems to hold survivors only, which flatters returns."
)


def exclusions(
    tickers: Sequence[str],
    dates: Dates,
    prices: Floats,
    native: Frequency,
    frequency: Frequency,
    training_closes: Ints,
    first_test_close: int,
    members: set[str] | None,
) -> dict[str, str]:
    """Map each ineligible ticker to the reason. The closes are rows of `dates` and `prices`.

    Among daily prices, a holiday or a single blank does not count as a gap.
    """
    latest = latest_quote(prices[: first_test_close + 1])
    periods = frequency.period(dates)
    quotes = latest[training_closes]
    quoted = periods[quotes] == periods[training_closes, None]
    priced = latest[-1] == first_test_close
    if native is Frequency.DAILY:
        quoted |= dates[training_closes, None] - dates[quotes] <= LONGEST_HOLIDAY
        priced = (latest[-1] >= 0) & (dates[first_test_close] - dates[latest[-1]] <= HOLIDAY)
    quoted &= quotes >= 0
    if frequency is Frequency.DAILY:  # the file may begin on a holiday
        quoted[:-1][dates[training_closes[:-1]] - dates[0] < HOLIDAY] = True
    complete = quoted.all(axis=0)
    first, last = dates[training_closes[[0, -1]]]

    reasons = {}
    for column, ticker in enumerate(tickers):
        if members is not None and ticker_key(ticker) not in members:
            reasons[ticker] = f"not in the index on {last}"
        elif not complete[column]:
            reasons[ticker] = f"without a full history from {first} to {last}"
        elif not priced[column]:
            reasons[ticker] = f"without a price on {dates[first_test_close]}"
    return reasons
