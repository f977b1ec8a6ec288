"""Round orders to whole shares without breaking a mandate, or else name what they break."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules

_ROUNDING = 1e-9


@dataclass(frozen=True)
class OrderLimits:
    """The limits on an account's first `len(held)` positions, which are the run's own stocks."""

    rules: Rules
    wealth: float  # after the fee
    held: Floats  # (stocks,) dollars
    target: Floats

    def excess(self, dollars: Floats) -> dict[str, Floats]:
        """By limit, the share of wealth by which each row of (..., stocks) dollars is past it.

        Where the target itself is past a limit, only the rest counts.
        """
        ours, unrounded = self._past_limits(dollars), self._past_limits(self.target)
        return {name: np.maximum(ours[name] - np.maximum(unrounded[name], 0), 0) for name in ours}

    def rounded(self, dollars: Floats, prices: Floats) -> Floats:
        """Move positions by a share at a time, while that brings them nearer to every limit.

        A price of 0 marks a position that must stay. None moves over a share from its target.
        """
        steps = np.vstack([np.diag(prices), -np.diag(prices)])
        for _ in range(2 * len(prices)):
            trials = np.vstack([dollars, dollars + steps])
            near = (
                np.abs(trials - self.target) <= np.maximum(prices, np.abs(dollars - self.target))
            ).all(axis=1)
            total = np.where(near, sum(self.excess(trials).values()), np.inf)
            if total[best := int(total.argmin())] > total[0] - _ROUNDING:
                break
            dollars = trials[best]
        return dollars

    def breaches(self, dollars: Sequence[float]) -> list[str]:
        excess = self.excess(np.array(dollars[: len(self.held)]))
        broken = [
            f"{name} by {over:.2%} of wealth" for name, over in excess.items() if over >= 5e-5
        ]
        alert = (
            f"In whole shares these orders break {', '.join(broken)}. The target dollars do not."
        )
        return [alert] * bool(broken)

    def _past_limits(self, dollars: Floats) -> dict[str, Floats]:
        rules, weights = self.rules, dollars / self.wealth
        found = {}
        for group in rules.groups:
            net = weights[..., list(group.members)].sum(axis=-1)
            found[f"the limit on {group.name}"] = np.maximum(net - group.most, group.least - net)
        # The first purchase is free of the limit on turnover.
        if rules.max_turnover is not None and self.held.any():
            found["max_turnover"] = (
                np.abs(weights - self.held / self.wealth).sum(axis=-1) - rules.max_turnover
            )
        found["the limit on one stock"] = (
            np.abs(weights) - rules.most_in_each(len(self.held))
        ).max(axis=-1)
        if rules.leverage and rules.cap_on != "stock":
            size = (
                np.abs(weights).sum(axis=-1)
                if rules.cap_on == "gross"
                else np.abs(weights.sum(axis=-1))
            )
            found["the cap"] = size - rules.leverage
        found["the cash in hand"] = weights.sum(axis=-1) - 1
        if rules.long_only:
            found["long_only"] = -weights.min(axis=-1)
        return found
