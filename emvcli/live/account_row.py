"""The report's row for the user's real account, with its gap to the backtest."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest import comparison
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import annualize
from emvcli.report.rows import Row, result_row
from emvcli.report.tables.cells import percent
from emvcli.store.records import AddedRow, Outcome, RunRecord

# These figures need a balance at every close.
_OF_EVERY_CLOSE = ("sharpe", "volatility", "sortino", "calmar", "expected_shortfall", "beta")
_LEVEL = 0.0005  # a smaller gap would print as 0.0%
# What balances alone cannot show.
_UNKNOWN = ("peak_leverage", "turnover", "capped", "costs", "cap_on", "fallbacks", "reach_target")


@dataclass(frozen=True)
class RealAccount:
    """The user's own account, over the closes that it shares with a run's test."""

    outcome: Outcome  # its books hold its unit value, from 1
    first_close: int
    balance: float  # at its last close, in nominal money
    net_flows: float
    backtest: Outcome  # the result that it is set beside
    every_close: bool  # whether it has a balance at each


def added_row(run: RunRecord, account: RealAccount) -> AddedRow:
    """Return all that a report shows of the account."""
    row = _fields(run, account)
    own = account.outcome.books.wealth[0]
    first = account.first_close
    shared = slice(first, first + len(own))
    backtest = account.backtest.books.balance.mean(axis=0)
    # Its line starts from where the backtest stood at the account's first close.
    wealth = np.full(len(backtest), np.nan)
    wealth[shared] = backtest[shared] * own / beside(account).wealth[0]
    return AddedRow(account.outcome.label, row, _verdict(row, account.backtest.label), wealth)


def _verdict(row: Row, backtest: str) -> list[str]:
    if row["gap"] is None:
        return []
    side = "ahead of" if row["gap"] > 0 else "behind"
    gap = "level with" if abs(row["gap"]) < _LEVEL else f"{percent(abs(row['gap']))} {side}"
    error = ""
    if row["tracking_error"] is not None:
        error = f", with a tracking error of {percent(row['tracking_error'])} a year"
    dates = f"From {row['start']} to {row['end']}"
    return [f"{dates} your account is {gap} the backtest of {backtest}{error}."]


def beside(account: RealAccount) -> Books:
    """Return the backtest's mean unit value over the account's closes, from 1."""
    books = account.backtest.books
    periods = len(account.outcome.books.cash)
    first = account.first_close
    value = books.unit_value.mean(axis=0)[first : first + periods + 1]
    return books_of(
        value / (value[0] if value[0] > 0 else np.nan),
        books.cash[first : first + periods],
        discounted=True,
    )


def _fields(run: RunRecord, account: RealAccount) -> Row:
    """Return the account's row. `gap` is its growth over the backtest's, less 1."""
    books = account.outcome.books
    theirs = beside(account)
    first = account.first_close
    last = first + len(books.cash)
    benchmark = run.benchmark
    if benchmark is not None:
        benchmark = benchmark.model_copy(update={"returns": benchmark.returns[first:last]})
    row = dict.fromkeys(result_row(run, account.backtest))
    row |= result_row(replace(run, benchmark=benchmark), account.outcome) | dict.fromkeys(_UNKNOWN)
    whole = account.backtest.books
    if whole.deflator is not None:  # the other rows are in money
        scale = whole.deflator[0, last] / whole.deflator[0, 0] / whole.cash_growth[last]
        row |= {"terminal_mean": float(account.balance * scale), "net_flows": account.net_flows}
    end = theirs.wealth[0, -1]
    ratio = float(books.wealth[0, -1] / end) if end > 0 else None
    row |= {"against": account.backtest.method, "gap": None if ratio is None else ratio - 1}
    row["annual_gap"] = (
        None if ratio is None else annualize(ratio, len(books.cash) * run.period_years)
    )
    returns = comparison.excess_returns(books, theirs, one_for_all=False) if ratio else None
    figures = comparison.Tracking()
    if not account.every_close:  # a balance that was interpolated hides the risk between two
        row |= dict.fromkeys(_OF_EVERY_CLOSE)
    elif returns:
        figures = comparison.tracking(*returns, 1 / run.period_years)
    row |= vars(figures)
    return row | {"start": (run.test_dates or ())[first], "end": (run.test_dates or ())[last]}


def books_of(value: Floats, cash: Floats, *, discounted: bool) -> Books:
    """Make the books of one account, of which only the unit value is known."""
    wealth = value if discounted else value / np.cumprod(np.append(1.0, 1 + cash))
    none = np.zeros((1, len(cash)))
    return Books(wealth[None], none, none, none, none, none > 0, none > 0, cash)
