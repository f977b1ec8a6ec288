"""Trade a Gaussian policy, in a test or in the search for its multiplier w.

That search trades the same histories many times. Where the limits only scale all the longs and all
the shorts, each side is one fund, and so the ledger need trade only two assets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.market.by_close import with_figures
from emvcli.market.interface import Paths
from emvcli.market.resampling import AtRandom
from emvcli.market.signals import Signal, Signals
from emvcli.methods.base import PolicyContext, TrainingInputs
from emvcli.methods.emv.managed import SlopeFromSignals, shared_among
from emvcli.methods.emv.members import as_one_asset
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.multiplier_search import IndexedPolicy, training_histories, with_saved_bands


@dataclass(frozen=True)
class ConstantSlope(IndexedPolicy):
    """Hold a·(w − x), with the same slope a at every close."""

    slopes: Floats  # (seeds or 1, d)

    def at(self, multiplier: Floats | float) -> Policy:
        positions = Positions.towards(multiplier, self.slopes)
        return lambda _: positions

    def for_calibration(self, inputs: TrainingInputs) -> tuple[IndexedPolicy, Histories]:
        if history := inputs.market.history:
            inputs = replace(inputs, market=replace(history, signals=None))
        histories = training_histories(inputs)
        if not inputs.rules.scales_whole_sides:
            return self, histories

        (slope,) = self.slopes
        sides = np.column_stack([np.maximum(slope, 0), np.minimum(slope, 0)])
        if slope.any():
            sides = sides[:, sides.any(axis=0)]  # a side that holds nothing needs no fund
        sizes = sides.sum(axis=0)
        funds = sides / np.where(sizes == 0, 1, sizes)
        return ConstantSlope(sizes[None]), histories.mixed(funds)


@dataclass(frozen=True)
class SharedSlope(IndexedPolicy):
    """Hold a·(w − x) in all, in equal shares among the day's members."""

    slopes: Floats  # (1, 1)

    def at(self, multiplier: Floats | float) -> Policy:
        return lambda seen: Positions.towards(multiplier, shared_among(self.slopes, seen.tradable))

    def for_calibration(self, inputs: TrainingInputs) -> tuple[IndexedPolicy, Histories]:
        if inputs.rules.scales_whole_sides:
            return ConstantSlope(self.slopes).for_calibration(as_one_asset(inputs))
        assert inputs.market.history is not None
        market = replace(inputs.market.history, signals=None)
        return self, training_histories(replace(inputs, market=market))


@dataclass(frozen=True)
class MovingSlope(IndexedPolicy):
    """Hold a·(w − x), with the slope a that the signals give at each close."""

    slope_at: SlopeFromSignals

    def at(self, multiplier: Floats | float) -> Policy:
        def positions(seen: Observation) -> Positions:
            if seen.signals is None:
                return Positions.towards(multiplier, self.slope_at.base)
            tradable = None if seen.all_tradable else seen.tradable
            return Positions.towards(multiplier, self.slope_at(seen.period, seen.signals, tradable))

        return positions

    def for_calibration(self, inputs: TrainingInputs) -> tuple[IndexedPolicy, Histories]:
        """Work out the slope at every close once, and make it the histories' only signal."""
        as_funds = inputs.rules.scales_whole_sides

        def figures(paths: Paths) -> Floats:
            """Return the stocks' slopes, or the two funds' returns and then their slopes."""
            assert paths.signals is not None
            members = None if paths.eligible is None else paths.members
            slopes = self.slope_at(slice(None), paths.signals.values[:-1], members)
            if not as_funds:  # a stock that may not be held has no slope
                return slopes if members is None else np.where(members, slopes, np.nan)
            sides = np.stack([np.maximum(slopes, 0), np.minimum(slopes, 0)], axis=-2)
            sizes = sides.sum(axis=-1)
            returns = np.vecdot(sides, paths.returns[..., None, :]) / np.where(sizes == 0, 1, sizes)
            return np.concatenate([returns, sizes], axis=-1)

        source = with_figures(inputs.market, figures, by_period=self.slope_at.hedges is not None)
        histories = training_histories(inputs)
        entropy = int(inputs.rng.integers(2**63))

        def draw(numbers: Ints) -> Paths:
            rng = np.random.default_rng([entropy, numbers[0]])
            returns, slopes = source(AtRandom(rng, len(numbers)))
            if as_funds:
                returns, slopes = np.split(slopes, 2, axis=-1)
            at_every_close = np.vstack([slopes, slopes[-1:]])  # the last is never traded on
            signals = Signals((Signal("slope"),), np.nan_to_num(at_every_close)[..., None])
            eligible = ~np.isnan(at_every_close) if self.slope_at.among_members else None
            return Paths(returns, signals, eligible=eligible)

        assets = 2 if as_funds else histories.stocks
        drawn_once = replace(histories, draw=draw).mapped(lambda paths: paths, assets, signals=1)
        return _SlopeIsTheSignal(), drawn_once


class _SlopeIsTheSignal(IndexedPolicy):
    """Hold a·(w − x), where each asset's one signal is its slope a."""

    def at(self, multiplier: float) -> Policy:
        def positions(seen: Observation) -> Positions:
            assert seen.signals is not None
            return Positions.towards(multiplier, seen.signals[..., 0])

        return positions


def mean_policy(
    policies: Sequence[GaussianPolicy], signals: Sequence[str] | None, offered: Sequence[Signal]
) -> ConstantSlope | SharedSlope | MovingSlope:
    """Return the mean of one policy, or of one for each seed, at any w.

    `signals` names those of the `offered` ones that it was trained on, or is None for all.
    """
    if any(policy.uses_signals for policy in policies):
        return MovingSlope(SlopeFromSignals(policies, signals, offered))
    slopes = np.array([policy.slope for policy in policies])
    return ConstantSlope(slopes) if policies[0].members is None else SharedSlope(slopes)


def gaussian_trading(
    context: PolicyContext, *, explore: bool = False, signals: Sequence[str] | None = ()
) -> Policy:
    """Trade the saved policies at their own w: their mean or, to `explore`, a draw from them."""
    policies = [GaussianPolicy.load(saved) for saved in context.learnt]
    multipliers = np.array([policy.multiplier for policy in policies])
    trading = mean_policy(policies, signals, context.signals).at(multipliers)
    if explore and not context.mean_only:
        trading = _with_noise(trading, policies, context)
    return with_saved_bands(trading, context.learnt)


def _with_noise(mean: Policy, policies: Sequence[GaussianPolicy], context: PolicyContext) -> Policy:
    """Add each policy's exploration noise to its mean positions."""
    roots = np.array([policy.covariance_root() for policy in policies])
    decays = np.array([policy.exploration_decay for policy in policies])

    @cache
    def draws(seeds: int) -> Floats:
        normal = np.empty((seeds, context.goal.periods, roots.shape[2]))
        for seed in range(seeds):
            context.stream(seed).standard_normal(out=normal[seed])
        return normal

    def sample(seen: Observation) -> Positions:
        years_left = context.goal.years - seen.period * context.goal.period_years
        noise = (roots @ draws(len(seen.wealth))[:, seen.period, :, None])[..., 0]
        size = np.exp(decays * years_left / 2)[:, None]
        wanted = mean(seen)
        return wanted._replace(fixed=wanted.fixed + size * noise)

    return sample
