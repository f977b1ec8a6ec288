"""95% intervals on the metrics, by resampling time in blocks as well as seeds.

Real seeds all live through one history, so resampling them alone would show only the luck of the
draw of stocks. What is resampled is each account's realized returns, and no policy is replayed.
"""

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import (
    annualize,
    few_are_ruined,
    max_drawdowns,
    over_cash,
    over_wealth,
    sharpe_ratios,
)
from emvcli.backtest.money import ROUNDING
from emvcli.market.resampling import block_rows

Interval = tuple[float, float] | None
REPLICATES = 1000
FIGURES = (
    *("terminal_mean", "terminal_sd", "annual_return", "nominal_return", "sharpe_terminal"),
    *("sharpe", "volatility", "max_drawdown", "peak_leverage", "turnover"),
)
_GROWTH = "growth"  # of the unit value, from which the yearly returns follow
_PATH_SEEDS = 100  # drawdowns and flows need a loop over time, so a replicate takes only this many
_FEWEST_PERIODS = 8  # a shorter test has no intervals
_PICKS_AT_ONCE = 8_000_000  # replicates times seeds, which bounds the memory


class _Resampler:
    """A group of bootstrap replicates, each with resampled periods (`rows`) and seeds (`picks`).

    Where each seed has a history of its own, only the seeds are resampled, and there are no rows.
    """

    def __init__(self, rows: Ints | None, picks: Ints, periods: int) -> None:
        self.rows = rows
        self.picks = picks
        drawn = np.arange(periods)[None] if rows is None else rows
        self._shares = np.array([np.bincount(row, minlength=periods) for row in drawn]) / periods

    def over_time(self, values: Floats) -> Floats:
        """(replicates or 1, seeds) means of (seeds, periods) values."""
        return np.asarray(self._shares @ values.T)

    def picked(self, values: Floats) -> Floats:
        """(replicates, seeds) from each seed's figure, which may vary by replicate."""
        return np.take_along_axis(np.broadcast_to(values, self.picks.shape), self.picks, axis=1)

    def over_seeds(self, values: Floats) -> Floats:
        """(replicates,) means over the seeds that are not NaN."""
        picked = self.picked(values)
        return np.asarray(np.nansum(picked, axis=1) / np.isfinite(picked).sum(axis=1))

    def sharpe_and_volatility(self, books: Books, per_year: float) -> tuple[Floats, Floats]:
        returns = over_cash(books)
        periods = len(books.cash)
        level = returns.mean(axis=1)
        centred = returns - level[:, None]
        shift = self.over_time(centred)
        variance = np.maximum(self.over_time(centred**2) - shift**2, 0) * periods / (periods - 1)
        volatility = np.sqrt(variance * per_year)
        defined = np.isfinite(sharpe_ratios(books, per_year))
        return np.where(defined, (level + shift) * per_year / volatility, np.nan), volatility


