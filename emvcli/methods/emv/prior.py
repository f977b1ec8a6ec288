"""A prior on the market's premium, which a short training window cannot measure.

Shrinkage pulls the slopes towards their mean, and takes that mean at face value, so one flat year
would short the whole market. The prior counts as `years` more years of history in which equal
weight had the Sharpe ratio `sharpe`. If T years of training show a Sharpe ratio of ŝ, the returns
are shifted until it is

    (T·ŝ + years·sharpe)/(T + years)

One year at −0.17 becomes (−0.17 + 10·0.3)/11 = 0.26, and twenty years at −0.5 become −0.23. The
paper has no prior.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationError

from emvcli.methods.base import TrainingInputs
from emvcli.settings import NonNegative, Number, Settings

# An asset with under this share of equal weight's volatility is shifted less, in proportion. A
# stock's shift would make a money fund look like a sure gain, or a sure loss.
_CALM = 0.5
# A volatility that is under this share of the returns' size is only rounding.
_ROUNDING = 1e-10


class Prior(Settings):
    sharpe: Annotated[Number, Field(ge=-5, le=5)] = 0.3  # equal weight's, a year
    years: Annotated[NonNegative, Field(le=1e6)] = 10.0  # of history that it counts as


def _read(value: Any) -> Prior | str | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    try:
        return Prior.model_validate(value)
    except ValidationError:
        raise ValueError(
            "it must be auto, null, or like {sharpe: 0.3, years: 10}, with sharpe from -5 to 5"
            " and years from 0 to a million"
        ) from None


PriorSetting = Annotated[Any, PlainValidator(_read)]


def chosen_prior(setting: PriorSetting, *, by_default: bool) -> Prior | None:
    """Resolve `auto`, given whether the learner's other settings leave room for a prior."""
    if isinstance(setting, Prior):
        return setting
    return Prior() if setting == "auto" and by_default else None


def with_prior(
    inputs: TrainingInputs, prior: Prior | None
) -> tuple[TrainingInputs, dict[str, float]]:
    """Shift the training returns, and give equal weight's Sharpe ratio before and after.

    A simulated market is an endless history, which no prior moves. Nor is there a Sharpe ratio to
    move if equal weight has no risk.
    """
    history = inputs.market.history
    if prior is None or history is None or history.window < 2:
        return inputs, {}
    equal = history.equal_weight.T
    volatility = float(equal.var() * history.window / (history.window - 1)) ** 0.5
    if volatility <= _ROUNDING * np.abs(equal).max():
        return inputs, {}

    period_years = inputs.goal.period_years
    years = history.window * period_years
    mean_per_sharpe = volatility * period_years**0.5
    seen = float(equal.mean()) / mean_per_sharpe
    believed = (years * seen + prior.years * prior.sharpe) / (years + prior.years)

    shares = np.minimum(history.returns.std(axis=0, ddof=1) / (_CALM * volatility), 1.0)
    if history.eligible is not None:  # every member is shifted alike, and a gap stays a gap
        shares[:] = 1.0
    shifts = (believed - seen) * mean_per_sharpe * shares / shares[history.seeds].mean()
    returns = np.maximum(history.returns + shifts, -1.0)  # no stock can lose more than all
    if history.eligible is not None:
        returns = np.where(history.eligible[:-1] | (history.returns != 0), returns, 0.0)
    figures = {"sharpe_seen": seen, "sharpe_believed": believed}
    shifted = replace(history, returns=returns, wraps=True)  # so that episodes have this mean too
    return replace(inputs, market=shifted), figures
