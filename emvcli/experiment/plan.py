"""From a config or a run folder to the list of work that it calls for."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from emvcli import __version__
from emvcli.backtest.constraints import Rules
from emvcli.errors import InputError, SettingError, suggest
from emvcli.experiment.bundled import find_config
from emvcli.experiment.config import Config
from emvcli.experiment.data_files import describe_files, locate_data
from emvcli.experiment.document import Document, read_document
from emvcli.experiment.history import historical_scenario
from emvcli.experiment.manifest import (
    MANIFEST,
    Manifest,
    PolicyEntry,
    ResultEntry,
    check_out,
    is_run,
    read_manifest,
)
from emvcli.experiment.scenario import Scenario
from emvcli.experiment.simulation import simulated_scenario
from emvcli.experiment.tasks import Backtest, Training
from emvcli.experiment.validation import placed_in, validate
from emvcli.methods.base import Learner
from emvcli.text import file_name

_PACKAGES = ("numpy", "scipy", "pandas", "skfolio", "arch")


@dataclass(frozen=True)
class Request:
    """The flags that `train`, `backtest` and `run` share."""

    out: Path | None = None
    data: Path | None = None
    overrides: Sequence[str] = ()
    methods: Sequence[str] = ()  # empty for all


@dataclass(frozen=True)
class Plan:
    """The manifest covers the whole config; the tasks are those of the chosen methods."""

    folder: Path
    manifest: Manifest
    methods: list[str]
    trainings: list[Training]
    backtests: list[Backtest]


def make_plans(references: Sequence[str], request: Request) -> list[Plan]:
    """Check every config and its data before any work. With several, `out` holds them all."""
    plans: dict[Path, Plan] = {}
    for reference in references:
        document, own_folder = _open(reference)
        document.override(request.overrides)
        config = validate(document)
        if request.out is not None and len(references) == 1:
            folder = request.out
        elif request.out is None and own_folder is not None:
            folder = own_folder
        else:
            folder = (request.out or Path("runs")) / file_name(config.name)
        if folder in plans:
            raise InputError(
                document.place(("name",)),
                f"two configs would share the run folder {folder}.",
                "Give each a name of its own.",
            )
        check_out(folder)
        with placed_in(document):
            plans[folder] = _plan(config, document, folder, request)
    return list(plans.values())


def _open(reference: str) -> tuple[Document, Path | None]:
    if not is_run(folder := Path(reference)):
        return read_document(find_config(reference)), None
    manifest = read_manifest(folder)
    folders = [Path(name) for name in manifest.data_folders]
    return Document(str(folder / MANIFEST), manifest.config, folders), folder


def _plan(config: Config, document: Document, folder: Path, request: Request) -> Plan:
    chosen = _chosen(config, document, request.methods)
    folders = [*([request.data] if request.data else []), *document.folders, Path("data")]
    files = locate_data(config.data, folders) if config.data else {}
    for name in chosen:
        if config.methods[name].trades_index and "index" not in files:
            raise SettingError(
                f"methods.{name}",
                "it needs an index, and the config has none.",
                f"Name a file under data.index, or drop the method with {name}: null.",
            )
    if config.data is not None:
        with_index = "index" in files and any(m.trades_index for m in config.methods.values())
        scenario = historical_scenario(config, config.data, files, with_index=with_index)
    else:
        assert config.market is not None
        scenario = simulated_scenario(config, config.market)

    trainings, backtests = _tasks(config, scenario)
    manifest = Manifest(
        name=config.name,
        config=config.resolved(),
        packages={"emvcli": __version__, "python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES},
        data=describe_files(files),
        data_folders=list(dict.fromkeys(str(folder.resolve()) for folder in folders)),
        summary=scenario.summary,
        stocks=scenario.test.seeds.shape[1],
        period_years=scenario.goal.period_years,
        scenario=scenario.record,
        warnings=list(scenario.warnings),
        notes=list(scenario.notes),
        policies=[
            PolicyEntry(method=task.name, policy=task.policy_file, curve=task.curve_file)
            for task in trainings
        ],
        results=[
            ResultEntry(
                method=task.name,
                leverage=task.rules.leverage,
                file=task.file,
                note=scenario.index_note if task.method.trades_index else None,
            )
            for task in backtests
        ],
    )
    return Plan(
        folder,
        manifest,
        chosen,
        [task for task in trainings if task.name in chosen],
        [task for task in backtests if task.name in chosen],
    )


def _chosen(config: Config, document: Document, wanted: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in config.methods:
            raise InputError(
                "--methods",
                f"{document.source} has no method {name}.",
                suggest(name, config.methods),
            )
    return [name for name in config.methods if not wanted or name in wanted]


def _tasks(config: Config, scenario: Scenario) -> tuple[list[Training], list[Backtest]]:
    trainings: list[Training] = []
    backtests: list[Backtest] = []
    for name, method in config.methods.items():
        arena = scenario.index if method.trades_index else scenario.test.first(method.seeds)
        if arena is None:
            continue
        own: tuple[Training, ...] = ()
        if isinstance(method, Learner):
            own = tuple(
                Training(name, method, episodes, scenario.goal, config.random_state, number)
                for number, episodes in enumerate(scenario.episodes(method.seeds))
            )
        trainings += own
        for cap in config.caps(method):
            rules = Rules(cap, config.cap_on, config.on_ruin)
            backtests.append(
                Backtest(name, method, own, arena, scenario.goal, rules, scenario.market)
            )
    return trainings, backtests
