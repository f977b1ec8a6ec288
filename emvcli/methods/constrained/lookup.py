"""Read portfolio weights from policy tables, as a compiled loop over accounts."""

import math

from emvcli.arrays import Floats, Ints
from emvcli.compiling import compiled


@compiled
def look_up(
    weights: Floats,
    log_cushions: Floats,
    policies: Ints,
    grids: Floats,
    table: Floats,
    table_starts: Ints,
    levels: Floats,
    portfolio_at: Ints,
    frontiers: Floats,
) -> None:
    """Fill in each account's weights, interpolating in wealth and then along the frontier.

    Args:
        weights: (accounts, columns) The result.
        log_cushions: (accounts,) The logarithm of each one's cushion, which is NaN in a debt.
        policies: (accounts or 1,) Each one's policy.
        grids: (policies, 2) The log cushion at each one's first node, and its nodes per unit.
        table: This period's level of risk at each node, for one policy after another.
        table_starts: (policies + 1,) Where each policy's nodes begin in `table`.
        levels: (portfolios,) The frontier portfolios' levels of risk, rising from 0 to 1.
        portfolio_at: The portfolio under each of some evenly spaced levels, to save a search.
        frontiers: (policies, portfolios, columns) The frontier portfolios' weights.
    """
    last_portfolio = len(levels) - 2
    bins = len(portfolio_at) - 1
    for account in range(len(log_cushions)):
        policy = policies[account if len(policies) > 1 else 0]
        first = table_starts[policy]
        count = table_starts[policy + 1] - table_starts[policy]
        place = (log_cushions[account] - grids[policy, 0]) * grids[policy, 1]
        place = min(place, count - 1.0) if place > 0 else 0.0
        node = min(int(place), count - 2)
        low, high = table[first + node], table[first + node + 1]
        level = low + (place - node) * (high - low)

        portfolio = portfolio_at[int(min(max(0.0, level), 1.0) * bins)]
        portfolio += (portfolio < last_portfolio) & (level >= levels[portfolio + 1])
        share = (level - levels[portfolio]) / (levels[portfolio + 1] - levels[portfolio])
        solvent = log_cushions[account] > -math.inf
        column = 0
        while column < weights.shape[1]:  # a for loop would be vectorised, which slows short rows
            safer = frontiers[policy, portfolio, column]
            riskier = frontiers[policy, portfolio + 1, column]
            weights[account, column] = safer + share * (riskier - safer) if solvent else 0.0
            column += 1
