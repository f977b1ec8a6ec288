"""Find the Lagrange multiplier w at which a policy's mean terminal wealth meets its target.

A mean-variance policy steers wealth towards w, and a larger w buys a higher mean with more risk.
Under a leverage cap the mean rises with w and then levels off, so a target may be out of reach.
EMV, the tuned DDPG and `constrained_emv` all set w here, with the account's costs charged.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import scipy

from emvcli.arrays import Floats
from emvcli.backtest.costs import FREE
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Parameters, Trained, TrainingInputs

# A larger w that adds less than this share to the mean only adds risk.
PLATEAU = 1e-3
_HISTORIES, _DOUBLINGS = 2000, 14
# The no-trade bands that are tried for one stock. With d stocks they are d^(−2/3) times as wide.
_BANDS = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5)
_STEPS_NEAR, _FLAT = (0.8, 1.2, *(2.0**doubling for doubling in range(1, _DOUBLINGS))), 1e-3
_MOST_HISTORIES, _RETURNS_WITH_COSTS, _FEWER = 10_000, 4_000_000, 4
# Relative errors in w − 1.
_ROUGH = 1e-2  # of a first search, on a few histories
_CLOSE = 1e-3  # where trading is slow; it is well inside the noise of the histories
_EXACT = 1e-5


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
    count, market = _HISTORIES, inputs.market
    if inputs.rules.costs != FREE:  # what costs take is small beside the noise of few histories
        count = int(
            np.clip(_RETURNS_WITH_COSTS // (market.periods * market.assets), count, _MOST_HISTORIES)
        )
    if inputs.rules.has_mandate:  # which takes the ledger ten times as long
        count //= _FEWER
    return Histories.resampled(market, count, inputs.rng)


def calibrated(
    policy_at: Callable[[float], Policy],
    histories: Histories,
    inputs: TrainingInputs,
    *,
    with_band: bool = False,
    within: float = _EXACT,
) -> Calibration:
    """Find w by trading `policy_at(w)` on the ledger, under the limits and costs of `inputs.rules`.

    `with_band` chooses a no-trade band too. w − 1 is found `within` a relative error.
    """
    if inputs.rules.costs == FREE and not inputs.rules.has_mandate:  # the ledger is then quick
        return _least_multiplier(policy_at, histories, inputs, within)
    histories = histories.mapped(lambda paths: paths, histories.stocks, len(inputs.market.offered))
    few = replace(histories, count=histories.count // _FEWER)
    if with_band and np.any(inputs.rules.costs.trade):
        rough = _best_band(policy_at, few, inputs)
    else:
        rough = _least_multiplier(policy_at, few, inputs, _ROUGH)
    banded = partial(_banded_at, policy_at, rough.band)
    found = _least_multiplier(banded, histories, inputs, max(within, _CLOSE), near=rough.value)
    return replace(found, band=rough.band)


def _least_multiplier(
    policy_at: Callable[[float], Policy],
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
        return float(histories.trade(lambda _: policy_at(1 + gap), inputs.rules).terminal.mean())

    gaps = [0.0, *((target - 1) * 2**doubling for doubling in range(_DOUBLINGS))]
    flat = 0.0
    if near is not None and near > 1:
        gaps, flat = [0.0, *((near - 1) * step for step in _STEPS_NEAR)], _FLAT * (target - 1)
    found = least_with_mean(mean, target, gaps, within, flat)
    return Calibration(1 + found.value, found.best_mean)


def _best_band(
    policy_at: Callable[[float], Policy], histories: Histories, inputs: TrainingInputs
) -> Calibration:
    """Choose a no-trade band, and roughly its w.

    Each band gets the w that meets the target. The bands widen until terminal wealth's sd stops
    falling or, where the target is out of reach, until its mean stops rising.
    """
    best, least = Calibration(1.0, None), (np.inf, 0.0)
    for band in _BANDS:
        width = band * histories.stocks ** (-2 / 3)
        banded = partial(_banded_at, policy_at, width)
        found = _least_multiplier(banded, histories, inputs, _ROUGH, near=best.value)
        if found.best_mean is None:
            policy = banded(found.value)
            terminal = histories.trade(lambda _: policy, inputs.rules).terminal  # noqa: B023
            loss = 0.0, float(terminal.std() / max(terminal.mean() - 1, 1e-12))
        else:
            loss = inputs.goal.target - found.best_mean, 0.0
        if loss >= least:
            break
        best, least = replace(found, band=width), loss
    return best


def with_calibration(
    trained: Trained, found: Calibration, *, short: str, with_band: bool = False
) -> Trained:
    """Record the w that was found and any band. A shortfall becomes the figure named `short`."""
    parameters = trained.parameters | {"multiplier": np.array(found.value)}
    figures = dict(trained.figures)
    if found.best_mean is not None:
        figures[short] = found.best_mean
    if with_band:
        parameters["band"] = np.array(found.band)
        figures["band"] = found.band
    return replace(trained, parameters=parameters, figures=figures)


def with_saved_bands(policy: Policy, learnt: Sequence[Parameters]) -> Policy:
    """Give a policy the bands that were chosen for it, if any were."""
    return _banded(policy, np.array([float(one.get("band", 0.0)) for one in learnt]))


def _banded_at(policy_at: Callable[[float], Policy], band: float, multiplier: float) -> Policy:
    return _banded(policy_at(multiplier), np.array([band]))


def _banded(policy: Policy, bands: Floats) -> Policy:
    def positions(seen: Observation) -> Positions:
        return policy(seen)._replace(band=bands)

    return positions if bands.any() else policy
