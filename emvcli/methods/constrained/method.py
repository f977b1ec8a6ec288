"""`constrained_emv` behind the interface of a method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.panel import Panel
from emvcli.methods.base import FALLBACK_RIDGE, Brief, Goal, Learner, Lesson, Trained
from emvcli.methods.by_ticker import check_tickers, in_order
from emvcli.methods.constrained.ladder import MOST_LEVERAGE, highest_mean_weights
from emvcli.methods.constrained.objectives import SHORTFALL, VARIANCE, odds
from emvcli.methods.constrained.portrait import constant_mix_moments, portrait
from emvcli.methods.constrained.solution import Market, Solution, solve
from emvcli.methods.constrained.table import Tables
from emvcli.methods.emv.settings import Shrinkage
from emvcli.methods.emv.shrinkage import SINGULAR, choose_shrinkage, penalty_shape
from emvcli.settings import NonNegative, Number

FEW_ASSETS = 5
_POOR_ODDS = 0.1
# Under a binding cap its ladder tilts further than EMV's slope does, so a tilt needs more evidence.
_STANDARD_ERRORS = 2.0
_UNBOUNDED = (
    f"nothing limits its gross leverage, so it stops at {MOST_LEVERAGE:g} and at ruin;"
    " with no limits at all, emv is the optimum"
)
_OVERSHOOTS = "even its safest mix has a mean above the target, so it holds that mix throughout"


class ConstrainedEmv(Learner):
    effort: ClassVar[float] = 10_000.0

    objective: Literal["variance", "shortfall", "odds"] = "variance"
    shrinkage: Shrinkage = "auto"  # κ
    expected_returns: dict[str, Annotated[Number, Field(gt=-1, lt=1)]] | None = None
    tie_break: Annotated[NonNegative, Field(le=100)] = 1.0  # for the odds
    temperature: NonNegative = 0.0  # λ, for a cost that is 1 at the floor

    def policy_size(self, stocks: int, periods: int) -> int:
        return 300 * (periods + stocks)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        check_tickers("expected_returns", self.expected_returns or {}, tickers)

    def believed_means(self, tickers: Sequence[str], goal: Goal) -> Floats | None:
        if not self.expected_returns:
            return None
        return (1 + in_order(self.expected_returns, tickers, np.nan)) ** goal.period_years - 1

    def training_rules(self, rules: Rules) -> Rules:
        """Costs and the delay lie outside its state, and it never trades on after ruin."""
        return replace(rules, costs=FREE, delay=0, on_ruin="stop")

    def train(self, lesson: Lesson) -> Trained:
        source, goal, floor = lesson.market, lesson.goal, lesson.rules.floor or 0.0
        singular = source.singular
        ridge = FALLBACK_RIDGE if singular else 0.0
        shrinkage = self._shrinkage(source, ridge)
        penalty = penalty_shape(source.assets, shrinkage, ridge)
        market = Market(source.sample(lesson.rng), penalty, shrunk=shrinkage > 0)
        objective = {"variance": VARIANCE, "shortfall": SHORTFALL}.get(self.objective)
        objective = objective or odds(floor / goal.target, self.tie_break)
        solution = solve(market, lesson.rules, goal, objective, self.temperature)

        aims_at_a_mean = self.objective != "odds"
        flags = {
            SINGULAR: singular,
            _UNBOUNDED: np.isinf(solution.ladders.limits.allowed_gross),
            _OVERSHOOTS: aims_at_a_mean and solution.frontier[0][-1] > goal.target * (1 + 1e-6),
        }
        return Trained(
            parameters=solution.parameters(),
            curve=portrait(solution, market, goal),
            episodes=0,
            fallbacks=int(singular),
            warnings=tuple(warning for warning, raised in flags.items() if raised),
            figures={"shrinkage": shrinkage} | self._shortfall(solution, market, goal),
        )

    def policy(self, brief: Brief) -> Policy:
        tables = Tables(brief.learnt)
        return lambda seen: tables.positions(seen.period, seen.wealth)

    def _shrinkage(self, source: Episodes, ridge: float) -> float:
        """A pull towards equal weights would undo a few asset classes, or the user's means."""
        if self.shrinkage != "auto":
            return float(self.shrinkage)
        viewed = len(self.expected_returns or ()) >= source.assets
        if source.one_set and (source.assets <= FEW_ASSETS or viewed):
            return 0.0
        return choose_shrinkage(source, ridge, _STANDARD_ERRORS)

    def _shortfall(self, solution: Solution, market: Market, goal: Goal) -> dict[str, float]:
        """Where the target is missed, the best that can be had, under the name of the cause."""
        if (chance := solution.odds()) is not None:
            return {"poor_odds": chance} if chance < _POOR_ODDS else {}
        ladders, best = solution.ladders, float(solution.frontier[0].max())
        if best >= goal.target - 1e-9:
            return {}
        held_back = "shrunk_mean" if market.shrunk else "warm_mean" if self.temperature else None
        if np.isinf(ladders.limits.allowed_gross):
            return {held_back or "unbounded_mean": best}
        if held_back is None and len(ladders.bounds) > 1:
            return {"highest_mean": best}
        returns = market.samples @ highest_mean_weights(market.mean, ladders.limits)[:, None]
        growth = float(constant_mix_moments(returns, goal.periods)[0][0])
        highest = max(best, ladders.floor + (1 - ladders.floor) * growth)
        if highest < goal.target:
            return {"highest_mean": highest}
        return {held_back or "edge_mean": best}
