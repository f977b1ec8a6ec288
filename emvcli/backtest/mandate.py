"""A mandate as plain numbers: its limits on groups and on trades, and each stock's cost."""

from typing import NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.constraints import NO_LIMIT, Rules

MOVES = 3  # of a stock in `least_trade`: towards zero, on past zero, and away from zero


class Simplex(NamedTuple):
    """Room for a linear program. Its variables are the columns, and then the rows."""

    table: Floats  # (rows + 1, columns) each row's variable, and last the cost, by the columns'
    values: Floats  # (variables,)
    lower: Floats
    upper: Floats
    order: Ints  # (variables,) the variable that each column, and then each row, now stands for

    @classmethod
    def of(cls, rows: int, columns: int) -> "Simplex":
        values, lower, upper = np.zeros((3, rows + columns))
        order = np.zeros(rows + columns, np.int64)
        return cls(np.zeros((rows + 1, columns)), values, lower, upper, order)


class Mandate(NamedTuple):
    """For compiled code. Every limit is a share of the wealth after the fee."""

    members: Mask  # (groups, stocks)
    least: Floats  # (groups,) net
    most: Floats
    inside: Floats  # (stocks,) weights well within all the limits on holdings; empty if none are
    max_turnover: float
    bands: Floats  # (accounts or 1,)
    fee_rates: Floats  # (stocks,)
    work: Floats  # (4, stocks) room to work in, since compiled code allocates nothing
    zeros: Floats  # (stocks,)
    movable: Mask  # (stocks,) more room to work in
    simplex: Simplex

    @classmethod
    def of(cls, rules: Rules, stocks: int) -> "Mandate":
        members = np.zeros((len(rules.groups), stocks), bool)
        inside = None
        for row, group in zip(members, rules.groups, strict=True):
            row[list(group.members)] = True
        if rules.groups:
            from emvcli.backtest.allowed import AllowedWeights  # this imports SciPy's solvers

            inside = AllowedWeights(rules.on_holdings, stocks).inside()
        return cls(
            members,
            np.array([max(group.least, -NO_LIMIT) for group in rules.groups], np.float64),
            np.array([min(group.most, NO_LIMIT) for group in rules.groups], np.float64),
            np.zeros(0) if inside is None else inside.copy(),
            float(np.inf if rules.max_turnover is None else rules.max_turnover),
            np.array([rules.band], np.float64),
            np.full(stocks, rules.costs.trade, np.float64),
            np.zeros((4, stocks)),
            np.zeros(stocks),
            np.zeros(stocks, bool),
            Simplex.of(len(rules.groups) + 2, MOVES * stocks),  # with net and gross exposure
        )
