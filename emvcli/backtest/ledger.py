"""The ledger: trade a policy over a panel of returns, and keep every account's books."""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.account import Accounts
from emvcli.backtest.books import Books
from emvcli.backtest.constraints import Rules
from emvcli.backtest.money import Funding
from emvcli.backtest.policy import Policy
from emvcli.market.panel import Panel

# Raise this when a correction changes the ledger's results, so that all saved work that went
# through it is redone.
REVISION = 4
# The fields of the books that have a value for each period, with their names in an account.
_OF_A_PERIOD = {
    "gross": "gross",
    "net": "net",
    "traded": "traded",
    "fees": "fee",
    "carry": "carry",
    "capped": "capped",
    "fee_unconverged": "fee_unconverged",
}
# Those that come from the prices between closes, which have the same names in `Accounts.ranges`.
_BETWEEN_CLOSES = ("high", "low", "fall", "drawdown")


def run_ledger(
    policy: Policy,
    panel: Panel,
    seeds: Ints,
    rules: Rules,
    *,
    start: int = 0,
    funding: Funding | None = None,
    positions_out: list[Floats] | None = None,
    goes_on: bool = False,
) -> Books:
    """Trade `policy` on each seed's columns of `panel`, from close `start` to the panel's end.

    With no `funding`, wealth starts at 1. The positions held after each close are appended to
    `positions_out`, when it is given. If the horizon `goes_on` past the panel, the books have the
    trades of its last close too.
    """
    accounts = Accounts(panel, seeds, rules, start, funding)
    states = np.empty((accounts.periods + 1, len(seeds)), accounts.state.dtype)
    held = np.empty((accounts.periods, seeds.shape[1]))
    ranges = accounts.ranges
    marked = () if ranges is None else _BETWEEN_CLOSES
    between = {name: np.empty((accounts.periods, len(seeds))) for name in marked}
    # NumPy copies bytes much faster than it copies records.
    saved = states.view(np.uint8)
    current = accounts.state.view(np.uint8)
    saved[0] = current
    for period in range(accounts.periods):
        accounts.step(policy(accounts.observe()))
        saved[period + 1] = current
        held[period] = accounts.positions[0]
        if ranges is not None:
            for name, values in between.items():
                values[period] = ranges[name]
        if positions_out is not None:
            positions_out.append(accounts.positions.copy())

    by_period = {field: states[name][1:].copy().T for field, name in _OF_A_PERIOD.items()}
    if ranges is not None:
        by_period |= {name: values.T for name, values in between.items()}
        by_period["longest_under_water"] = ranges["longest_under_water"][:, None].copy()
    books = Books(states["wealth"].copy().T, **by_period, cash=panel.cash[start:], held=held)
    flags = ("overridden", "breached") if rules.limits_trades else ("breached",)
    for name in flags:
        if states[name].any():
            books = replace(books, **{name: states[name][1:].copy().T})
    if goes_on and not rules.delay:
        holdings = accounts.holdings[0].copy()
        accounts.rebalance(policy(accounts.observe()))
        books = replace(books, next_step=np.array([holdings, accounts.positions[0]]))
    if funding is None:
        return books
    flows, solvent = (states[name].copy().T for name in ("flow", "solvent"))
    deflator = funding.money.unit * funding.deflator.T
    return replace(books, flows=flows, solvent=solvent, deflator=deflator)