def intervals(
    books: Books, per_year: float, rng: np.random.Generator, *, shared: bool = True
) -> dict[str, Interval]:
    """Return the 95% interval of each of the FIGURES, or None where it has none.

    `shared` is whether the seeds share one history.
    """
    seeds, periods = books.gross.shape
    found: dict[str, Interval] = dict.fromkeys(FIGURES)
    if (periods < _FEWEST_PERIODS) if shared else (seeds < 2):
        return found
    rows = block_rows(rng, periods, periods, REPLICATES) if shared else None
    parts = []
    for start in range(0, REPLICATES, size := max(1, _PICKS_AT_ONCE // seeds)):
        picks = rng.integers(seeds, size=(min(size, REPLICATES - start), seeds))
        draw = _Resampler(None if rows is None else rows[start : start + size], picks, periods)
        with np.errstate(all="ignore"):
            parts.append(_replicates(books, per_year, draw))
    found |= {name: _percentiles(np.hstack([part[name] for part in parts])) for name in parts[0]}
    if ends := found.pop(_GROWTH, None):
        for name, growth in (("annual_return", 1.0), ("nominal_return", books.cash_growth[-1])):
            low, high = (annualize(end * float(growth), periods / per_year) for end in ends)
            found[name] = None if low is None or high is None else (low, high)
    return found


def _replicates(books: Books, per_year: float, draw: _Resampler) -> dict[str, Floats]:
    sharpe, volatility = draw.sharpe_and_volatility(books, per_year)
    replicates = {
        "sharpe": draw.over_seeds(sharpe),
        "volatility": draw.over_seeds(volatility),
        "turnover": draw.over_seeds(draw.over_time(over_wealth(books.traded, books))) * per_year,
    }
    if len(books.wealth) > 1:  # These describe the spread across seeds in this one history.
        terminal = draw.picked(books.unit_value[:, -1])
        peaks = draw.picked(over_wealth(books.gross, books).max(axis=1))
        replicates["terminal_sd"] = draw.picked(books.balance[:, -1]).std(axis=1, ddof=1)
        replicates["sharpe_terminal"] = (terminal.mean(axis=1) - 1) / terminal.std(axis=1, ddof=1)
        replicates["peak_leverage"] = np.median(peaks, axis=1)
    # A ruined path has no returns to resample, so it keeps its outcome.
    if draw.rows is None or few_are_ruined(books):
        replicates |= _wealth_replicates(books, books.ruined, draw)
    return replicates


def _wealth_replicates(books: Books, ruined: Mask, draw: _Resampler) -> dict[str, Floats]:
    value = books.unit_value
    logs = np.where(ruined[:, None], 0.0, np.diff(np.log(np.abs(value)), axis=1))
    terminal = np.where(ruined, value[:, -1], np.exp(draw.over_time(logs) * logs.shape[1]))
    drawdowns = max_drawdowns(books)
    replicates = {_GROWTH: draw.over_seeds(terminal)}
    if draw.rows is None:
        return replicates | {
            "terminal_mean": draw.over_seeds(books.balance[:, -1]),
            "max_drawdown": draw.over_seeds(drawdowns),
        }

    picks = draw.picks[:, :_PATH_SEEDS] % len(logs)
    resampled = _resampled_drawdowns(books, logs + np.log1p(books.cash), draw.rows, picks)
    resampled = np.where(ruined[picks], drawdowns[picks], resampled)
    ends = replicates[_GROWTH]
    if books.flows is not None and books.flows.any():
        ends = _with_flows(books, books.flows, np.exp(logs.T), draw.rows, picks).mean(axis=1)
    return replicates | {
        "terminal_mean": ends if books.deflator is None else ends * books.deflator[0, -1],
        "max_drawdown": resampled.mean(axis=1),
    }


def _resampled_drawdowns(books: Books, log_returns: Floats, rows: Ints, picks: Ints) -> Floats:
    """(replicates, seeds) maximum drawdowns with the periods reordered, each with its own marks."""
    from emvcli.backtest.resampled_drawdown import deepest_falls  # this imports Numba

    between_closes = [np.zeros_like(log_returns)] * 3
    if books.high is not None and books.low is not None and books.fall is not None:
        between_closes = [np.log(each) for each in (books.high, books.low, 1 - books.fall)]
    by_period = [np.array(each.T, order="C") for each in (log_returns, *between_closes)]
    deepest = np.empty(picks.shape)
    draws = np.ascontiguousarray(rows), np.ascontiguousarray(picks)
    deepest_falls(deepest, np.empty(picks.shape[1]), *draws, *by_period)
    return np.asarray(-np.expm1(deepest))


def _with_flows(books: Books, flows: Floats, growth: Floats, rows: Ints, picks: Ints) -> Floats:
    """(replicates, seeds) terminal wealth, with the returns reordered and the flows in place."""
    wealth = books.wealth[picks, 0]
    solvent = np.ones(picks.shape, dtype=bool)
    for close, row in enumerate(rows.T, start=1):
        wealth = wealth * growth[row[:, None], picks] + flows[picks, close]
        solvent &= wealth >= -ROUNDING
    return np.asarray(np.where(books.ruined[picks], books.wealth[picks, -1], wealth * solvent))


def _percentiles(replicates: Floats) -> Interval:
    """None when too many replicates are undefined."""
    defined = replicates[np.isfinite(replicates)]
    if len(defined) < 0.975 * len(replicates):
        return None
    low, high = np.percentile(defined, [2.5, 97.5])
    return float(low), float(high)
