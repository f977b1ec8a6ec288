"""Check a table of prices for likely errors.

What no market does is a doubt, which stops a run until the user settles it. What a market does
now and then, such as a crash, is a warning at most.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.data.readers.options import ReadOptions, accepting, setting
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.readers.prices.returns import LARGEST_USUAL, TOTAL_LOSS
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import Frequency, days, holes, infer_frequency
from emvcli.market.eligibility import SURVIVORS_ONLY
from emvcli.market.synthetic.names import NOTICE, any_synthetic

# How many equal prices in a row are stale. Such tables run from daily to yearly.
_STALE = dict(zip(Frequency, (10, 5, 4, 4, 4), strict=True))
# Prices are too stale to pass without a warning when this share of a series stands still so.
_STALE_SHARE = 0.25
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
# A move has a split's size when its logarithm is this near to a split's.
_NEAR = 0.04
# A noisy stock's move may be further off, by twice its noise, up to this much.
_NEAR_AT_MOST = 0.1
# A split stands out: it is this many times the noise. The crashes of the S&P 500's stocks since
# 1985 hardly ever reach that.
_OUT_OF_CALM = 12
# The noise is the root mean square of this many moves on each side.
_NEIGHBOURS = 6
# Orders put real money on the latest move, so the bar is lower for them. Each pair is a size in
# logarithm, near a split of 3 for 2 or of 2 for 1, and the multiple of the noise that it must pass.
_DOUBTFUL = ((np.log(1.5) - _NEAR, 6), (np.log(2) - 2 * _NEAR_AT_MOST, 3))
# Falls of a split's size on this many dates, and this many for each other such fall, are splits.
_MANY_SPLITS = 3
# Pence and pounds, or cents and dollars.
_UNIT_CHANGE = np.log(100)
# A price that is multiplied or divided by this much in one period has moved wildly.
_WILD = dict(zip(Frequency, (4, 5, 8, 12, 30), strict=True))
# As fractions, few assets' returns are usually this large.
_LARGE_RETURN = dict(zip(Frequency, (0.06, 0.12, 0.18, 0.3, 0.6), strict=True))
# A spike doubles or halves a price, and is soon undone.
_SPIKE = np.log(2)
_SOON = 20  # rows
_UNDONE = 0.25  # the share of a spike that may remain
_MOST_SPIKES = 1  # one may be a real crash and recovery
# Among this many assets, over this many days, some series would have ended.
_MANY_ASSETS = 10
_LONG_SPAN = 365
_EXAMPLES = 4  # that a message lists
_STALE_PRICES = "Stale prices, the same many times in a row"


def describe(
    reading: Reading, source: str, options: ReadOptions | None = None
) -> list[tuple[str, str]]:
    """All that `emv data check` says, as labelled lines."""
    prices = reading.prices
    dates = days(reading.prices.index)
    found = check_file(reading, options or ReadOptions(), source)
    warnings = [*found.warnings, *survivors_only(reading)]
    notes = found.notes
    if any_synthetic(prices.columns):
        notes.append(NOTICE)
    facts = [("Layout", reading.layout), ("Column", reading.column_note() or "one for each asset")]
    try:
        frequency = infer_frequency(dates, source)
    except InputError as error:
        facts.append(("Frequency", "unknown"))
        warnings.append(f"No backtest can use it: {error.problem}")
    else:
        facts.append(("Frequency", frequency))
        notes += interruptions(prices, frequency)
    facts += [
        ("Span", f"{dates[0]} to {dates[-1]}, {counted(len(dates), 'date')}"),
        ("Assets", f"{prices.shape[1]:,}: {listing(prices.columns)}"),
    ]
    findings = [("Problem", _as_text(doubt, source)) for doubt in found.doubts]
    findings += [("Warning", text) for text in warnings] + [("Note", text) for text in notes]
    return facts + (findings or [("Findings", "none")])


def _as_text(doubt: InputError, source: str) -> str:
    place = "" if doubt.place == source else f" in {doubt.place}"
    return f"A run would stop{place}: {doubt.problem} {doubt.fix}"


@dataclass(frozen=True)
class Findings:
    doubts: list[InputError]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Move:
    """One asset's move from one price to the next."""

    ticker: str
    date: np.datetime64
    size: float  # in logarithms
    kind: Literal["spike", "unit", "split", "wild", "crash"]

    @property
    def is_large(self) -> bool:
        """Whether it about halves or doubles the price, or does more."""
        return bool(abs(self.size) > np.log(2) - 2 * _NEAR_AT_MOST)

    def __str__(self) -> str:
        return f"{self.ticker} {np.expm1(min(self.size, 30)):+,.0%} on {self.date}"


