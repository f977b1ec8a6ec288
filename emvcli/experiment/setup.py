"""Find a config's data, read it, and build its experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from emvcli.config.schema import Config, Data
from emvcli.experiment.data.files import describe_files, locate_data, locate_signals, search_path
from emvcli.experiment.data.inputs import Inputs, needs_index, read_inputs
from emvcli.experiment.design.groups import groups_file, with_groups
from emvcli.experiment.historical import historical_experiment
from emvcli.experiment.model import Experiment
from emvcli.experiment.record import ExperimentRecord
from emvcli.experiment.simulated import simulated_experiment


@dataclass(frozen=True)
class Setup:
    """A validated config, with its experiment."""

    config: Config
    experiment: Experiment
    files: dict[str, dict[str, str]]  # each data file's path and hash
    folders: Sequence[Path]  # where they were looked for
    groups_file: str | None = None  # as it was named, since `config` has its groups spelt out


class DataReader:
    """Builds setups. Files that consecutive configs share are read and hashed once."""

    def __init__(self, data_folder: Path | None) -> None:
        self._data_folder = data_folder
        self._read = lru_cache(maxsize=1)(_read)
        self._describe = lru_cache(maxsize=1)(lambda files: describe_files(dict(files)))

    def set_up(
        self, config: Config, beside: Sequence[Path], stored: ExperimentRecord | None = None
    ) -> Setup:
        folders = search_path(self._data_folder, beside)
        files: dict[str, Path] = {}
        if config.data is None:
            assert config.market is not None
            experiment = simulated_experiment(config, config.market)
        else:
            files = locate_data(config.data, folders)
            index = needs_index(config.methods.values())
            inputs = self._read(config.data, tuple(files.items()), index, stored is not None)
            signal_files = locate_signals(config.signals, folders)
            experiment = historical_experiment(config, inputs, signal_files, stored)
            files |= signal_files
        if file := groups_file(config, folders):
            files["groups"] = file
        return Setup(
            *with_groups(config, experiment, file),
            self._describe(tuple(files.items())),
            folders,
            str(config.groups) if file else None,
        )


def _read(data: Data, files: tuple[tuple[str, Path], ...], index: bool, stored: bool) -> Inputs:
    return read_inputs(data, dict(files), index, stored=stored)
