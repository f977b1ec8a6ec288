"""Read what an account holds."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.data.readers.holdings.broker_exports import (
    DOLLARS,
    NOT_A_STOCK,
    SHARES,
    TICKER,
    position_tables,
)
from emvcli.data.readers.names import listed
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.tables.dates import read_dates
from emvcli.data.readers.tables.formats import one_source
from emvcli.data.readers.tables.numbers import read_numbers
from emvcli.data.readers.tables.table import Table, is_missing
from emvcli.errors import InputError, listing
from emvcli.market.tickers import spelling_among, ticker_key

_SIDE = listed("side, long/short, position")
_ACCOUNT = listed("account number, client account id, account id, account, account name")
_LEVEL = listed("level of detail, data discriminator")
_OPENED = listed("open date time, open date, date acquired, acquired, purchase date, open")
_AS_OF = listed("report date, as of, as of date")
_CLASS = listed("asset class, asset category, security type, asset type")
# Nasdaq gives money funds five letters that end in XX, and Fidelity stars an account's own.
_MONEY_FUND = re.compile(r"([A-Z]{3}XX|FCASH)\**")
_CASH_CLASS = re.compile(r"(?i)cash|forex|.*money market")
_DERIVATIVE_CLASS = re.compile(
    r"(?i)opt|fop|fut|war|cfds?|(equity and index )?options?( on futures)?|futures?|warrants?"
)
_OPTION = re.compile(r"-?[A-Z]+ *\d{6}[CP][\d.]+|[A-Z]+ \S*\d\S* [\d.]+ [CP]")


@dataclass(frozen=True)
class Holdings:
    amounts: dict[str, float]  # by ticker; several lots add up
    in_shares: bool  # or else in dollars
    warnings: list[str]
    doubts: list[InputError]  # the rows whose meaning must not be guessed


@dataclass(frozen=True)
class _Line:
    ticker: str
    amount: float
    account: str
    asset_class: str
    lot: bool  # whether it is one purchase, of a position that has a row for its total too
    opened: str  # the date of its purchase, if the file has one
    number: int  # its line in the file

    @property
    def derivative(self) -> bool:
        return bool(_DERIVATIVE_CLASS.fullmatch(self.asset_class) or _OPTION.fullmatch(self.ticker))


def read_holdings(path: Path, options: ReadOptions, known: Collection[str] = ()) -> Holdings:
    """Read positions, with tickers spelt as among the `known`.

    A money fund that is not known is cash. A header with nothing under it is an empty account.
    """
    tables, warnings = position_tables(one_source(path), options)
    if len({table.find(SHARES) is None for table in tables}) > 1:
        raise InputError(path, "some sections give shares, and some dollars.", "Keep one kind.")
    holders: dict[tuple[str, str, bool], list[_Line]] = {}
    for section, table in enumerate(tables):
        for line in _lines(table, warnings):
            holder = line.account or str(section), ticker_key(line.ticker), line.derivative
            holders.setdefault(holder, []).append(line)

    amounts: dict[str, float] = {}
    findings: dict[str, dict[str, None]] = {}
    doubts = []
    for lines in holders.values():
        first = lines[0]
        ticker = spelling_among(first.ticker.rstrip("*"), known)
        counted = [line for line in lines if not math.isnan(line.amount)]
        counted = [line for line in counted if not line.lot] or counted
        if ticker is not None and not first.derivative:
            doubts += _blanks(path, lines, counted)
        if finding := _left_out(first, is_known=ticker is not None, has_amount=bool(counted)):
            findings.setdefault(finding, {})[first.ticker] = None
            continue
        ticker = ticker or first.ticker
        if ticker_key(ticker) != ticker_key(first.ticker.rstrip("*")):
            findings.setdefault("was taken to mean", {})[f"{ticker} by {first.ticker}"] = None
        if _may_repeat(counted):
            doubts.append(
                InputError(
                    _place(path, counted),
                    f"one row of {ticker} equals the others together, and may be their total.",
                    f"Keep one row for {ticker}, with all that the account holds of it.",
                )
            )
        amounts[ticker] = amounts.get(ticker, 0.0) + sum(line.amount for line in counted)

    warnings += [f"{path} {finding} {listing(tickers)}." for finding, tickers in findings.items()]
    accounts = {line.account for lines in holders.values() for line in lines if line.account}
    # Schwab gives each account a section, and Interactive Brokers each class of asset.
    sections = [table for table in tables if len(table.lines) and table.find(_LEVEL) is None]
    if (count := len(accounts) or len(sections)) > 1:
        warnings.append(f"{path} holds {count} accounts, which were added up.")
    if tables[0].find(["order shares"]) is not None:
        warnings.append(f"{path} is a list of orders, which are taken to have been filled.")
    return Holdings(amounts, tables[0].find(SHARES) is not None, warnings, doubts)


def _place(path: Path, lines: Sequence[_Line]) -> str:
    word = "lines" if len(lines) > 1 else "line"
    return f"{path}, {word} {listing(line.number for line in lines)}"


def _blanks(path: Path, lines: Sequence[_Line], counted: Sequence[_Line]) -> list[InputError]:
    """Doubt a stock's rows that give no amount, unless another row is marked as their total."""
    blank = [line for line in lines if math.isnan(line.amount)]
    if not blank or (counted and any(line.lot for line in lines)):
        return []
    problem = f"there is no amount for {blank[0].ticker}."
    return [InputError(_place(path, blank), problem, "Fill it in, with 0 if none is held.")]


