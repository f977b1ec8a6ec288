"""Set the user's real account beside a run's backtest."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates, Floats
from emvcli.backtest import comparison
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import annualize
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import DAY, HOLIDAY, days
from emvcli.market.readers.balances import Balances, read_balances
from emvcli.report.rows import Row, result_row
from emvcli.store.records import Outcome, RealAccount, RunRecord
from emvcli.traits import Traits

ACCOUNT = "account"
# What balances alone cannot show.
_UNKNOWN = ("peak_leverage", "turnover", "capped", "costs", "cap_on", "fallbacks", "reach_target")
# A period's return that is this far from the backtest's may be a flow that the file lacks.
_SUSPECT_GAP = 0.25


def with_account(runs: Sequence[RunRecord], path: Path, against: str | None) -> list[RunRecord]:
    """Add the account to a run. It is set beside the method `against`, or else the first."""
    if len(runs) > 1:
        raise InputError(
            "--account",
            "it goes beside one run.",
            f"Report one of: {listing(run.name for run in runs)}.",
        )
    run, read = runs[0], read_balances(path)
    if not run.test_dates:
        raise InputError(
            "--account", "a simulated market has no dates.", "Use a run on real prices."
        )
    closes, dates = days(run.test_dates), days(read.balances.index)
    # A statement may be dated a weekend or a holiday away from its close.
    reach = HOLIDAY if run.period_years > 0.05 else 2 * DAY if run.period_years > 0.01 else 0 * DAY
    apart = np.abs(closes[:, None] - dates)
    rows, opened = apart.argmin(axis=1), read.balances.cumsum().to_numpy() > 0
    near = np.flatnonzero((apart.min(axis=1) <= reach) & opened[rows])
    if len(near) < 2:
        raise InputError(
            path,
            f"it has a balance at {counted(len(near), 'close')} of the test, which runs from"
            f" {closes[0]} to {closes[-1]}.",
            f"Give the balance at two or more of its {run.rebalance} closes.",
        )
    first, last = int(near[0]), int(near[-1])
    shared = np.arange(first, last + 1)
    value = np.exp(np.interp(shared, near, np.log(_unit_values(read, dates)[rows[near]])))
    rival = next((one for one in run.outcomes if one.method == against), run.outcomes[0])
    books = _books(value / value[0], rival.books.cash[first:last], discounted=False)
    outcome = Outcome(
        ACCOUNT,
        "Your account",
        ACCOUNT,
        Traits(),
        None,
        "",
        lambda: books,
        (),
        {},
        (),
        None,
        None,
        {},
        list,
    )
    during = read.flows[
        (read.flows.index > dates[rows[first]]) & (read.flows.index <= dates[rows[last]])
    ]
    account = RealAccount(
        outcome, first, float(read.balances.iloc[rows[last]]), float(during.sum()), rival
    )

    warnings = list(read.warnings)
    if lacking := len(shared) - len(near):
        warnings.append(
            f"{path} has no balance at {counted(lacking, 'close')}, so its risk is understated."
        )
    gaps = np.abs(books.returns[0] - beside(account).returns[0])
    if (gaps > _SUSPECT_GAP).any():
        when = closes[first + 1 + int(np.nanargmax(gaps))]
        warnings.append(
            f"The account moved far from the backtest in the period to {when}: {path} may lack a"
            " flow."
        )
    return [replace(run, account=account, warnings=[*run.warnings, *warnings])]


def beside(account: RealAccount) -> Books:
    """Return the backtest's mean unit value over the account's closes, from 1."""
    books, periods = account.backtest.books, len(account.outcome.books.cash)
    first = account.first_close
    value = books.unit_value.mean(axis=0)[first : first + periods + 1]
    return _books(
        value / (value[0] if value[0] > 0 else np.nan),
        books.cash[first : first + periods],
        discounted=True,
    )


def account_rows(run: RunRecord) -> list[Row]:
    """Return the account's row, if the run has one.

    `gap` is its growth over the backtest's, less 1.
    """
    if (account := run.account) is None:
        return []
    books, theirs, first = account.outcome.books, beside(account), account.first_close
    last, benchmark = first + len(books.cash), run.benchmark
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
    if ratio is not None and (
        returns := comparison.excess_returns(books, theirs, one_for_all=False)
    ):
        row |= vars(comparison.tracking(*returns, 1 / run.period_years))
    return [row | {"start": (run.test_dates or ())[first], "end": (run.test_dates or ())[last]}]


def _unit_values(read: Balances, dates: Dates) -> Floats:
    """Link the returns between balances. A flow counts for the days that it was in the account."""
    balances, paid, amounts = (
        read.balances.to_numpy(),
        days(read.flows.index),
        read.flows.to_numpy(),
    )
    growth = np.ones(len(dates))
    for at in range(1, len(dates)):
        inside = (paid > dates[at - 1]) & (paid <= dates[at])
        invested = balances[at - 1] + amounts[inside] @ (
            (dates[at] - paid[inside]) / (dates[at] - dates[at - 1])
        )
        if invested > 0:
            growth[at] += (balances[at] - balances[at - 1] - amounts[inside].sum()) / invested
    if (growth <= 0).any():
        raise InputError(
            "--account",
            "the balances and flows imply a loss of everything by"
            f" {dates[(growth <= 0).argmax()]}.",
            "Give withdrawals as negative flows, and end the file before the account was lost.",
        )
    return np.cumprod(growth, dtype=np.float64)


def _books(value: Floats, cash: Floats, *, discounted: bool) -> Books:
    wealth = value if discounted else value / np.cumprod(np.append(1.0, 1 + cash))
    none = np.zeros((1, len(cash)))
    return Books(wealth[None], none, none, none, none, none > 0, none > 0, cash)
