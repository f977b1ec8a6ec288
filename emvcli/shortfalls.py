"""Say why a trained policy misses its target, from the figures that its learner saved.

This lies outside `methods`, so that a report can word a warning without importing a learner.
"""

from collections.abc import Mapping, Sequence
from typing import Any

UNDER_THE_PRIOR = "under the prior"  # which moves the training returns that a warning speaks of
# By the figure that a policy saves when it cannot meet the target.
SHORT_OF_TARGET = {
    "best_mean": "the target is out of reach of its one mix, whose best mean on resampled training"
    " histories is {}; constrained_emv can change the mix too",
    "highest_mean": "the target is out of reach, since no policy within these limits has a mean"
    " above {} on the training returns",
    "shrunk_mean": "it falls short of the target, at a mean of {}, since shrinkage keeps it near"
    " equal weights",
    "warm_mean": "it falls short of the target, at a mean of {}, since its temperature is so high",
    "unbounded_mean": "it falls short of the target, at a mean of {}, where its leverage ends",
    "edge_mean": "it falls just short of a target at the edge of what is possible, at {}",
    "mean_after_costs": "after costs it falls short of the target, at a mean of {} on resampled"
    " training histories",
    "forecast_mean": "it falls short of the target, at a mean of {} after costs on its own"
    " forecasts",
    "money_mean": "it falls short of its aim, at a mean of {} on the training returns",
    "poor_odds": "its chance of reaching the target is only {} on the training returns",
}


def shortfall_warnings(policies: Sequence[Mapping[str, Any]], cap: float | None) -> list[str]:
    """Give one warning for each cause, with the range of the policies' figures."""
    found = []
    for figure, words in SHORT_OF_TARGET.items():
        if not (best := [policy[figure] for policy in policies if figure in policy]):
            continue
        means = " to ".join(dict.fromkeys(f"{mean:,.2f}" for mean in (min(best), max(best))))
        where = [f"cap {cap or 'none'}"]
        if len(policies) > 1:
            where.append(f"{len(best)} of {len(policies)} trained")
        if any("sharpe_believed" in policy for policy in policies):
            where.append(UNDER_THE_PRIOR)
        found.append(f"{', '.join(where)}: {words.format(means)}")
    return found
