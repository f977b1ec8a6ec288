"""Two static rivals for a plan: the best constant mix, and a glide path."""

from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy, Positions
from emvcli.market.resampling import long_block
from emvcli.methods.base import PolicyContext, Trained, TrainingInputs, TrainingNeeds
from emvcli.methods.constrained.frontier import LEVELS
from emvcli.methods.constrained.learner import FrontierLearner
from emvcli.methods.constrained.solver import EfficientFrontiers, ReturnSample
from emvcli.methods.fixed_weights import gliding
from emvcli.traits import Traits

# Shares of the risk of the riskiest efficient mix: at each end of the glide path, and those among
# which the best mix is chosen.
_GLIDE_FROM = 0.9
_GLIDE_TO = 0.35
_CANDIDATES = np.linspace(0, 1, 21)
_GLIDE_YEARS = 20  # a shorter horizon joins the path where it has that long to run
_STRIDE = 2  # of the first look over the candidates
# A candidate is tried on as many histories as hold this many periods, within these limits.
_PERIODS_TRIED = 240_000
_FEWEST_HISTORIES = 200
_MOST_HISTORIES = 5000


class _Mixes(FrontierLearner):
    """A rival that holds efficient weights, whatever its wealth."""

    def traits(self) -> Traits:
        return replace(super().traits(), ignores_wealth=True)

    def policy_size(self, stocks: int, periods: int) -> int:
        return 2 * stocks

    def policy(self, context: PolicyContext) -> Policy:
        first, last = (np.array([one[end] for one in context.learnt]) for end in ("first", "last"))
        return gliding(first, last, context.goal.periods)


def _efficient(market: ReturnSample, rules: Rules, levels: Floats) -> Floats:
    """Return (levels, assets) efficient weights. They ignore any floor, which the ledger keeps."""
    frontier = EfficientFrontiers.of(market, replace(rules, floor=None)).weights[0]
    return np.column_stack([np.interp(levels, LEVELS, weights) for weights in frontier.T])


class GlidePath(_Mixes):
    """From a risky efficient mix to a cautious one, by equal steps and with no borrowing."""

    revision: ClassVar[int] = 4

    def traits(self) -> Traits:
        return replace(super().traits(), name="Glide path")

    def has_horizon(self) -> bool:
        return True

    def train(self, inputs: TrainingInputs) -> Trained:
        market, record = self.estimate(inputs)
        rules = replace(inputs.rules, leverage=min(inputs.rules.leverage or 1, 1), cap_on="gross")
        start = np.interp(inputs.goal.years, [0, _GLIDE_YEARS], [_GLIDE_TO, _GLIDE_FROM])
        first, last = _efficient(market, rules, np.array([start, _GLIDE_TO]))
        return replace(record, parameters={"first": first, "last": last})


class BestMix(_Mixes):
    """The efficient mix that meets the aim most often, on histories from the training window.

    Of those that tie, the one with the highest median.
    """

    def traits(self) -> Traits:
        return replace(super().traits(), name="Best mix")

    def training(self) -> TrainingNeeds:
        return replace(super().training(), on_ledger=True)

    def train(self, inputs: TrainingInputs) -> Trained:
        market, record = self.estimate(inputs)
        mixes = _efficient(market, inputs.rules, _CANDIDATES)
        goal = inputs.goal
        count = int(np.clip(_PERIODS_TRIED // goal.periods, _FEWEST_HISTORIES, _MOST_HISTORIES))
        entropy = int(inputs.rng.integers(2**63))
        history = inputs.market.history
        block = long_block(history.window, goal.period_years) if history else None
        histories = Histories.of(
            inputs.market, count, lambda at: np.random.default_rng([entropy, at]), block, goal.money
        )

        @cache
        def merit(mix: int) -> tuple[float, float]:
            outcomes = histories.mixed(mixes[mix, :, None], market.costs).trade(_all_in, Rules())
            return outcomes.reached(goal.aim).mean(), float(np.median(outcomes.terminal))

        near = max(range(0, len(mixes), _STRIDE), key=merit)
        around = range(max(near - _STRIDE + 1, 0), min(near + _STRIDE, len(mixes)))
        best = mixes[max(around, key=merit)]
        return replace(record, parameters={"first": best, "last": best})


def _all_in(_: Ints) -> Policy:
    all_in = Positions.of_weights(np.ones((1, 1)))
    return lambda _: all_in
