"""Run backtests, and read their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emvcli.api.display import Shown, for_a_notebook, write_page
from emvcli.api.inputs import AnyConfig, AnyPath, as_document, override, request_for
from emvcli.arrays import Floats
from emvcli.engine import runner
from emvcli.engine.preparation import prepare_runs
from emvcli.engine.prepared_run import PreparedRun
from emvcli.engine.saved_run import SavedRun, reopen
from emvcli.errors import InputError, listing, suggest
from emvcli.files import short_path
from emvcli.guard import Guard, guarding
from emvcli.methods.own.learner import OwnLearner
from emvcli.methods.own.method import Custom
from emvcli.paper.layout import PaperLayout
from emvcli.progress import Silent
from emvcli.report.comparing import compared
from emvcli.report.export import with_positions
from emvcli.report.pooled import pool, replicated_sweeps
from emvcli.report.rows import CONTEST_FIELDS, labelled_rows, result_rows, signal_rows
from emvcli.report.sections import sections
from emvcli.report.tables.cautions import cautions
from emvcli.report.tables.section import Section
from emvcli.store.loading import find_runs, load_runs
from emvcli.store.manifest import read_manifest
from emvcli.store.records import Outcome, RunRecord
from emvcli.store.results import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIRST: Any = ...  # the default for a cap, which means the first. None is taken: it means no cap


@dataclass(frozen=True)
class LearntPolicy:
    """One trained policy. `Results.policy` returns one.

    Attributes:
        slope: a, by ticker, if the policy holds a·(w − x) at a wealth x; otherwise None. On a
            changing universe it has one entry, which the day's members share.
        multiplier: w, the wealth that it steers to, or None if it has none.
        curve: The learning curves, by episode. It is empty for a method that solves directly.
            Where an optimum is known, `sd_over_optimum` is the distance from it under this cap. It
            is NaN between the points that were scored, and infinite where nothing was gained.
        parameters: Every saved array, by name.

    Example:
        >>> learnt = emvcli.run("quickstart", methods=["emv"], overrides={"seeds": 1}).policy("emv")
        >>> learnt.multiplier > 1, "terminal_mean" in learnt.curve
        (True, True)
    """

    slope: "pd.Series[float] | None"
    multiplier: float | None
    curve: pd.DataFrame = field(repr=False)
    parameters: dict[str, Floats] = field(repr=False)

    @classmethod
    def _of(
        cls,
        saved: dict[str, Floats],
        curve: dict[str, Floats],
        scores: Sequence[Score],
        tickers: Sequence[str],
    ) -> "LearntPolicy":
        curves = pd.DataFrame(curve).set_index("episode") if "episode" in curve else pd.DataFrame()
        if scores:
            distances = {
                float(one.episode): np.inf if one.sd_over_optimum is None else one.sd_over_optimum
                for one in scores
            }
            scored = pd.Series(distances, name="sd_over_optimum").rename_axis("episode")
            curves = pd.concat([curves, scored], axis=1, sort=True).rename_axis("episode")
        if "members" in saved:
            tickers = ["members"]
        return cls(
            pd.Series(saved["slope"], list(tickers), name="slope") if "slope" in saved else None,
            float(saved["multiplier"]) if "multiplier" in saved else None,
            curves,
            saved,
        )


class Results(Shown):
    """The backtests of one run or several. `run` and `read_results` return one.

    It prints as `emv report` does. A seed is one set of stocks, with an account of its own.

    Attributes:
        table: The metrics, with a row for each experiment, method and cap. Returns, volatility
            and drawdown are fractions. docs/reference/metrics.md defines every column.
        pooled: The same across a sweep's windows or random states, with the test of each row.
        signals: What each signal got in training, and what it added in the test.
        warnings: What to know before trusting the figures.
        folders: The run folders.

    Example:
        >>> results.table[["method", "seeds", "ruined"]]
                 method  seeds  ruined
        0  equal_weight      1       0
        >>> results.wealth("equal_weight").shape  # 13 closes, and one seed
        (13, 1)
    """

    def __init__(
        self, runs: Sequence[RunRecord], sources: Sequence[SavedRun], guard: Guard
    ) -> None:
        self._saved = runs
        self._runs = compared(runs)
        self._sources = sources
        self._guard = guard

    @property
    def folders(self) -> list[Path]:
        """The run folders."""
        return [short_path(source.folder) for source in self._sources]

    @property
    def table(self) -> pd.DataFrame:
        """The metrics, with a row for each experiment, method and cap."""
        return pd.DataFrame([row for run in self._runs for row in result_rows(run)])

    @property
    def pooled(self) -> pd.DataFrame:
        """The means over windows or random states, with a row for each method, cap and variant."""
        sweeps = replicated_sweeps(self._runs)
        return pd.DataFrame([one.fields() for sweep in sweeps for one in pool(sweep)])

    @property
    def signals(self) -> pd.DataFrame:
        """What each signal got and what it added, with a row for each method, cap and signal."""
        return pd.DataFrame([row for run in self._runs for row in signal_rows(run)])

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the figures, each after its run's name."""
        return [
            f"{run.name}: {text}"
            for run in self._runs
            for text in cautions(run, labelled_rows(run))
        ]

    def compare(self, against: str | None = None) -> pd.DataFrame:
        """Test every row against a reference, paired on seeds and dates, as `--against` does.

        The columns are the difference in Sharpe ratio with its interval, the p-value alone and
        adjusted for all the rows, the tracking error, the information ratio and alpha.

        Args:
            against: A method's name, or RUN:METHOD for another run's. The default is equal weight.
        """
        runs = compared(self._saved, against)
        rows = pd.DataFrame([row for run in runs for row in result_rows(run)])
        swept = [key for run in runs for key in run.swept]
        names = ["experiment", *swept, "method", "leverage", *CONTEST_FIELDS]
        return rows.reindex(columns=list(dict.fromkeys(names)))

    def policy(
        self,
        method: str,
        seed: int = 0,
        *,
        leverage: float | None = FIRST,
        experiment: str | None = None,
        refit: int = 0,
    ) -> LearntPolicy:
        """Return what a learner learnt: its slope, its multiplier w and its learning curve.

        Args:
            method: The method's name in the config.
            seed: Which set of stocks, from 0. Under universal seeding all share one policy.
            leverage: Its cap, where None is no cap. The default is the first.
            experiment: The run's name, which is needed only if there are several.
            refit: Under `walk_forward`, which fit, from 0 for the first.
        """
        run, outcome = self._find(method, leverage, experiment)
        if not outcome.policies:
            raise InputError(
                "method", f"{method} is not trained here.", "Use weights() for what it held."
            )
        _check_number("seed", seed, len(outcome.books.wealth))
        _check_number("refit", refit, len(outcome.policies))
        fits = outcome.policies[refit]
        saved, curve = fits[seed % len(fits)]()
        return LearntPolicy._of(saved, curve, outcome.scores, run.held_names(outcome, seed))

    def wealth(
        self, method: str, leverage: float | None = FIRST, experiment: str | None = None
    ) -> pd.DataFrame:
        """Return wealth, with a row for each date and a column for each seed.

        It starts at 1 and is discounted at the cash rate. With a goal it is in today's money.

        Args:
            method: The method's name in the config.
            leverage: Its cap, where None is no cap. The default is the first.
            experiment: The run's name, which is needed only if there are several.
        """
        run, outcome = self._find(method, leverage, experiment)
        return pd.DataFrame(outcome.books.balance.T.copy(), _dates(run)).rename_axis(columns="seed")

    def returns(
        self, method: str, leverage: float | None = FIRST, experiment: str | None = None
    ) -> pd.DataFrame:
        """Return each period's nominal return after costs, as fractions by date and seed.

        Deposits and withdrawals are left out. After ruin the returns are NaN.

        Args:
            method: The method's name in the config.
            leverage: Its cap, where None is no cap. The default is the first.
            experiment: The run's name, which is needed only if there are several.
        """
        run, outcome = self._find(method, leverage, experiment)
        return pd.DataFrame(outcome.books.returns.T, _dates(run)[1:]).rename_axis(columns="seed")

    def weights(
        self,
        method: str,
        leverage: float | None = FIRST,
        experiment: str | None = None,
        *,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the shares of wealth held after each close's trades, by date and ticker.

        Args:
            method: The method's name in the config.
            leverage: Its cap, where None is no cap. The default is the first.
            experiment: The run's name, which is needed only if there are several.
            seed: Which set of stocks, from 0. Any but the first is replayed from the run's data.
        """
        run, outcome = self._find(method, leverage, experiment)
        books = outcome.books
        names = run.held_names(outcome)
        _check_number("seed", seed, len(books.wealth))
        if (held := books.held) is None or seed:
            source = self._sources[[each is run for each in self._runs].index(True)]
            opened = reopen(source, [method])
            (task,) = (task for task in opened.prepared.backtests if task.cap == outcome.leverage)
            opened.require_result(task)
            books, closes = with_positions(opened, task)
            held = np.array([close[seed] for close in closes])
            names = [task.test_panel.tickers[column] for column in task.test_panel.seeds[seed]]
        return pd.DataFrame(books.weights(held, seed), _dates(run)[:-1], list(names))

    def plot(self, experiment: str | None = None) -> "Figure":
        """Draw mean wealth and drawdown, for each method of `experiment` under its first cap."""
        from emvcli.report.plots.figures import overview

        return for_a_notebook(overview(self._find(None, FIRST, experiment)[0]))

    def to_html(self, path: AnyPath) -> None:
        """Write the report, with its charts, as one web page at `path`."""
        from emvcli.report.render.page import render_page

        write_page(path, lambda: render_page(self._runs, PaperLayout(asked=False)), self._guard)

    def _sections(self) -> Sequence[Section]:
        if not self._runs:
            return [Section("Trained, with no test", "Give this to stress or allocate.", [], [])]
        return sections(self._runs, PaperLayout(asked=False), detail=False)

    def _source(self) -> SavedRun:
        if len(self._sources) != 1:
            folders = listing(source.folder for source in self._sources)
            raise InputError(
                "run", "these results are of several runs.", f"Give one folder: {folders}."
            )
        return self._sources[0]

    def _find(
        self, method: str | None, leverage: float | None, experiment: str | None
    ) -> tuple[RunRecord, Outcome]:
        if not self._runs:
            raise InputError(
                "Results", "no period has been tested.", "Give this to stress or allocate."
            )
        found = [(run, outcome) for run in self._runs for outcome in run.outcomes]
        if experiment is not None:
            found = _having("experiment", experiment, found, [run.name for run, _ in found])
        if method is not None:
            found = _having("method", method, found, [one.method for _, one in found])
        if leverage is not FIRST:
            found = _having("leverage", leverage, found, [one.leverage for _, one in found])
        if len(runs := dict.fromkeys(run.name for run, _ in found)) != 1:
            raise InputError(
                "Results", f"{len(runs)} results match.", f"Name the experiment: {listing(runs)}."
            )
        return found[0]


def _having(
    key: str, wanted: object, found: Sequence[tuple[RunRecord, Outcome]], values: Sequence[object]
) -> list[tuple[RunRecord, Outcome]]:
    """Keep the results whose value is the one wanted, and refuse if there are none."""
    if wanted not in values:
        known = dict.fromkeys(map(str, values))
        raise InputError(
            key, f"there are no results with {key} {wanted}.", suggest(str(wanted), known)
        )
    return [one for one, value in zip(found, values, strict=True) if value == wanted]


def _check_number(name: str, number: int, count: int) -> None:
    if not 0 <= number < count:
        raise InputError(name, f"there is no {name} {number}.", f"Choose from 0 to {count - 1}.")


def _dates(run: RunRecord) -> "pd.Index[Any]":
    if run.test_dates is None:
        return pd.RangeIndex(len(run.outcomes[0].books.cash) + 1)
    return pd.DatetimeIndex(list(run.test_dates), name="date")


def run(
    config: AnyConfig,
    *,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    methods: Sequence[str] = (),
) -> Results:
    """Train and backtest a config's methods, as `emv run` does. Saved work is reused.

    Args:
        config: A YAML file, the name of a bundled config, or a mapping of the same keys. In a
            mapping, a frame may stand for a data file, and a function for a method.
        out: The run folder. The default is under `runs/`, by the config's name. With a
            `horizon`, `overrides` make a variant, whose name has them in it.
        data: A folder in which to look for the data files that the config names.
        jobs: How many processes to use, where -1 is one for each core.
        scheduler: The address of a Dask scheduler, to run on a cluster.
        overrides: Config values by dotted key, as `--set` takes them.
        methods: The names of the methods to run. The default is all.

    Raises:
        InputError: The config or the data is wrong. The message says where, and what to do.

    Example:
        >>> results = emvcli.run("quickstart", methods=["markowitz"], overrides={"seeds": 2})
        >>> results.table["leverage"].tolist()  # a cap of 200%, and none
        [2.0, nan]
    """
    with guarding() as guard:
        document = override(as_document(config, "emvcli.run"), overrides)
        request = request_for(document, out, data, names(methods))
        prepared_runs = prepare_runs([document], request)
    runs = runner.backtest(prepared_runs, runner.Workers(jobs, scheduler), Silent())
    return Results(runs, [source_of(prepared, request.data) for prepared in prepared_runs], guard)


def source_of(prepared: PreparedRun, data: Path | None) -> SavedRun:
    methods = prepared.setup.config.methods
    own = {name: one for name, one in methods.items() if isinstance(one, Custom | OwnLearner)}
    return SavedRun(
        prepared.folder.resolve(),
        data and data.resolve(),
        own=own,
        manifest=prepared.manifest,
        market=prepared.setup.config.market,
    )


def names(methods: Sequence[str]) -> Sequence[str]:
    return methods.split(",") if isinstance(methods, str) else methods


def read_results(*folders: AnyPath) -> Results:
    """Read saved results, without running anything or importing any code that they name.

    Args:
        folders: Run folders, or folders that hold runs.

    Example:
        >>> emvcli.read_results("runs/python").table["method"].tolist()
        ['equal_weight']
    """
    with guarding() as guard:
        runs = find_runs([Path(folder) for folder in folders])
        sources = [SavedRun(folder.resolve(), manifest=read_manifest(folder)) for folder in runs]
    return Results(load_runs(runs), sources, guard)
