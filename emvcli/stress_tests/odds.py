"""A policy's odds of meeting its goal, with a range for parameter uncertainty.

Resampled histories take the window's mean returns as true, and they are only estimates. So the
means are drawn too, from their bootstrap distribution, shifted towards cash to offset in-sample
bias. The headline odds give each history means of its own. The range gives the same means to a
hundred histories at a time, and finds the odds in each such market.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.rates import Rates
from emvcli.market.resampling import block_rows
from emvcli.stress_tests.scenarios import Scenarios

LOWER = 0.02  # a year: `odds_if_lower` takes this off every fund's return
_ENDS = (5, 95)  # the percentiles at the ends of the range
_NORMAL_END = 1.645  # the 95th percentile of a standard normal
# A policy holds what did well in training, partly by luck. So the uncertain returns are centred
# this many standard errors nearer to cash's, which simulated markets show to be about right.
_IN_SAMPLE_BIAS = 0.5
_MARKETS = 120  # the range is taken across at least this many sets of means
_HISTORIES_EACH = 100  # which measure the odds in each such market
_DRAWS = 2000  # sets of means for the headline odds, which further histories reuse
# A history is short if it is under this many horizons long, or under this many years.
_FEWEST_HORIZONS = 2
_FEWEST_YEARS = 20


@dataclass(frozen=True)
class Odds:
    """Its fields are named as in JSON."""

    odds: float
    odds_low: float
    odds_high: float
    odds_if_lower: float
    odds_expected: float  # the mean over the markets that the history leaves possible


class UncertainMeans:
    """Errors in a market's mean returns and rates, by history. A simulated market has none."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._errors = None
        if market := scenarios.market.history:
            rng = stream(scenarios.random_state, Purpose.PARAMETER_UNCERTAINTY, 1)
            self._errors = _errors_of_the_means(market, rng, _DRAWS)

    def moved(self, histories: Histories) -> Histories:
        if self._errors is None:
            return histories
        return _moved(histories, self._errors[np.arange(histories.count) % _DRAWS])


def assess(
    policy_for: Callable[[Ints], Policy],
    rules: Rules,
    scenarios: Scenarios,
    histories: Histories,
    known: tuple[float, float] | None = None,
) -> Odds:
    """Compute the odds and their range. Pass `odds` and `odds_expected` if they are `known`."""

    def share(some: Histories) -> float:
        return float(some.trade(policy_for, rules).reached(scenarios.goal.aim).mean())

    odds, expected = known or (share(histories), share(UncertainMeans(scenarios).moved(histories)))
    lower = np.full((histories.count, histories.stocks), -LOWER * scenarios.goal.period_years)
    ends = [*_sampling_range(odds, histories.count), expected]
    ends += _across_markets(policy_for, rules, scenarios, histories)
    return Odds(odds, float(min(ends)), float(max(ends)), share(histories.shifted(lower)), expected)


def _across_markets(
    policy_for: Callable[[Ints], Policy], rules: Rules, scenarios: Scenarios, histories: Histories
) -> list[float]:
    """Return the 5th and 95th percentile of the odds in the markets that the history allows."""
    if (market := scenarios.market.history) is None:
        return []
    rng = stream(scenarios.random_state, Purpose.PARAMETER_UNCERTAINTY, 0)
    groups = np.arange(histories.count) // _HISTORIES_EACH
    sizes = np.bincount(groups)
    found = list[float]()
    passes = math.ceil(_MARKETS / len(sizes))
    for errors in np.split(_errors_of_the_means(market, rng, passes * len(sizes)), passes):
        outcomes = _moved(histories, errors[groups]).trade(policy_for, rules)
        found += list(np.bincount(groups, outcomes.reached(scenarios.goal.aim)) / sizes)
    return list(np.percentile(found, _ENDS))


def _moved(histories: Histories, errors: Floats) -> Histories:
    """Add each history's errors: one for each asset, and then those of cash and inflation."""
    return histories.shifted(errors[:, :-2], Rates(*errors[:, -2:].T))


def _errors_of_the_means(
    market: HistoricalEpisodes, rng: np.random.Generator, count: int
) -> Floats:
    """Bootstrap the errors in the window's mean returns, cash rate and inflation.

    Returns (count, assets + 2). The blocks are long enough for inflation, which changes slowly.
    """
    assert market.rates is not None
    window = market.window
    block = max(round(market.window**0.5), 1)
    series = np.column_stack(
        [market.returns[:, market.seeds[0]], market.rates.cash, market.rates.inflation]
    )
    rows = block_rows(rng, window, window, count, block)
    shares = np.array([np.bincount(each, minlength=window) for each in rows]) / window
    # Blocks of a window vary less than those of the market would, by about this much.
    means = series.mean(axis=0)
    errors = (shares @ series - means) / max(1 - block / window, 0.5) ** 0.5
    errors[:, :-2] -= (_IN_SAMPLE_BIAS * np.sign(means) * errors.std(axis=0))[:-2]
    return np.asarray(errors)


def _sampling_range(share: float, count: int) -> tuple[float, float]:
    """Return Wilson's interval for a share: the uncertainty that is left in a known market."""
    pull = _NORMAL_END**2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    return min(max(low, 0.0), share), max(min(high, 1.0), share)


def short_history(scenarios: Scenarios) -> list[str]:
    """Warn if the history is too short for the odds to be trusted."""
    years = scenarios.window * scenarios.goal.period_years
    ahead = scenarios.goal.years
    if not years or years >= max(_FEWEST_HORIZONS * ahead, _FEWEST_YEARS):
        return []
    return [
        f"The history is short: {years:.3g} years, for a horizon of {ahead:.3g}. The odds replay"
        " that one era, and even their range may be too hopeful."
    ]