def check_file(reading: Reading, options: ReadOptions, source: str) -> Findings:
    """What was found in reading a file, and what looks wrong in any of its values."""
    try:
        frequency = infer_frequency(days(reading.prices.index), source)
    except InputError:  # there is then no telling what a usual move is
        found = Findings([], [], [])
    else:
        found = check_values(reading, frequency, options, source)
    return Findings(
        [*reading.doubts, *found.doubts],
        [*reading.warnings, *found.warnings],
        [*reading.notes, *found.notes],
    )


def check_values(
    reading: Reading, frequency: Frequency, options: ReadOptions, source: str
) -> Findings:
    """Find what would falsify a backtest, in the series that the user has not accepted."""
    accepted = [ticker for ticker in reading.prices.columns if options.accepts(ticker)]
    prices = reading.prices.drop(columns=accepted)
    moves = list(_large_moves(prices, frequency, reading.from_returns))
    spikes, units, splits, wild, crashes = (
        [move for move in moves if move.kind == kind]
        for kind in ("spike", "unit", "split", "wild", "crash")
    )
    doubts = []

    def doubt(problem: str, cases: Sequence[object], tickers: Iterable[str], fix: str) -> None:
        if cases:
            real = f"If the values are real, set {accepting(list(dict.fromkeys(tickers)))}."
            said = f"{problem}: {listing(cases, _EXAMPLES)}."
            doubts.append(InputError(source, said, f"{fix} {real}"))

    if not reading.from_returns:
        restless = _restless(prices)
        problem = "some series leap about as rates or volumes do, and not as prices"
        doubt(problem, restless, restless, "Delete those columns.")
        spikes, units, splits, wild = (
            [move for move in some if move.ticker not in restless]
            for some in (spikes, units, splits, wild)
        )
    elif not options.percent:
        large = _too_large(prices, frequency)
        problem = f"most returns are too large for {frequency} ones, and may be percentages"
        doubt(problem, large, large, f"Set {setting('percent', 'true')}.")
    problem = "a price leaps, and is back in the next row"
    doubt(problem, spikes, (move.ticker for move in spikes), "Correct the cell, or empty it.")
    problem = "a price seems to change its unit, as from pence to pounds"
    doubt(problem, units, (move.ticker for move in units), "Put the series in one unit.")
    if reading.lacks_splits or _are_many(splits, crashes):
        problem = "the prices do not seem to be adjusted for splits"
        fix = "Export adjusted prices, or a column of split ratios too."
        doubt(problem, splits, (move.ticker for move in splits), fix)
        splits = []
    frozen, stale = _stale(prices, frequency)
    warnings = _describe_moves(wild, splits) + _sentence(_STALE_PRICES, frozen)
    return Findings(doubts, warnings, _sentence(_STALE_PRICES, stale))


def suspect_moves(
    prices: pd.DataFrame, frequency: Frequency, from_returns: bool, since: np.datetime64
) -> list[Move]:
    """List the moves from `since` on that are too doubtful to put money on."""
    found = []
    for ticker, dates, values in _series(prices):
        moves = np.diff(np.log(values))
        large = (dates[1:] >= since) & (np.abs(moves) > _DOUBTFUL[0][0])
        for at in np.flatnonzero(large).tolist():
            move = float(moves[at])
            noise = _noise(moves, at)
            is_sudden = any(abs(move) > max(size, times * noise) for size, times in _DOUBTFUL)
            if (move if from_returns else abs(move)) > np.log(_WILD[frequency]):
                found.append(Move(ticker, dates[at + 1], move, "wild"))
            elif is_sudden and not from_returns:  # a vendor's returns have their splits in them
                found.append(Move(ticker, dates[at + 1], move, "split"))
    return found


def _noise(moves: Floats, at: int) -> float:
    """Return the typical size of the moves on each side of this one."""
    around = np.r_[moves[:at][-_NEIGHBOURS:], moves[at + 1 :][:_NEIGHBOURS]]
    return float(np.sqrt(np.mean(around**2))) if around.size else 0.0


def _describe_moves(wild: Sequence[Move], splits: Sequence[Move]) -> list[str]:
    return [
        *_sentence("Wild moves, which may be errors", wild),
        *_sentence("Jumps that may be real, and look like unadjusted splits", splits),
    ]


