"""From a config to the list of work that it calls for."""

import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from emvcli import __version__
from emvcli.errors import InputError, SettingError, suggest
from emvcli.experiment.config import Config
from emvcli.experiment.data_files import describe_files, locate_data, search_path
from emvcli.experiment.document import Document
from emvcli.experiment.history import historical_scenario
from emvcli.experiment.manifest import (
    Manifest,
    PolicyEntry,
    ResultEntry,
)
from emvcli.experiment.scenario import Scenario
from emvcli.experiment.simulation import simulated_scenario
from emvcli.experiment.tasks import Backtest, Training
from emvcli.methods.base import Learner, Method

_PACKAGES = ("numpy", "scipy", "pandas", "skfolio", "arch")


@dataclass(frozen=True)
class Plan:
    """The manifest covers the whole config; the tasks are those of the chosen methods."""

    folder: Path
    manifest: Manifest
    methods: list[str]
    backtests: list[Backtest]

    def trainings(self) -> dict[str, list[Training]]:
        """Each learner's trainings. A policy that two variants share goes under the first."""
        owners: dict[str, tuple[str, Training]] = {}
        for task in self.backtests:
            for training in task.trainings:
                owners.setdefault(training.key, (task.name, training))
        by_method: dict[str, list[Training]] = {}
        for name, training in owners.values():
            by_method.setdefault(name, []).append(training)
        return by_method


def make_plan(
    config: Config,
    document: Document,
    folder: Path,
    variant: str | None,
    data: Path | None,
    methods: Sequence[str],
) -> Plan:
    """`data` and `methods` are the flags of those names."""
    chosen = _chosen(config, document, methods)
    folders = search_path(data, document.folders)
    files = locate_data(config.data, folders) if config.data else {}
    if config.data is not None:
        scenario = historical_scenario(config, config.data, files)
    else:
        assert config.market is not None
        scenario = simulated_scenario(config, config.market)

    notes = {name: _check(name, config.methods[name], scenario, chosen) for name in config.methods}
    backtests = [task for name in config.methods for task in _tasks(name, config, scenario)]
    fits = {(fit.start, fit.key, fit.number): fit for task in backtests for fit in task.trainings}
    positions = {identity: position for position, identity in enumerate(fits)}
    resolved = config.resolved()
    if config.horizon is not None:  # so that the run stays as it is when the prices grow
        dates = scenario.record["training_dates"]
        resolved["train"] = {"start": dates[0], "end": dates[-1]}
    manifest = Manifest(
        name=config.name,
        variant=variant,
        config=resolved,
        packages={"emvcli": __version__, "python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES},
        data=describe_files(files),
        data_folders=list(dict.fromkeys(str(folder.resolve()) for folder in folders)),
        summary=scenario.summary,
        stocks=scenario.test.seeds.shape[1],
        periods=scenario.goal.periods,
        period_years=scenario.goal.period_years,
        scenario=scenario.record,
        warnings=list(scenario.warnings),
        notes=list(scenario.notes),
        policies=[
            PolicyEntry(start=fit.start, policy=fit.file("policies"), curve=fit.file("curves"))
            for fit in fits.values()
        ],
        results=[
            ResultEntry(
                method=task.name,
                leverage=task.rules.leverage,
                file=task.file,
                policies=[positions[fit.start, fit.key, fit.number] for fit in task.trainings],
                cap_on=task.rules.cap_on,
                note=notes[task.name],
            )
            for task in backtests
        ],
    )
    return Plan(folder, manifest, chosen, [task for task in backtests if task.name in chosen])


def _chosen(config: Config, document: Document, wanted: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in config.methods:
            raise InputError(
                "--methods",
                f"{document.source} has no method {name}.",
                suggest(name, config.methods),
            )
    return [name for name in config.methods if not wanted or name in wanted]


def _check(name: str, method: Method, scenario: Scenario, chosen: Sequence[str]) -> str | None:
    """The method's note for the report. Data that won't do is an error only if it is to run."""
    try:
        if not method.trades_index:
            arena = scenario.test.first(method.seeds)
            note = method.check(arena.panel, scenario.tickers, arena.tickers)
            return note and f"{name}: {note}"
        if scenario.index is None:
            raise SettingError(
                "", "it needs an index, and the config has none.", "Name a file under data.index."
            )
    except SettingError as error:
        if name in chosen:
            key = ".".join(filter(None, ["methods", name, error.place]))
            fix = error.fix if error.place else f"{error.fix} Or drop the method with {name}: null."
            raise SettingError(key, error.problem, fix) from error
        return None
    return scenario.index_note


def _tasks(name: str, config: Config, scenario: Scenario) -> Iterator[Backtest]:
    method, goal, random_state = config.methods[name], scenario.goal, config.random_state
    stocks = scenario.test.first(method.seeds)
    arena = scenario.index if method.trades_index else stocks
    if arena is None:
        return
    sources = list(scenario.episodes(method.seeds)) if isinstance(method, Learner) else []
    trainings: tuple[Training, ...] = ()
    for cap in config.caps(method):
        rules = config.rules(method, cap, goal.period_years)
        if isinstance(method, Learner):
            heeded = method.training_rules(rules)
            if not trainings or trainings[0].rules != heeded:
                trainings = tuple(
                    Training(method, episodes, goal, heeded, random_state, number, start)
                    for start, number, episodes in sources
                )
        yield Backtest(
            name, method, trainings, arena, stocks, goal, rules, random_state, scenario.market
        )
