"""Policies that are indexed by the Lagrange multiplier w, and the search for the w to trade at.

A mean-variance policy steers wealth towards w, and a larger w buys a higher mean with more risk.
Under a leverage cap the mean rises with w and then levels off, so a target may be out of reach.
A learner states its policy as an `IndexedPolicy`, and `calibrated` finds the least w that meets the
target on the ledger, under the account's limits and after its costs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy

from emvcli.arrays import Floats
from emvcli.backtest.costs import FREE
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Parameters, Trained, TrainingInputs

# A larger w that adds less than this share to the mean only adds risk.
PLATEAU = 1e-3
# The no-trade bands that are tried for one stock. With d stocks they are d^(−2/3) times as wide.
_BANDS = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5)

_HISTORIES = 2000
# What costs take is small beside the noise of so few histories. So with costs there are as many as
# hold this many returns, up to a limit.
_RETURNS_WITH_COSTS = 4_000_000
_MOST_HISTORIES = 10_000
_FEWER = 4  # how many times fewer histories serve a rough search, or a slow ledger

_DOUBLINGS = 14  # of w − 1, before a target counts as out of reach
# The multiples of a rough w − 1 that are tried to bracket the exact one.
_STEPS_NEAR = (0.8, 1.2, *(2.0**doubling for doubling in range(1, _DOUBLINGS)))
_FLAT = 1e-3  # such a step that adds less than this share of the gain aimed at ends the search

# Relative errors in w − 1.
_ROUGH = 1e-2  # of a first search, on a few histories
CLOSE = 1e-3  # where trading is slow; it is well inside the noise of the histories
_EXACT = 1e-5


class IndexedPolicy(ABC):
    """A family of policies, with one for each multiplier w."""

    @abstractmethod
    def at(self, multiplier: float) -> Policy:
        """Return the policy that steers wealth towards this w."""

    def for_calibration(self, inputs: TrainingInputs) -> tuple["IndexedPolicy", Histories]:
        """Return the policy and the histories on which to search for w.

        A subclass may return a smaller problem that has the same terminal wealth.
        """
        return self, training_histories(inputs)


@dataclass(frozen=True)
class _WithBand(IndexedPolicy):
    """Another family of policies, traded with a no-trade band."""

    policy: IndexedPolicy
    band: float

    def at(self, multiplier: float) -> Policy:
        return _banded(self.policy.at(multiplier), np.array([self.band]))


@dataclass(frozen=True)
class Calibration:
    """What the search found."""

    value: float
    best_mean: float | None  # the highest mean seen, given only when the target is out of reach
    band: float = 0.0  # the no-trade band that goes with it


def least_with_mean(
    mean_at: Callable[[float], float],
    target: float,
    candidates: Iterable[float],
    within: float,
    flat: float = 0.0,
) -> Calibration:
    """Find the least value whose mean is the target or, if there is none, is nearly the highest.

    The rising `candidates` bracket the root, and Brent's method finds it `within` a relative error.
    The search ends early at a candidate that moves the mean by no more than `flat`.
    """
    mean = cache(mean_at)
    tried: list[float] = []
    for value in candidates:
        if mean(value) >= target:
            if not tried:
                return Calibration(value, None)
            root = scipy.optimize.brentq(
                lambda between: mean(between) - target, tried[-1], value, xtol=1e-9, rtol=within
            )
            return Calibration(float(root), None)
        if tried and abs(mean(value) - mean(tried[-1])) <= flat:  # the cap always binds
            break
        tried.append(value)
    best = max(map(mean, tried))
    return Calibration(next(value for value in tried if mean(value) >= best * (1 - PLATEAU)), best)


def training_histories(inputs: TrainingInputs) -> Histories:
    """Resample the training window into the histories on which w is chosen."""
    market = inputs.market
    count = _HISTORIES
    if inputs.rules.costs != FREE:
        affordable = _RETURNS_WITH_COSTS // (market.periods * market.assets)
        count = int(np.clip(affordable, _HISTORIES, _MOST_HISTORIES))
    if inputs.rules.has_mandate:  # which takes the ledger ten times as long
        count //= _FEWER
    return Histories.resampled(market, count, inputs.rng)


def calibrated(
    policy: IndexedPolicy,
    inputs: TrainingInputs,
    *,
    with_band: bool = False,
    within: float = _EXACT,
) -> Calibration:
    """Find w by trading the policy on the ledger, under the limits and costs of `inputs.rules`.

    `with_band` chooses a no-trade band too. w − 1 is found `within` a relative error.
    """
    policy, histories = policy.for_calibration(inputs)
    if inputs.rules.costs == FREE and not inputs.rules.has_mandate:  # the ledger is then quick
        return _least_multiplier(policy, histories, inputs, within)

    # Otherwise the histories are drawn only once, and a rough search on a few of them comes first.
    histories = histories.mapped(lambda paths: paths, histories.stocks, len(inputs.market.offered))
    few = replace(histories, count=histories.count // _FEWER)
    if with_band and np.any(inputs.rules.costs.trade):
        rough = _best_band(policy, few, inputs)
    else:
        rough = _least_multiplier(policy, few, inputs, _ROUGH)
    banded = _WithBand(policy, rough.band)
    found = _least_multiplier(banded, histories, inputs, max(within, CLOSE), near=rough.value)
    return replace(found, band=rough.band)


def _terminal_wealth(policy: Policy, histories: Histories, inputs: TrainingInputs) -> Floats:
    return histories.trade(lambda _: policy, inputs.rules).terminal


def _least_multiplier(
    policy: IndexedPolicy,
    histories: Histories,
    inputs: TrainingInputs,
    within: float,
    near: float | None = None,
) -> Calibration:
    """Find w on these histories. The search is shorter if w is known to be `near` some value."""
    target = inputs.goal.target

    def mean(gap: float) -> float:  # the gap is w − 1
        if not gap and inputs.rules.allows_only_cash:  # at x = w it holds nothing
            return 1.0
        return float(_terminal_wealth(policy.at(1 + gap), histories, inputs).mean())

    if near is not None and near > 1:
        gaps = [(near - 1) * step for step in _STEPS_NEAR]
        flat = _FLAT * (target - 1)
    else:
        gaps = [(target - 1) * 2**doubling for doubling in range(_DOUBLINGS)]
        flat = 0.0
    found = least_with_mean(mean, target, [0.0, *gaps], within, flat)
    return Calibration(1 + found.value, found.best_mean)


def _best_band(policy: IndexedPolicy, histories: Histories, inputs: TrainingInputs) -> Calibration:
    """Choose a no-trade band, and roughly its w.

    Each band gets the w that meets the target. The bands widen until terminal wealth's sd stops
    falling or, where the target is out of reach, until its mean stops rising.
    """
    best = Calibration(1.0, None)
    least_loss = (np.inf, 0.0)  # the shortfall from the target, and then the sd over the gain
    for band in _BANDS:
        banded = _WithBand(policy, band * histories.stocks ** (-2 / 3))
        found = _least_multiplier(banded, histories, inputs, _ROUGH, near=best.value)
        if found.best_mean is None:
            terminal = _terminal_wealth(banded.at(found.value), histories, inputs)
            loss = (0.0, float(terminal.std() / max(terminal.mean() - 1, 1e-12)))
        else:
            loss = (inputs.goal.target - found.best_mean, 0.0)
        if loss >= least_loss:
            break
        best = replace(found, band=banded.band)
        least_loss = loss
    return best


def with_calibration(
    trained: Trained, found: Calibration, *, shortfall_as: str, with_band: bool = False
) -> Trained:
    """Record the w that was found and any band. `shortfall_as` names a missed target's mean."""
    parameters = trained.parameters | {"multiplier": np.array(found.value)}
    figures = dict(trained.figures)
    if found.best_mean is not None:
        figures[shortfall_as] = found.best_mean
    if with_band:
        parameters["band"] = np.array(found.band)
        figures["band"] = found.band
    return replace(trained, parameters=parameters, figures=figures)


def with_saved_bands(policy: Policy, learnt: Sequence[Parameters]) -> Policy:
    """Give a policy the bands that were chosen for it, if any were."""
    return _banded(policy, np.array([float(one.get("band", 0.0)) for one in learnt]))


def _banded(policy: Policy, bands: Floats) -> Policy:
    def positions(seen: Observation) -> Positions:
        return policy(seen)._replace(band=bands)

    return positions if bands.any() else policy
