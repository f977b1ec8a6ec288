"""Read an account's balances, with its deposits and withdrawals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError, listing
from emvcli.market.readers import names
from emvcli.market.readers.options import ReadOptions
from emvcli.market.readers.prices.layouts import is_filler
from emvcli.market.readers.tables.dates import read_dates
from emvcli.market.readers.tables.formats import one_source, read_table
from emvcli.market.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.market.readers.tables.numbers import holds_only_words, read_numbers

_BALANCE = names.listed(
    "balance, balances, ending balance, closing balance, ending value, account value, portfolio"
    " value,"
    "total value, net asset value, nav, net liquidation value, equity, wealth, market value, value,"
    " total"
)
# Each kind of column, with what a positive number in it adds to the account.
_FLOWS = (
    (
        names.listed(
            "flow, flows, net flow, net flows, cash flow, net deposits, deposits withdrawals,"
            " transfers"
        ),
        1,
    ),
    (names.listed("deposit, deposits, contribution, contributions, paid in"), 1),
    (names.listed("withdrawal, withdrawals, paid out"), -1),
)


@dataclass(frozen=True)
class Balances:
    """A balance includes any flow of its own day."""

    balances: "pd.Series[float]"  # by date, oldest first
    flows: "pd.Series[float]"  # paid in, or out where negative
    warnings: list[str]


def read_balances(path: Path, options: ReadOptions | None = None) -> Balances:
    table = without_notes(read_table(one_source(path), options or ReadOptions()))
    dates = pd.DatetimeIndex(read_dates(table, table.when))
    signs = {column: sign for known, sign in _FLOWS if (column := table.find(known)) is not None}
    others = [
        at
        for at in range(len(table.header))
        if at not in (table.when, *signs)
        and not is_filler(table, at)
        and not holds_only_words(table, at)
    ]
    column = others[0] if len(others) == 1 else table.require(*_BALANCE)
    values = read_numbers(table, [column, *signs], percent_signs=False)
    if (values[:, 0] < 0).any():
        row = int((values[:, 0] < 0).argmax())
        raise InputError(
            table.place(row, column),
            f"the balance is {values[row, 0]:g}.",
            "Give what the account was worth, from 0.",
        )
    flows = np.zeros(len(dates))
    for amounts, sign in zip(np.nan_to_num(values[:, 1:]).T, signs.values(), strict=True):
        flows += amounts if sign > 0 else -np.abs(amounts)  # withdrawals come with either sign
    balances = pd.Series(values[:, 0], dates).dropna()
    if balances.empty:
        raise InputError(path, "it has no balances.", "Give it the columns date and balance.")
    if (clashes := balances.groupby(level=0).nunique() > 1).any():
        raise InputError(
            path,
            f"{clashes.idxmax():%Y-%m-%d} has two different balances.",
            "Keep the day's closing one.",
        )
    warnings = [*table.warnings, *other_tables(table)]
    if unread := [table.header[at] for at in others if at != column]:
        warnings.append(
            f"{path}: left out {listing(unread)}. Deposits and withdrawals go under flow."
        )
    return Balances(
        balances.groupby(level=0).last(), pd.Series(flows, dates).groupby(level=0).sum(), warnings
    )
