"""EMV on a frame of returns, with no config and no run folder."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emvcli.backtest.constraints import Rules, constrain
from emvcli.config.validation import from_arguments
from emvcli.errors import InputError, listing
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.readers.prices.returns import LARGEST_USUAL
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.emv.method import Emv
from emvcli.store.records import SHORT_OF_TARGET


@dataclass(frozen=True)
class EmvFit:
    """A trained EMV policy, for a wealth that starts at 1 and is discounted at the cash rate."""

    slope: "pd.Series[float]"  # a
    multiplier: float  # w
    decay: float  # θ
    covariance: pd.DataFrame  # C
    shrinkage: float  # κ
    leverage: float | None
    curve: pd.DataFrame
    target: float = 1.0  # z

    def positions(self, wealth: float = 1.0) -> "pd.Series[float]":
        """a·(w − x), under the gross cap that it was fitted for."""
        if not abs(wealth) <= 100 * self.target:
            raise InputError(
                "positions",
                f"wealth is a multiple of the starting wealth, and not money; this is {wealth:,g}.",
                "Divide it by the starting wealth, and multiply the positions by that.",
            )
        wanted = np.array([self.slope * (self.multiplier - wealth)], dtype=np.float64)
        allowed, _ = constrain(wanted, None, np.array([wealth]), Rules(self.leverage))
        return pd.Series(allowed[0], self.slope.index)


def fit_emv(
    returns: pd.DataFrame,
    target: float,
    *,
    periods: int | None = None,
    periods_per_year: float = 12,
    leverage: float | None = 2.0,
    random_state: int = 0,
    **settings: Any,
) -> EmvFit:
    """Train on returns over cash, one row a period, to reach `target` in `periods` of them.

    By default the horizon is as long as the frame. `settings` are the config's keys for emv.
    """
    returns = _checked_returns(returns)
    values, periods = returns.to_numpy(np.float64), len(returns) if periods is None else periods
    if not (
        target >= 1 and periods >= 1 and periods_per_year > 0 and (leverage is None or leverage > 0)
    ):
        raise InputError(
            "fit_emv",
            "the target must be at least 1, and periods, periods_per_year and leverage above zero.",
            "Correct the argument.",
        )
    method = from_arguments("fit_emv", Emv, settings)
    episodes = HistoricalEpisodes.of(values, np.arange(values.shape[1])[None], periods)
    goal = Goal(target, periods, 1 / periods_per_year)
    problems = goal.doubts()
    inputs = TrainingInputs(episodes, goal, np.random.default_rng(random_state))
    trained = method.train(inputs)
    if rules := method.calibration_rules(Rules(leverage, on_ruin="continue")):
        trained = method.calibrate(trained, replace(inputs, rules=rules))
    problems += trained.warnings
    if "best_mean" in trained.figures:
        problems.append(SHORT_OF_TARGET["best_mean"].format(f"{trained.figures['best_mean']:.2f}"))
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    learnt, tickers = trained.parameters, returns.columns
    return EmvFit(
        slope=pd.Series(learnt["slope"], tickers),
        multiplier=float(learnt["multiplier"]),
        decay=float(learnt["decay"]),
        covariance=pd.DataFrame(learnt["covariance"], tickers, tickers),
        shrinkage=trained.figures["shrinkage"],
        leverage=leverage,
        curve=pd.DataFrame(trained.curve).set_index("episode"),
        target=target,
    )


def _checked_returns(given: Any) -> pd.DataFrame:
    returns = pd.DataFrame(given)
    if returns.columns.has_duplicates:
        twice = listing(returns.columns[returns.columns.duplicated()].unique())
        raise InputError("fit_emv", f"{twice} has more than one column.", "Keep one of each.")
    numbers = returns.select_dtypes("number", exclude=["timedelta", "complex"]).astype(np.float64)
    fine = (numbers.ge(-1) & numbers.lt(np.inf)).all() & (numbers.abs().median() <= LARGEST_USUAL)
    if (
        bad := [name for name in returns.columns if not fine.get(name, False)]
        or ["the frame"] * returns.empty
    ):
        raise InputError(
            "fit_emv",
            f"there are gaps, or values that are not returns, in {listing(bad)}.",
            "Give fractions with no gaps, as from prices.pct_change().dropna().",
        )
    return returns
