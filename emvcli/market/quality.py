"""Check a table of prices for likely errors, and describe them in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import Frequency, days, holes, infer_frequency
from emvcli.market.eligibility import SURVIVORS_ONLY
from emvcli.market.readers.prices.reading import Reading
from emvcli.market.readers.prices.returns import LARGEST_USUAL
from emvcli.market.synthetic.names import NOTICE, any_synthetic

# Each is by frequency, from daily to yearly. How many equal prices in a row are stale.
_STALE = dict(zip(Frequency, (10, 5, 4, 4, 4), strict=True))
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
# A move is a split's when it is this near to one in logarithm, and this many usual moves long.
_NEAR, _UNUSUAL = 0.04, 10
# A price that is multiplied or divided by this much in one period has moved wildly.
_WILD = dict(zip(Frequency, (4, 5, 8, 12, 30), strict=True))
# As fractions, few assets' returns are usually this large.
_LARGE_RETURN = dict(zip(Frequency, (0.06, 0.12, 0.18, 0.3, 0.6), strict=True))
# A spike doubles or halves a price, and within so many rows is undone to this share of its size.
_SPIKE, _SOON, _UNDONE, _MOST_SPIKES = np.log(2), 20, 0.25, 1
# Among this many assets over this many days, some series would have ended.
_MANY_ASSETS, _LONG_SPAN = 10, 365
_EXAMPLES = 4


def describe(reading: Reading, source: str) -> list[tuple[str, str]]:
    """All that `emv data check` says, as labelled lines."""
    prices, dates = reading.prices, days(reading.prices.index)
    facts = [("Layout", reading.layout), ("Column", reading.column_note() or "one for each asset")]
    warnings, notes = [*reading.warnings, *survivors_only(reading)], [*reading.notes]
    notes += [NOTICE] * any_synthetic(prices.columns)
    try:
        frequency = infer_frequency(dates, source)
    except InputError as error:
        facts.append(("Frequency", "unknown"))
        warnings.append(f"No backtest can use it: {error.problem}")
    else:
        facts.append(("Frequency", frequency))
        warnings += suspect_prices(prices, frequency, from_returns=reading.from_returns)
        notes += interruptions(prices, frequency)
    facts += [
        ("Span", f"{dates[0]} to {dates[-1]}, {counted(len(dates), 'date')}"),
        ("Assets", f"{prices.shape[1]:,}: {listing(prices.columns)}"),
    ]
    findings = [("Warning", text) for text in warnings] + [("Note", text) for text in notes]
    return facts + (findings or [("Findings", "none")])


def suspect_prices(
    prices: pd.DataFrame, frequency: Frequency, *, from_returns: bool = False
) -> list[str]:
    """List the likely errors that would falsify a backtest, such as splits and spikes."""
    stale, gross, restless, large = [], [], [], []
    for ticker, dates, values in _series(prices):
        levels = np.log(values)
        moves = np.diff(levels)
        # Prices wander. Values that keep springing back are something else.
        if len(moves) >= 20 and not from_returns and moves.std() > 1.2 * levels.std() > 1e-3:
            if abs(levels.mean()) < 0.1 and levels.std() < 0.3:
                gross.append(ticker)
            elif np.median(np.abs(moves)) > LARGEST_USUAL:
                restless.append(ticker)
        if from_returns and len(moves) >= 10:
            large.append(np.median(np.abs(moves)) > _LARGE_RETURN[frequency])
        changes = np.flatnonzero(np.r_[True, moves != 0, True])
        longest = int(np.diff(changes).argmax())
        if (length := changes[longest + 1] - changes[longest]) >= _STALE[frequency]:
            stale.append(f"{ticker} {length} times from {dates[changes[longest]]}")
    percentages = f"Most returns are too large for {frequency} ones, and may be percentages."
    return (
        ([percentages] if 2 * sum(large) > len(large) else [])
        + _sentence("Series that look like 1 plus a return, and not like prices", gross)
        + _sentence("Series that leap about as rates or volumes do, and not as prices", restless)
        + suspect_moves(prices, frequency, from_returns)
        + _sentence("Stale prices, the same many times in a row", stale)
    )


def suspect_moves(
    prices: pd.DataFrame,
    frequency: Frequency,
    from_returns: bool,
    since: np.datetime64 | None = None,
) -> list[str]:
    """List the wild moves and those that look like splits: all of them, or those from `since`."""
    jumps: list[str] = []
    wild: list[str] = []
    for ticker, dates, values in _series(prices):
        moves = np.diff(np.log(values))
        splits = [] if from_returns else _splits(moves)
        sizes = moves if from_returns else np.abs(moves)
        others = np.setdiff1d(np.flatnonzero(sizes > np.log(_WILD[frequency])), splits)
        for found, rows in ((jumps, splits), (wild, others)):
            recent = (at for at in rows if since is None or dates[at + 1] >= since)
            found += [f"{ticker} {_gain(moves[at])} on {dates[at + 1]}" for at in recent]
    return [
        *_sentence("Wild moves, which may be errors or a change of unit", wild),
        *_sentence("Jumps that may be real, and look like unadjusted splits", jumps),
    ]


def is_corrupt(prices: "pd.Series[float]") -> bool:
    """Whether daily prices spike and fall back repeatedly, as when two series have been mixed."""
    moves = np.diff(np.log(prices.dropna().to_numpy()))
    large = np.flatnonzero(np.abs(moves) > _SPIKE).tolist()
    spikes = 0
    while len(large) > 1:
        out, back = large.pop(0), large[0]
        if back - out <= _SOON and abs(moves[out] + moves[back]) < _UNDONE * abs(moves[out]):
            spikes += 1
            del large[0]
    return spikes > _MOST_SPIKES


def interruptions(prices: pd.DataFrame, frequency: Frequency) -> list[str]:
    """List the halts, late starts and early ends, which a backtest can handle."""
    calendar = days(prices.index)
    gaps = [f"{calendar[row]} to {calendar[row + 1]}" for row in holes(calendar, frequency)]
    halts, late, early, empty = [], [], [], set(prices.columns)
    for ticker, dates, _ in _series(prices):
        empty.remove(ticker)
        rows = np.searchsorted(calendar, dates)
        if missing := rows[-1] - rows[0] + 1 - len(rows):
            first = calendar[rows[(np.diff(rows) > 1).argmax()] + 1]
            halts.append(f"{ticker} {counted(missing, 'date')} from {first}")
        late += [f"{ticker} on {dates[0]}"] if rows[0] > 0 else []
        early += [f"{ticker} on {dates[-1]}"] if dates[-1] < calendar[-1] else []
    return [
        *_sentence("Gaps in the dates", gaps),
        *_sentence("Gaps inside a series, which count as halts", halts),
        *_sentence("Series that start late", late),
        *_sentence("Series that end early, which count as delisted", early),
        *_sentence("Assets with no prices", sorted(empty)),
    ]


def survivors_only(reading: Reading) -> list[str]:
    if reading.keeps_failures or any_synthetic(reading.prices.columns):
        return []
    prices = reading.prices
    listed = prices.notna().any()
    span = (prices.index[-1] - prices.index[0]).days
    if listed.sum() < _MANY_ASSETS or span < _LONG_SPAN or (prices.iloc[-1].isna() & listed).any():
        return []
    return [SURVIVORS_ONLY]


def _series(prices: pd.DataFrame) -> Iterator[tuple[str, Dates, Floats]]:
    """Each asset that has any prices, without its gaps."""
    dates = days(prices.index)
    for ticker, values in zip(prices.columns, prices.to_numpy().T, strict=True):
        if (known := ~np.isnan(values)).any():
            yield ticker, dates[known], values[known]


def _splits(moves: Floats) -> list[int]:
    large = np.flatnonzero(np.abs(moves) > np.log(2) - _NEAR)
    if not large.size:
        return []
    sizes = np.abs(moves[large])
    near = np.abs(sizes[:, None] - np.log(_SPLITS)).min(axis=1) < _NEAR
    unusual = sizes > _UNUSUAL * np.quantile(np.abs(moves), 0.5, method="lower")
    return large[near & unusual].tolist()  # type: ignore[no-any-return]


def _gain(move: float) -> str:
    return f"{np.expm1(min(move, 30)):+,.0%}"


def _sentence(finding: str, cases: Sequence[str]) -> list[str]:
    return [f"{finding}: {listing(cases, _EXAMPLES)}."] if cases else []
