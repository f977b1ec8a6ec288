"""Find a config's data, read it, and build its experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from emvcli.config.schema import Config, Data
from emvcli.experiment.data.files import describe_files, locate_data, locate_signals, search_path
from emvcli.experiment.data.inputs import Inputs, needs_index, read_inputs
from emvcli.experiment.design.by_ticker import named_files
from emvcli.experiment.design.groups import locate_mandate, with_groups
from emvcli.experiment.design.sliding import slid_configs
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
    named_files: dict[str, str]  # by key, those whose contents `config` has in their place


@dataclass(frozen=True)
class Sources:
    """A config's data, read once. It serves that config on any dates."""

    inputs: Inputs | None  # a simulated market has none
    files: dict[str, Path]  # by the config's key
    described: dict[str, dict[str, str]]  # each one's path and hash
    folders: Sequence[Path]

    def set_up(self, config: Config, stored: ExperimentRecord | None = None) -> Setup:
        if self.inputs is None:
            assert config.market is not None
            experiment = simulated_experiment(config, config.market)
        else:
            experiment = historical_experiment(config, self.inputs, self.files, stored)
        spelt_out = with_groups(config, experiment, self.files)
        return Setup(*spelt_out, self.described, self.folders, named_files(config))

    def windows(self, config: Config) -> list[Config]:
        """Return a config for each of this one's `windows`."""
        assert self.inputs is not None
        return slid_configs(config, self.inputs, self.files)


class DataReader:
    """Finds and reads data. Files that consecutive configs share are read and hashed once."""

    def __init__(self, data_folder: Path | None) -> None:
        self._data_folder = data_folder
        self._read = lru_cache(maxsize=1)(_read)
        self._describe = lru_cache(maxsize=1)(lambda files: describe_files(dict(files)))

    def sources(self, config: Config, beside: Sequence[Path], *, stored: bool = False) -> Sources:
        folders = search_path(self._data_folder, beside)
        files: dict[str, Path] = {}
        inputs = None
        if config.data is not None:
            files = locate_data(config.data, folders)
            index = needs_index(config.methods.values())
            inputs = self._read(config.data, tuple(files.items()), index, stored)
            files |= locate_signals(config.signals, folders)
        files |= locate_mandate(config, folders)
        return Sources(inputs, files, self._describe(tuple(files.items())), folders)

    def set_up(
        self, config: Config, beside: Sequence[Path], stored: ExperimentRecord | None = None
    ) -> Setup:
        return self.sources(config, beside, stored=stored is not None).set_up(config, stored)


def _read(data: Data, files: tuple[tuple[str, Path], ...], index: bool, stored: bool) -> Inputs:
    return read_inputs(data, dict(files), index, stored=stored)
