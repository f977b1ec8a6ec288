"""The report's figures, from the ledger's books. An undefined figure is None."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.ledger import Books

# A spread this small, relative to a wealth of about 1, is rounding or a learner's tolerance.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Metrics:
    """docs/metrics.md defines each field."""

    terminal_mean: float
    terminal_sd: float | None
    annual_return: float | None
    nominal_return: float | None
    sharpe_terminal: float | None
    sharpe: float | None
    volatility: float | None
    max_drawdown: float
    ruined: int
    peak_leverage: float
    turnover: float


def measure(books: Books, periods_per_year: float) -> Metrics:
    years = len(books.cash) / periods_per_year
    cash_growth = np.concatenate([[1.0], np.cumprod(1 + books.cash)])
    nominal = books.wealth * cash_growth
    ruined = (books.wealth <= 0).any(axis=1)

    terminal = books.wealth[:, -1]
    mean = float(terminal.mean())
    spread = float(sample_sd(terminal)) if len(terminal) > 1 else None
    solvent = nominal[~ruined]
    over_cash = solvent[:, 1:] / solvent[:, :-1] - 1 - books.cash
    sharpe, volatility = sharpe_and_volatility(over_cash, periods_per_year)

    return Metrics(
        terminal_mean=mean,
        terminal_sd=spread,
        annual_return=annualize(mean, years),
        nominal_return=annualize(mean * float(cash_growth[-1]), years),
        sharpe_terminal=(mean - 1) / spread if spread else None,
        sharpe=sharpe,
        volatility=volatility,
        max_drawdown=float(max_drawdown(nominal).mean()),
        ruined=int(ruined.sum()),
        peak_leverage=float(np.median(_over_wealth(books.gross, books).max(axis=1))),
        turnover=float(_over_wealth(books.traded, books).sum(axis=1).mean() / years),
    )


def annualize(growth: float, years: float) -> float | None:
    """The yearly rate that compounds to `growth`; there is none for a loss of everything."""
    try:
        return float(growth ** (1 / years) - 1) if growth > 0 else None
    except OverflowError:
        return None


def sample_sd(values: Floats) -> Floats:
    """The sample standard deviation along the last axis, with mere rounding set to zero."""
    spread = values.std(axis=-1, ddof=1)
    return np.where(spread > _ROUNDING * np.maximum(1, np.abs(values).max(axis=-1)), spread, 0.0)


def sharpe_and_volatility(
    over_cash: Floats, periods_per_year: float
) -> tuple[float | None, float | None]:
    """Each seed's annualized figures from (seeds, periods) returns, averaged where defined."""
    if over_cash.shape[0] < 1 or over_cash.shape[1] < 2:
        return None, None
    volatility = sample_sd(over_cash) * np.sqrt(periods_per_year)
    risky = volatility > 0
    ratios = over_cash[risky].mean(axis=1) * periods_per_year / volatility[risky]
    return float(ratios.mean()) if risky.any() else None, float(volatility.mean())


def max_drawdown(wealth: Floats) -> Floats:
    """Each path's deepest fall from a peak, the start included. It passes 1 for a debt."""
    falls: Floats = 1 - wealth / np.maximum.accumulate(wealth, axis=-1)
    return np.asarray(falls.max(axis=-1))


def _over_wealth(dollars: Floats, books: Books) -> Floats:
    """(seeds, periods) dollars as a share of wealth, and zero where there is no wealth."""
    wealth = books.wealth[:, :-1]
    return np.divide(dollars, wealth, out=np.zeros_like(dollars), where=wealth > 0)