def _left_out(line: _Line, *, is_known: bool, has_amount: bool) -> str | None:
    """Return the warning's words if a position is no holding of stock, and otherwise None."""
    if line.derivative:
        return "holds options or futures, which are not traded and belong outside --wealth:"
    starred = has_amount and line.ticker.endswith("**")
    cash = starred or _MONEY_FUND.fullmatch(line.ticker) or _CASH_CLASS.fullmatch(line.asset_class)
    if cash and not is_known:
        return "holds money funds or currencies, which count as cash:"
    return None if has_amount else "gives no amount for"


def _may_repeat(lines: Sequence[_Line]) -> bool:
    """Whether the first or the last row may be a summary that the file does not mark as one."""
    if all(line.opened for line in lines):  # a total has no date of purchase
        return False
    if len(lines) < 2 or lines[0].lot:
        return False
    total = sum(line.amount for line in lines)
    ends = (lines[0], lines[-1])
    return any(line.amount and math.isclose(2 * line.amount, total) for line in ends)


def _lines(table: Table, warnings: list[str]) -> Iterator[_Line]:
    table = _latest(table, warnings)

    def cells(names: Sequence[str]) -> list[str]:
        column = table.find(names)
        texts = [""] * len(table.lines) if column is None else table.text(column).to_pylist()
        return ["" if is_missing(text) and names is not TICKER else text for text in texts]

    table.require("ticker", *TICKER)
    column = table.require(*SHARES, *DOLLARS)
    amounts = read_numbers(table, [column], percent_signs=False)[:, 0].tolist()
    facts = (cells(names) for names in (TICKER, _SIDE, _ACCOUNT, _CLASS, _LEVEL, _OPENED))
    rows = list(zip(amounts, *facts, strict=True))
    # A row with no date of purchase is a total if it equals the sum of the rows that have one.
    purchased: dict[tuple[str, str], float] = defaultdict(float)
    for amount, ticker, _, account, _, _, opened in rows:
        if opened:
            purchased[account, ticker] += amount
    summed = {
        (account, ticker)
        for amount, ticker, _, account, _, _, opened in rows
        if not opened and math.isclose(amount, purchased[account, ticker])
    }
    for row, (amount, ticker, side, account, asset_class, level, opened) in enumerate(rows):
        if NOT_A_STOCK.fullmatch(ticker) or (not ticker and math.isnan(amount)):
            continue
        if not ticker:
            raise InputError(
                table.place(row, column), "the amount has no ticker.", "Add it, or delete the row."
            )
        short = side.lower() in ("short", "s", "sell")
        lot = level.lower() == "lot" if level else bool(opened) and (account, ticker) in summed
        signed = -abs(amount) if short else amount
        yield _Line(ticker, signed, account, asset_class, lot, opened, int(table.lines[row]))


def _latest(table: Table, warnings: list[str]) -> Table:
    """Keep the latest day's rows, since a report may list its positions for several days."""
    column = table.find(_AS_OF)
    if column is None or len({*table.text(column).to_pylist()} - {""}) < 2:
        return table
    dates = read_dates(table, column, allow_empty=True)
    last = max(dates[~np.isnat(dates)], default=None)
    if last is None or not (earlier := dates < last).any():
        return table
    warnings.append(f"{table.source} covers several days, and only {last} was read.")
    return table.rows(~earlier)
