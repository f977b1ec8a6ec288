"""The public Python API, which `emvcli` exports. See docs/python.md."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emvcli.backtest.constraints import Rules, constrain
from emvcli.config.validation import from_arguments
from emvcli.engine import runner
from emvcli.engine.planning import Request, make_plans
from emvcli.errors import InputError, listing, suggest
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.readers.options import ReadOptions
from emvcli.market.readers.prices import read_prices
from emvcli.market.readers.returns import LARGEST_USUAL
from emvcli.market.sample import SAMPLE, sample_file
from emvcli.methods.base import Goal, Lesson
from emvcli.methods.emv.method import Emv
from emvcli.progress import Silent
from emvcli.report.rows import result_rows
from emvcli.report.tables.cautions import cautions
from emvcli.store.loading import load_runs
from emvcli.store.records import SHORT_OF_TARGET, RunRecord

AnyPath = str | PathLike[str]


def load_prices(path: AnyPath, **options: Any) -> pd.DataFrame:
    """Prices by date and ticker, from anything that `data.prices` takes, with its options."""
    file = sample_file("prices") if path == SAMPLE else Path(path)
    reading = read_prices(file, from_arguments("load_prices", ReadOptions, options))
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.prices


class Results:
    """The saved results of one run or several."""

    def __init__(self, runs: Sequence[RunRecord]) -> None:
        self._runs = runs

    @property
    def table(self) -> pd.DataFrame:
        """The report's rows, one for each experiment, method and cap."""
        return pd.DataFrame([row for run in self._runs for row in result_rows(run)])

    @property
    def warnings(self) -> list[str]:
        return [
            f"{run.name}: {text}" for run in self._runs for text in cautions(run, result_rows(run))
        ]

    def wealth(
        self, method: str, leverage: float | None, experiment: str | None = None
    ) -> pd.DataFrame:
        """Discounted wealth by date and seed. `experiment` is needed when there are several."""
        found = {
            f"{run.name}, {outcome.method}, {outcome.leverage}": (run, outcome)
            for run in self._runs
            for outcome in run.outcomes
        }
        matches = [
            (run, outcome)
            for run, outcome in found.values()
            if (outcome.method, outcome.leverage) == (method, leverage)
            and experiment in (None, run.name)
        ]
        if len(matches) != 1:
            wanted = f"{experiment or ''}, {method}, {leverage}"
            raise InputError("wealth", f"{len(matches)} results match.", suggest(wanted, found))
        ((run, outcome),) = matches
        dates = (
            None if run.test_dates is None else pd.DatetimeIndex(list(run.test_dates), name="date")
        )
        return pd.DataFrame(outcome.books.wealth.T, index=dates).rename_axis(columns="seed")


def run(
    config: AnyPath,
    *,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    methods: Sequence[str] = (),
) -> Results:
    """What `emv run` does, in silence. `overrides` maps dotted keys to values, like `--set`."""
    if not isinstance(config, str | PathLike):
        raise InputError(
            "run", "the config must be a path or a bundled name.", "Give keys in overrides."
        )
    methods = methods.split(",") if isinstance(methods, str) else methods
    sets = [f"{key}={json.dumps(value, default=str)}" for key, value in (overrides or {}).items()]
    folders = (None if folder is None else Path(folder) for folder in (out, data))
    plans = make_plans([str(config)], Request(next(folders), next(folders), sets, methods))
    return Results(runner.backtest(plans, runner.Workers(jobs, scheduler), Silent()))


def read_results(*folders: AnyPath) -> Results:
    """The results in run folders, or folders of runs. It imports no code that they name."""
    return Results(load_runs([Path(folder) for folder in folders]))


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
        allowed, _ = constrain(wanted, 0 * wanted, np.array([wealth]), Rules(self.leverage))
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
    lesson = Lesson(episodes, goal, np.random.default_rng(random_state))
    trained = method.train(lesson)
    if rules := method.calibration_rules(Rules(leverage, on_ruin="continue")):
        trained = method.calibrate(trained, replace(lesson, rules=rules))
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
    numbers = returns.select_dtypes("number")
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