def _large_moves(prices: pd.DataFrame, frequency: Frequency, from_returns: bool) -> Iterator[Move]:
    """Find the moves that are wild, or that stand out and nearly halve or double a price."""
    wild = np.log(_WILD[frequency])
    for ticker, dates, values in _series(prices):
        moves = np.diff(np.log(values))
        way_back = -1
        for at in np.flatnonzero(np.abs(moves) > np.log(2) - _NEAR_AT_MOST).tolist():
            move = float(moves[at])
            size = abs(moves[at])
            if at == way_back:
                continue
            noise = _noise(moves, at)
            near = np.clip(2 * noise, _NEAR, _NEAR_AT_MOST)
            is_calm = size > _OUT_OF_CALM * noise
            goes_on = at + 1 < len(moves)
            found = partial(Move, ticker, dates[at + 1], move)
            if size > wild and goes_on and abs(move + moves[at + 1]) < _UNDONE * wild:
                way_back = at + 1
                yield found("spike")
            elif move < np.log(TOTAL_LOSS) + _NEAR:
                continue
            elif from_returns:
                if move > wild:
                    yield found("wild")
            elif is_calm and abs(size - _UNIT_CHANGE) < _NEAR_AT_MOST and (goes_on or move > 0):
                yield found("unit")
            elif is_calm and np.abs(size - np.log(_SPLITS)).min() < near:
                yield found("split")
            elif size > wild:
                yield found("wild")
            elif is_calm:
                yield found("crash")


def _are_many(splits: Sequence[Move], crashes: Sequence[Move]) -> bool:
    """Whether sudden falls land on the ratios of splits too often for chance."""
    dates, other_dates = ({m.date for m in some if m.size < 0} for some in (splits, crashes))
    return len(dates) >= _MANY_SPLITS * max(len(other_dates), 1)


def _restless(prices: pd.DataFrame) -> list[str]:
    """The series that keep leaping and springing back, where prices wander."""
    found = []
    for ticker, _, values in _series(prices):
        levels = np.log(values)
        moves = np.diff(levels)
        springs_back = len(moves) >= 20 and moves.std() > 1.2 * levels.std()
        if springs_back and np.median(np.abs(moves)) > LARGEST_USUAL:
            found.append(ticker)
    return found


def _too_large(prices: pd.DataFrame, frequency: Frequency) -> list[str]:
    """The series whose returns are usually too large to be fractions, if most are."""
    usual = {
        ticker: np.median(np.abs(np.diff(np.log(values))))
        for ticker, _, values in _series(prices)
        if len(values) > 10
    }
    large = [ticker for ticker in usual if usual[ticker] > _LARGE_RETURN[frequency]]
    return large if 2 * len(large) > len(usual) else []


def _stale(prices: pd.DataFrame, frequency: Frequency) -> tuple[list[str], list[str]]:
    """The longest run of equal prices: in the series that are largely stale, and in the others."""
    largely: list[str] = []
    briefly: list[str] = []
    for ticker, dates, values in _series(prices):
        changes = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
        lengths = np.diff(changes)
        if stale := lengths[lengths >= _STALE[frequency]].sum():
            found = largely if stale > _STALE_SHARE * len(values) else briefly
            found.append(f"{ticker} {lengths.max()} times from {dates[changes[lengths.argmax()]]}")
    return largely, briefly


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
    halts = []
    late = []
    early = []
    empty = set(prices.columns)
    for ticker, dates, _ in _series(prices):
        empty.remove(ticker)
        rows = np.searchsorted(calendar, dates)
        if missing := rows[-1] - rows[0] + 1 - len(rows):
            first = calendar[rows[(np.diff(rows) > 1).argmax()] + 1]
            halts.append(f"{ticker} {counted(missing, 'date')} from {first}")
        if rows[0] > 0:
            late.append(f"{ticker} on {dates[0]}")
        if dates[-1] < calendar[-1]:
            early.append(f"{ticker} on {dates[-1]}")
    return [
        *_sentence("Gaps in the dates", gaps),
        *_sentence("Gaps inside a series, which count as halts", halts),
        *_sentence("Series that start late", late),
        *_sentence("Series that end early, which count as delisted", early),
        *_sentence("Assets with no prices", sorted(empty)),
    ]


def survivors_only(reading: Reading) -> list[str]:
    """Return a warning if none of many long series ever ends."""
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


def _sentence(finding: str, cases: Sequence[object]) -> list[str]:
    return [f"{finding}: {listing(cases, _EXAMPLES)}."] if cases else []
