"""Bring the balances of the user's real account onto a run's closes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emvcli.backtest.books import Books
from emvcli.data.readers.balances import read_balances
from emvcli.errors import InputError, counted, listing
from emvcli.live.account_row import RealAccount, added_row, beside, books_of
from emvcli.live.time_weighted import unit_values
from emvcli.market.calendar import DAY, HOLIDAY, days
from emvcli.market.row_dates import RowDates
from emvcli.report.comparing import reference_outcome
from emvcli.store.records import Outcome, RunRecord
from emvcli.traits import Traits

ACCOUNT = "account"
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
    run = runs[0]
    read = read_balances(path)
    if not run.test_dates:
        raise InputError(
            "--account", "a simulated market has no dates.", "Use a run on real prices."
        )
    closes = RowDates.of_series(days(run.test_dates)).days
    dates = days(read.balances.index)
    reach = _reach(run.period_years)
    apart = np.abs(closes[:, None] - dates)
    rows = apart.argmin(axis=1)
    opened = read.balances.cumsum().to_numpy() > 0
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
    known = unit_values(read.balances, read.flows)[rows[near]]
    value = np.exp(np.interp(shared, near, np.log(known)))
    rival = reference_outcome(run, against)
    books = books_of(value / value[0], rival.books.cash[first:last], discounted=False)
    outcome = _as_outcome(books)
    during = read.flows[
        (read.flows.index > dates[rows[first]]) & (read.flows.index <= dates[rows[last]])
    ]
    account = RealAccount(
        outcome,
        first,
        float(read.balances.iloc[rows[last]]),
        float(during.sum()),
        rival,
        len(near) == len(shared),
    )

    warnings = list(read.warnings)
    if lacking := len(shared) - len(near):
        warnings.append(
            f"{path} has no balance at {counted(lacking, 'close')}, so the account has no Sharpe"
            " ratio or tracking error, and its drawdown may be understated."
        )
    planned = rival.books.flows
    if planned is not None and planned[:, first + 1 : last + 1].any() and not read.has_flows:
        raise InputError(
            path,
            "the config has deposits or withdrawals, and the file has no column of them, so they"
            " would count as gains or losses.",
            "Add a column named flow. Leave it empty if you made none.",
        )
    notes = list(read.notes)
    if len(shared) < len(closes):
        notes.append("Your account's row covers only its own dates, and not the whole test.")
    if rival.books.drawdown is not None:
        notes.append(
            "Your account's drawdown is from its closes, and the others' from every price."
        )
    gaps = np.abs(books.returns[0] - beside(account).returns[0])
    if not lacking and (gaps > _SUSPECT_GAP).any():
        when = closes[first + 1 + int(np.nanargmax(gaps))]
        warnings.append(
            f"The account moved far from the backtest in the period to {when}: {path} may lack a"
            " flow."
        )
    return [
        replace(
            run,
            added_row=added_row(run, account),
            warnings=[*run.warnings, *warnings],
            notes=[*run.notes, *notes],
        )
    ]


def _reach(period_years: float) -> np.timedelta64:
    """Return how far from a close its statement may be dated, for a weekend or a holiday."""
    if period_years > 0.05:  # monthly, or less often
        return HOLIDAY
    if period_years > 0.01:  # weekly
        return 2 * DAY
    return 0 * DAY


def _as_outcome(books: Books) -> Outcome:
    """Present the account as the result of a method that has no training and no cap."""
    return Outcome(
        method=ACCOUNT,
        label="Your account",
        kind=ACCOUNT,
        traits=Traits(),
        leverage=None,
        cap_on="",
        open_books=lambda: books,
        training=(),
        fallbacks={},
        optimum=(),
        sd_over_optimum=None,
        intervals={},
        curves=list,
    )
