"""Performance metrics, computed from the ledger's books. An undefined figure is None."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.books import Books

# A spread this small, relative to a wealth of about 1, is rounding or a learner's tolerance.
_ROUNDING = 1e-8
# A ruined seed has no returns. Past this share of them, a figure from the rest would flatter.
MOST_RUINED = 0.05


@dataclass(frozen=True)
class Metrics:
    """One method's results over all seeds. docs/reference/metrics.md defines each field."""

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
    net_exposure: float | None


def measure(books: Books, periods_per_year: float) -> Metrics:
    years = len(books.cash) / periods_per_year

    terminal = books.balance[:, -1]
    unit_value = books.unit_value
    mean = float(unit_value[:, -1].mean())
    terminal_sd, spread = (
        float(sample_sd(ends)) if len(ends) > 1 else None for ends in (terminal, unit_value[:, -1])
    )
    sharpe, volatility = _sharpe_and_volatility(books, periods_per_year)

    return Metrics(
        terminal_mean=float(terminal.mean()),
        terminal_sd=terminal_sd,
        annual_return=annualize(mean, years),
        nominal_return=annualize(mean * float(books.cash_growth[-1]), years),
        sharpe_terminal=(mean - 1) / spread if spread else None,
        sharpe=defined_mean(sharpe),
        volatility=defined_mean(volatility),
        max_drawdown=float(max_drawdowns(books).mean()),
        ruined=int(books.ruined.sum()),
        peak_leverage=float(np.median(over_wealth(books.gross, books).max(axis=1))),
        turnover=float(over_wealth(books.traded, books).sum(axis=1).mean() / years),
        net_exposure=net_exposure(books),
    )


def few_are_ruined(books: Books) -> bool:
    """Whether so few seeds were ruined that the others' returns can stand for all."""
    return bool(books.ruined.mean() <= MOST_RUINED)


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


def over_cash(books: Books) -> Floats:
    """(seeds, periods) nominal returns less the cash rate, and NaN for a ruined seed."""
    nominal = np.where(books.ruined[:, None], np.nan, books.nominal_value)
    return np.asarray(nominal[:, 1:] / nominal[:, :-1] - 1 - books.cash)


def sharpe_ratios(books: Books, periods_per_year: float) -> Floats:
    """Return each seed's annualized Sharpe ratio, or NaN."""
    return _sharpe_and_volatility(books, periods_per_year)[0]


def _sharpe_and_volatility(books: Books, periods_per_year: float) -> tuple[Floats, Floats]:
    """Each seed's annualized figures, or NaN."""
    returns = over_cash(books)
    mean = returns.mean(axis=1)
    if returns.shape[1] < 2 or not few_are_ruined(books):
        return mean * np.nan, mean * np.nan
    volatility = np.where(np.isnan(mean), np.nan, sample_sd(returns) * np.sqrt(periods_per_year))
    return mean * periods_per_year / np.where(volatility > 0, volatility, np.nan), volatility


def defined_mean(values: Floats) -> float | None:
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else None


def max_drawdowns(books: Books) -> Floats:
    """(seeds,) the largest fall from a peak, as a share of it. A debt takes it past 1."""
    return np.asarray(books.drawdowns.max(axis=1))


def net_exposure(books: Books) -> float | None:
    """Return the mean of Σu over wealth, at the closes where there is any wealth."""
    has_wealth = books.wealth[:, :-1] > books.fees
    if books.net is None or not has_wealth.any():
        return None
    return float(over_wealth(books.net, books)[has_wealth].mean())


def over_wealth(dollars: Floats, books: Books) -> Floats:
    """(seeds, periods) dollars as a share of wealth after fees, and zero where there is none."""
    wealth = books.wealth[:, :-1] - books.fees
    return np.divide(dollars, wealth, out=np.zeros_like(dollars), where=wealth > 0)


def yearly_costs(books: Books, periods_per_year: float) -> float:
    """Fees and carry as a share of wealth, a year."""
    return float(over_wealth(books.fees + books.carry, books).mean() * periods_per_year)
