"""List the trainings and backtests that one config calls for."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from emvcli import __version__
from emvcli.backtest import ledger
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.config.schema import Config
from emvcli.engine.backtesting import Backtest, is_scored
from emvcli.engine.training import Training
from emvcli.errors import SettingError, listing, suggest
from emvcli.experiment.model import Experiment, Source
from emvcli.experiment.setup import Setup
from emvcli.methods.base import Learner
from emvcli.store.manifest import Manifest, PolicyEntry, ResultEntry
from emvcli.store.paths import file_setting, make_relative

_PACKAGES = ("numpy", "scipy", "pandas", "skfolio", "arch")


@dataclass(frozen=True)
class PreparedRun:
    """A run that is ready to start. The manifest lists all methods, and the tasks the chosen."""

    folder: Path
    manifest: Manifest
    methods: list[str]
    lay_out: Callable[[], tuple[Setup, list[Backtest]]]
    in_grid: bool = False  # whether this command's sweep made it
    is_variant: bool = False  # whether it was given a folder of its own, to spare its config's
    is_light: bool = False  # whether it keeps no returns, and lays them out again when it is asked

    @property
    def setup(self) -> Setup:
        return self.lay_out()[0]

    @property
    def backtests(self) -> list[Backtest]:
        return self.lay_out()[1]

    def lightened(self, set_up: Callable[[], Setup]) -> "PreparedRun":
        """Let go of the returns, which `set_up` can make again."""
        return replace(self, lay_out=partial(_laid_out, set_up, self.methods), is_light=True)

    def in_hand(self) -> "PreparedRun":
        """Return the run with its returns in memory, to be worked on."""
        laid_out = self.lay_out()
        return replace(self, lay_out=lambda: laid_out, is_light=False)


def _laid_out(set_up: Callable[[], Setup], methods: list[str]) -> tuple[Setup, list[Backtest]]:
    setup = set_up()
    return setup, [task for name in methods for task in _tasks(name, setup)]


def prepare_run(
    setup: Setup,
    folder: Path,
    variant: str | None,
    chosen: list[str],
    sources: Sequence[Path] = (),
) -> PreparedRun:
    """Build a run's tasks and manifest. `sources` are the configs and modules that it came from."""
    config = setup.config
    experiment = setup.experiment
    notes = {name: _check(name, config, experiment, chosen) for name in config.methods}
    backtests = [task for name in config.methods for task in _tasks(name, setup)]
    policies, results = _entries(backtests, notes)
    manifest = Manifest(
        name=config.name,
        variant=variant,
        config=_config_to_store(setup),
        packages=_package_versions(),
        data=setup.files,
        data_folders=list(map(str, setup.folders)),
        sources=list(map(str, sources)),
        ledger_revision=ledger.REVISION,
        revisions={name: method.revision for name, method in config.methods.items()},
        traits={name: method.traits() for name, method in config.methods.items()},
        summary=experiment.summary,
        stocks=experiment.test.seeds.shape[1],
        periods=experiment.goal.periods,
        period_years=experiment.goal.period_years,
        experiment=experiment.record,
        warnings=list(experiment.warnings),
        notes=list(experiment.notes),
        policies=policies,
        results=results,
    )
    make_relative(manifest, folder)
    tasks = [task for task in backtests if task.name in chosen]
    return PreparedRun(folder, manifest, chosen, lambda: (setup, tasks))


def _config_to_store(setup: Setup) -> dict[str, Any]:
    config = setup.config
    resolved = config.resolved()
    if config.test and config.test.end is None:
        resolved["test"]["end"] = "latest"
    if config.horizon is not None:  # so that the run stays as it is when the prices grow
        dates = setup.experiment.record.training_dates
        resolved["train"] = {"start": dates[0], "end": dates[-1]}
    for role, name in setup.named_files.items():
        holder, key = file_setting(resolved, role)
        holder[key] = name
    return resolved


def _entries(
    backtests: Sequence[Backtest], notes: Mapping[str, str | None]
) -> tuple[list[PolicyEntry], list[ResultEntry]]:
    """List the files for the manifest. A policy that several results trade is listed once."""
    fits = {(fit.start, fit.key): fit for task in backtests for fit in task.trainings}
    positions = {identity: position for position, identity in enumerate(fits)}
    policies = [
        PolicyEntry(start=fit.start, policy=fit.file("policies"), curve=fit.file("curves"))
        for fit in fits.values()
    ]
    results = [
        ResultEntry(
            method=task.name,
            leverage=task.cap,
            cap_on=task.rules.cap_on,
            file=task.file,
            policies=[positions[fit.start, fit.key] for fit in task.trainings],
            note=notes[task.name],
            training_data_key=task.training_data_key,
            data_key=task.data_key,
        )
        for task in backtests
    ]
    return policies, results


