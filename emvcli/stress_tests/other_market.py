"""Another market with the same assets, to replay a run's policies on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emvcli.arrays import Dates
from emvcli.config.schema import Config
from emvcli.config.validation import from_arguments
from emvcli.engine.backtesting import Backtest
from emvcli.engine.saved_run import ReopenedRun
from emvcli.errors import InputError, SettingError
from emvcli.experiment.model import BacktestPanel, Experiment
from emvcli.experiment.setup import DataReader
from emvcli.files import names_for_a_report, renamed
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Market
from emvcli.market.tickers import ticker_key
from emvcli.methods.equal_weight import EqualWeight
from emvcli.settings import rate_or_file


@dataclass(frozen=True)
class OtherMarket:
    """A file of prices, with its cash rate and inflation as yearly rates or files."""

    prices: str
    cash: float | str | None = None
    inflation: float | str | None = None

    @classmethod
    def of(
        cls, prices: str | None, cash: float | str | None, inflation: float | str | None
    ) -> "OtherMarket | None":
        if prices is None and (cash, inflation) != (None, None):
            raise InputError(
                "--cash and --inflation", "they describe another market.", "Give --prices too."
            )
        return None if prices is None else cls(prices, *map(rate_or_file, (cash, inflation)))


@dataclass(frozen=True)
class Prices:
    """The other market's returns, over all of its dates."""

    test_panel: BacktestPanel
    name: str
    notes: list[str]
    warnings: list[str]
    closes: Dates | None

    def with_seeds(self, own: BacktestPanel) -> BacktestPanel:
        """Return its panel, with the seeds of the run's own."""
        places = {ticker_key(ticker): at for at, ticker in enumerate(self.test_panel.tickers)}
        seeds = np.array([places[ticker_key(ticker)] for ticker in own.tickers])[own.seeds]
        shown = self.test_panel.showing([signal.name for signal in own.offered]).panel
        signals = shown.signals and replace(shown.signals, described=own.offered)
        return replace(self.test_panel, panel=replace(shown, signals=signals), seeds=seeds)

    def window(self, own: BacktestPanel) -> tuple[Market, str]:
        ours = self.with_seeds(own)
        panel = ours.panel
        seeds = ours.seeds
        market = HistoricalEpisodes(
            panel.returns, seeds, 1, panel.rates, panel.signals, panel.marks
        )
        return market, self.name


def read_other_market(run: ReopenedRun, market: OtherMarket, tasks: Sequence[Backtest]) -> Prices:
    """Read it. The run's own files of rates are used if they cover half of its dates."""
    config = run.config
    record = run.prepared.manifest.experiment
    if config.data is None:
        raise InputError(
            "--prices", "the run is on a simulated market.", "Use a run on real prices."
        )
    tickers = list(dict.fromkeys(ticker for task in tasks for ticker in task.test_panel.tickers))
    cash, inflation = record.training_rates.yearly(1 / record.periods_a_year)
    own = config.data.factors or cash, config.data.inflation or inflation
    reader = DataReader(None)
    read = {one.name for task in tasks for one in task.test_panel.offered}
    signals = {name: one for name, one in (config.signals or {}).items() if name in read}
    paths = [market.prices]

    def laid_out(cash: float | str, inflation: float | str) -> Experiment:
        given = {"cash": market.cash, "inflation": market.inflation}
        rates = {"cash": cash, "inflation": inflation}
        rates |= {role: value for role, value in given.items() if value is not None}
        own_files = [role for role, value in given.items() if value is None]
        keys = _keys(config, market.prices, own_files, **rates)
        keys |= {"stocks": tickers, "rebalance": record.rebalance, "horizon": 1}
        changed = from_arguments("--prices", Config, keys).model_copy(
            update={"methods": {"any": EqualWeight()}, "signals": signals}
        )
        try:
            setup = reader.set_up(changed, [Path(), *run.prepared.setup.folders])
        except SettingError as error:
            if error.place.startswith("signals."):
                raise InputError(f"--prices, {error.place}", error.problem, error.fix) from error
            fix = "Give a file that has every asset of the run, under the same name."
            raise InputError(
                "--prices", error.problem, fix if error.place == "stocks" else error.fix
            ) from error
        paths.extend(file["path"] for file in setup.files.values())
        return setup.experiment

    experiment = laid_out(cash, inflation)
    warnings = []
    if own != (cash, inflation):
        try:
            covered: Experiment | None = laid_out(*own)
        except InputError:
            covered = None
        if covered and 2 * covered.test.window >= experiment.test.window:
            experiment = covered
        else:
            warnings.append(
                f"The run's files do not cover these dates, so cash earns {cash:.1%} a year and"
                f" prices rise by {inflation:.1%}, as in training, unless --cash or"
                " --inflation is given."
            )
    dates = experiment.record.training_dates
    name = f"{market.prices}, {dates[0]} to {dates[-1]},"
    warnings += experiment.warnings
    names = names_for_a_report(paths)
    return Prices(
        experiment.test,
        renamed(name, names),
        [renamed(note, names) for note in experiment.notes],
        [renamed(warning, names) for warning in warnings],
        experiment.closes,
    )


def _keys(
    config: Config, prices: str, own_files: Sequence[str], cash: float | str, inflation: float | str
) -> dict[str, Any]:
    """Make a config that only reads the files. `own_files` are read as the run's were."""
    assert config.data is not None
    reading = config.data.model_dump(include={"date_order", "decimal", "encoding"})
    reading |= config.data.model_dump(include={key: set(own_files) for key in ("columns", "units")})
    data = reading | {"prices": prices, "factors" if isinstance(cash, str) else "cash_rate": cash}
    keys: dict[str, Any] = {"name": config.name, "data": data, "methods": {}}
    if not config.in_money:
        return keys | {"target": 1}
    if isinstance(inflation, str):  # a file
        data["inflation"] = inflation
    else:
        keys["inflation"] = inflation
    return keys | {"wealth": 1, "goal": 1}
