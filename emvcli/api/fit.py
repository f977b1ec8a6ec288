"""EMV on a frame of returns, with no config and no run folder."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules
from emvcli.config.validation import from_arguments
from emvcli.data.readers.prices.returns import LARGEST_USUAL
from emvcli.errors import InputError, listing
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.emv.method import Emv
from emvcli.shortfalls import SHORT_OF_TARGET, UNDER_THE_PRIOR


@dataclass(frozen=True)
class EmvFit:
    """A trained EMV policy, which holds a·(w − x) at a wealth x. `fit_emv` returns one.

    Wealth and positions are multiples of the starting wealth, discounted at the cash rate.

    Attributes:
        slope: a, by ticker: the dollars held for each dollar of the gap w − x.
        multiplier: w, the Lagrange multiplier, which is the wealth that the policy steers to.
        decay: θ, a year: the rate at which the mean square of the gap falls.
        covariance: C, the covariance of the exploration noise at the horizon.
        shrinkage: κ, the weight of the penalty that pulled the slopes together.
        leverage: The cap on gross exposure over wealth, or None.
        curve: The learning curves, by episode.
        target: z, the mean terminal wealth that it was trained for.

    Example:
        >>> fit = emvcli.fit_emv(returns, target=1.1, periods=24, episodes=500)
        >>> float(fit.positions(fit.multiplier).abs().sum())  # at w it holds only cash
        0.0
    """

    slope: "pd.Series[float]"  # a
    multiplier: float  # w
    decay: float  # θ
    covariance: pd.DataFrame  # C
    shrinkage: float  # κ
    leverage: float | None
    curve: pd.DataFrame
    target: float = 1.0  # z

    def positions(self, wealth: float = 1.0) -> "pd.Series[float]":
        """Return the positions a·(w − x) by ticker, scaled down to the leverage cap.

        Args:
            wealth: x, as a multiple of the starting wealth. The positions are in the same unit.
        """
        if not abs(wealth) <= 100 * self.target:
            raise InputError(
                "positions",
                f"wealth is a multiple of the starting wealth, and not money; this is {wealth:,g}.",
                "Divide it by the starting wealth, and multiply the positions by that.",
            )
        wanted = np.array([self.slope * (self.multiplier - wealth)], dtype=np.float64)
        allowed = constrain(wanted, np.array([wealth]), Rules(self.leverage))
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
    """Train EMV on a frame of returns, with no config and no run folder.

    Args:
        returns: Simple returns over cash, as fractions, with a row for each period, a column
            for each asset, and no gaps.
        target: The mean terminal wealth to aim at, as a multiple of the start: 1.3 is +30%.
        periods: The horizon, in rows. The default is the length of `returns`.
        periods_per_year: 12 for monthly rows, and 252 for daily ones.
        leverage: The cap on gross exposure over wealth, or None for no cap.
        random_state: Seeds the random numbers.
        settings: Any of EMV's config keys, such as `episodes`, `shrinkage` or `prior`. By
            default a prior pulls equal weight's Sharpe ratio towards 0.3; `prior=None` has none.

    Example:
        >>> prices = emvcli.load_prices("sample").loc["2010":"2019", ["KO", "PEP"]]
        >>> returns = prices.resample("ME").last().pct_change().dropna()
        >>> fit = emvcli.fit_emv(returns, target=1.1, periods=24, episodes=500)
        >>> fit.positions(wealth=1.0).index.tolist()
        ['KO', 'PEP']
    """
    returns = _checked_returns(returns)
    values = returns.to_numpy(np.float64)
    periods = len(returns) if periods is None else periods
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
        short = SHORT_OF_TARGET["best_mean"].format(f"{trained.figures['best_mean']:.2f}")
        moved = "sharpe_believed" in trained.figures
        problems.append(f"{UNDER_THE_PRIOR}, {short}" if moved else short)
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    learnt = trained.parameters
    tickers = returns.columns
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
    bad = [name for name in returns.columns if not fine.get(name, False)]
    if bad or returns.empty:
        raise InputError(
            "fit_emv",
            f"there are gaps, or values that are not returns, in {listing(bad) or 'the frame'}.",
            "Give fractions with no gaps, as from prices.pct_change().dropna().",
        )
    return returns