@cache
def _package_versions() -> dict[str, str]:
    ours = {"emvcli": __version__, "python": platform.python_version()}
    return ours | {package: metadata.version(package) for package in _PACKAGES}


def _check(name: str, config: Config, experiment: Experiment, chosen: Sequence[str]) -> str | None:
    """Check a method against the data, and return its note. Only a chosen method can fail."""
    method = config.methods[name]
    try:
        config.check_limits(method, experiment.test.fewest_tickers)
        if not method.traits().trades_index:
            _check_signals(method.traits().signals or (), experiment)
            test_panel = experiment.first(method.seeds, method.traits().signals)
            stocks = test_panel.seeds.shape[1]
            signals = len(test_panel.offered)
            method.check_sizes(stocks, experiment.goal.periods, test_panel.start, signals)
            note = method.check(test_panel.panel, experiment.tickers, test_panel.tickers)
            return note and f"{name}: {note}"
        if experiment.index is None:
            raise SettingError(
                "", "it needs an index, and the config has none.", "Name a file under data.index."
            )
    except SettingError as error:
        if name in chosen:
            key = ".".join(filter(None, ["methods", name, error.place]))
            fix = error.fix if error.place else f"{error.fix} Or drop the method with {name}: null."
            raise SettingError(key, error.problem, fix) from error
        return None
    return experiment.index_note


def _check_signals(names: Sequence[str], experiment: Experiment) -> None:
    offered = [signal.name for signal in experiment.test.offered]
    for name in names:
        if name not in offered:
            fix = suggest(name, offered) if offered else "Add it under the config's own signals."
            raise SettingError("signals", f"there is no signal {name}.", fix)


def _check_mandate(rules: Rules, stocks: int) -> None:
    """Refuse group limits that cannot be met, even on the first day above a floor."""
    if not rules.groups:
        return
    limits = AllowedWeights(rules.on_holdings, stocks).conflict()
    if not limits and rules.floor and rules.leverage:
        at_first = replace(rules.on_holdings, leverage=rules.leverage * (1 - rules.floor))
        limits = AllowedWeights(at_first, stocks).conflict()
        if limits:
            limits[0] = f"leverage {rules.leverage:g} above floor {rules.floor:g}"
    if limits:
        empty = [group.name for group in rules.groups if not group.members]
        none_held = f" No stock of {listing(empty)} can be held." if empty else ""
        raise SettingError(
            "groups",
            f"no portfolio meets {'these limits together' if limits[1:] else 'this limit'}:"
            f" {', '.join(limits)}.{none_held}",
            "Loosen one of them.",
        )


def _for_its_stocks(rules: Rules, source: Source) -> Rules:
    return rules if source.places is None else rules.for_stocks(source.places)


def _tasks(name: str, setup: Setup) -> Iterator[Backtest]:
    config = setup.config
    experiment = setup.experiment
    method = config.methods[name]
    goal = experiment.goal
    stocks = experiment.first(method.seeds, method.traits().signals)
    test_panel = experiment.index if method.traits().trades_index else stocks
    if test_panel is None:
        return

    @cache
    def trained(rules: Rules) -> tuple[Training, ...]:
        assert isinstance(method, Learner)
        return tuple(
            Training(
                learner=method,
                episodes=one.market,
                goal=goal,
                rules=_for_its_stocks(rules, one),
                random_state=config.random_state,
                number=one.number,
                start=one.start,
                scored=is_scored(method, experiment.market, goal),
                cash=experiment.test.training_cash,
            )
            for one in experiment.sources(method)
        )

    @cache
    def calibrated(rules: Rules, obeyed: Rules) -> tuple[Training, ...]:
        """List the calibrations of the trainings under `rules` to those that are `obeyed`."""
        assert isinstance(method, Learner)
        return tuple(
            replace(fit, rules=_for_its_stocks(obeyed, source), base=fit)
            for fit, source in zip(trained(rules), experiment.sources(method), strict=True)
        )

    config.check_tickers(experiment.tickers, stocks.first_tickers)
    for cap in config.caps(method):
        rules = config.rules(method, cap, goal.period_years, stocks.first_tickers)
        _check_mandate(rules, stocks.seeds.shape[1])
        fits: tuple[Training, ...] = ()
        if isinstance(method, Learner):
            own = method.training_rules(rules)
            obeyed = method.calibration_rules(rules)
            fits = calibrated(own, obeyed) if obeyed else trained(own)
        yield Backtest(
            name=name,
            cap=cap,
            method=method,
            trainings=fits,
            test_panel=test_panel,
            stocks=stocks,
            goal=goal,
            rules=rules,
            random_state=config.random_state,
            market=experiment.market,
            closes=experiment.closes,
        )
