"""Read an account's balances, with its deposits and withdrawals."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.layouts import is_filler
from emvcli.data.readers.tables.formats import one_source, read_table
from emvcli.data.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.data.readers.tables.numbers import holds_only_words, read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.data.readers.tables.time_stamps import read_time_stamps
from emvcli.errors import InputError, listing
from emvcli.market.calendar import days
from emvcli.market.row_dates import RowDates

_BALANCE = names.listed(
    "balance, balances, ending balance, closing balance, ending value, account value,"
    "portfolio value, total value, net asset value, nav, net liquidation value, equity, wealth,"
    "market value, value, total"
)
# The columns whose sum is the day's flow, with what a positive number in each adds to the account.
_PARTS = (
    (names.listed("deposit, deposits, contribution, contributions, paid in"), 1),
    (names.listed("withdrawal, withdrawals, paid out"), -1),
    (names.listed("transfers"), 1),
)
_NET_FLOW = names.listed(
    "flow, flows, net flow, net flows, cash flow, net deposits, deposits withdrawals"
)
_MAY_BE_A_FLOW = re.compile(r"(?i)contrib|deposit|withdr|flow|transfer|paid|subscri|redemp")
_NO_FLOW = re.compile(r"(?i)return|gain|profit|p&l|pnl|cash|stock|bond|fee|dividend|interest|%")
# A sum of money may have been rounded by this much.
_CENT = 0.011


@dataclass(frozen=True)
class Balances:
    """A balance includes any flow of its own day."""

    balances: "pd.Series[float]"  # by date, oldest first
    flows: "pd.Series[float]"  # paid in, or out where negative
    has_flows: bool  # whether the file has a column for them, even an empty one
    warnings: list[str]
    notes: list[str]


def read_balances(path: Path, options: ReadOptions | None = None) -> Balances:
    """Read the file. A row that stands for a week or a month is dated at its end."""
    table = _without_repeats(without_notes(read_table(one_source(path), options or ReadOptions())))
    stamps = read_time_stamps(table, table.when)
    dates = pd.DatetimeIndex(RowDates.of_series(stamps.dates, stamps.no_day).days)
    flows, flow_columns = _flows(table)
    others = [
        at
        for at in range(len(table.header))
        if at not in (table.when, *flow_columns)
        and not is_filler(table, at)
        and not holds_only_words(table, at)
    ]
    column = others[0] if len(others) == 1 else table.require(*_BALANCE)
    values = read_numbers(table, [column], percent_signs=False)[:, 0]
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise InputError(
            table.place(row, column),
            f"the balance is {values[row]:g}.",
            "Give what the account was worth, from 0.",
        )
    balances = pd.Series(values, dates).dropna()
    if balances.empty:
        raise InputError(path, "it has no balances.", "Give it the columns date and balance.")
    if (clashes := balances.groupby(level=0).nunique() > 1).any():
        raise InputError(
            path,
            f"{clashes.idxmax():%Y-%m-%d} has two different balances.",
            "Keep the day's closing one.",
        )
    warnings = [*table.warnings, *other_tables(table)]
    unread = [table.header[at] for at in others if at != column]
    doubtful = [name for name in unread if _MAY_BE_A_FLOW.search(name)]
    if not flow_columns:
        doubtful += [name for name in unread if not _NO_FLOW.search(name)]
    if doubtful:
        raise InputError(
            f"{path}, column {doubtful[0]}",
            "it may hold money that was paid in or taken out, which must not count as a gain.",
            "Name it flow if it holds each row's own deposit or withdrawal, or else delete it.",
        )
    notes = []
    if (moved := np.flatnonzero((days(dates) > stamps.dates) & ~stamps.no_day)).size:
        notes.append(
            f"The rows of {path} open their periods, so that of {stamps.dates[moved[0]]} is taken"
            f" as of {days(dates)[moved[0]]}. Date an opening balance on the day before."
        )
    return Balances(
        balances.groupby(level=0).last(),
        pd.Series(flows, dates).groupby(level=0).sum(),
        bool(flow_columns),
        warnings,
        notes,
    )


def _without_repeats(table: Table) -> Table:
    """Keep one of each row that is given twice, as where two statements overlap."""
    cells = {
        at: table.text(at).to_pylist()
        for at, name in enumerate(table.header)
        if at == table.when or names.plain_name(name) not in names.ROW_NUMBER
    }
    return table.rows(~pd.DataFrame(cells).duplicated().to_numpy())


def _flows(table: Table) -> tuple[Floats, list[int]]:
    """Return each row's flow, and the columns that give it. A net flow may repeat its parts."""

    def amounts(column: int) -> Floats:
        return np.nan_to_num(read_numbers(table, [column], percent_signs=False)[:, 0])

    signs = {column: sign for known, sign in _PARTS if (column := table.find(known)) is not None}
    flows = np.zeros(len(table.lines))
    for column, sign in signs.items():
        # Withdrawals come with either sign.
        flows += amounts(column) if sign > 0 else -np.abs(amounts(column))
    if (net_column := table.find(_NET_FLOW)) is None:
        return flows, list(signs)

    net = amounts(net_column)
    if (differs := (net != 0) & (flows != 0) & (np.abs(net - flows) > _CENT)).any():
        row = int(differs.argmax())
        raise InputError(
            table.place(row, net_column),
            f"the flow is {net[row]:g}, and {listing(table.header[at] for at in signs)} come to"
            f" {flows[row]:g}.",
            "Correct the row, or give the flows in one of the two ways only.",
        )
    return np.where(net != 0, net, flows), [*signs, net_column]
