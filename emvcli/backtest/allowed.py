"""The account's limits as linear constraints on weights, which every optimiser solves under."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from emvcli.arrays import Floats
from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import MOST_LEVERAGE, Rules


@dataclass(frozen=True)
class AllowedWeights:
    """The set of weights that the ledger's constraints allow, for a cushion of 1."""

    rules: Rules
    assets: int

    @property
    def allowed_gross(self) -> float:
        rules, bounds = self.rules, [float(self.rules.most_in_each(self.assets).sum())]
        if rules.leverage and (
            rules.cap_on == "gross" or (rules.cap_on == "net" and rules.long_only)
        ):
            bounds.append(rules.leverage)
        return min(*bounds, 1.0 if rules.fully_invested and rules.long_only else np.inf)

    @property
    def gross(self) -> float:
        return MOST_LEVERAGE if np.isinf(self.allowed_gross) else self.allowed_gross

    def fit(self, weights: Floats) -> Floats:
        """Cut (portfolios, assets) weights to the constraints, as the ledger would."""
        return constrain(weights, np.ones(len(weights)), self.rules)

    def rows(self) -> tuple[Any, Floats]:
        """Return A and b of the linear constraints A·(φ, |φ|) ≤ b.

        When fully invested the first row is an equality, and when long only there is no |φ|.
        """
        rules, eye = self.rules, sparse.identity(self.assets)
        ones = sparse.coo_matrix(np.ones((1, self.assets)))
        rows: list[tuple[Any, Any, Any]] = [(ones, None, 1.0)] * rules.fully_invested
        if rules.long_only:
            rows += [(-eye, None, 0.0)] + [(ones, None, self.gross)] * (not rules.fully_invested)
        else:
            rows += [(eye, -eye, 0.0), (-eye, -eye, 0.0), (0 * ones, ones, self.gross)]
        if rules.leverage and rules.cap_on == "net" and not rules.fully_invested:
            rows += [(ones, None, rules.leverage), (-ones, None, rules.leverage)]
        if (most := np.minimum(rules.most_in_each(self.assets), self.gross)).min() < self.gross:
            rows += [(eye, None, most), (-eye, None, most)]
        blocks: Any = [list(row[: 1 if rules.long_only else 2]) for row in rows]
        bounds = [np.full(left.shape[0], bound) for left, _, bound in rows]
        return sparse.bmat(blocks, format="csc"), np.concatenate(bounds)
