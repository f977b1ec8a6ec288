"""The manifest, which is a run folder's index. docs/reference/run-folder.md gives the format."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AliasChoices, BaseModel, Field, ValidationError, model_validator

from emvcli.errors import InputError
from emvcli.experiment.record import ExperimentRecord
from emvcli.files import MEBIBYTE, PARTIAL_SUFFIX, read_bytes, write_whole
from emvcli.guard import protect, unguarded
from emvcli.market.synthetic.names import marked
from emvcli.store.paths import protect_inputs
from emvcli.traits import Traits

FORMAT_VERSION = 2  # `migrate` brings a folder of an earlier format up to this one
MANIFEST = "manifest.json"
LOCK = ".lock"
FRAMES = "python-frames"  # the folder of the data that was handed over in Python

PER_STOCK = ", cap per stock"  # in the label of a method whose cap is on each stock
_SAVED_WORK = ("policies", "curves", "results", "checkpoints", FRAMES)
_REPORTED_KEYS = {"name", "seeding", "cap_on", "on_ruin", "costs"}
# A manifest can name files inside its own folder only.
SavedFile = Annotated[str, Field(pattern=r"^(policies|curves|results)/[\w-]+/[\w.+-]+\.npz$")]


class PolicyEntry(BaseModel):
    start: int  # the test period from which it is traded
    policy: SavedFile
    curve: SavedFile


class ResultEntry(BaseModel):
    method: str
    leverage: float | None
    cap_on: str
    file: SavedFile
    policies: list[int]  # positions in the manifest's list: by start, and then by seed
    note: str | None = None
    # Hashes of what it took from the data files, which show whether a changed file matters to it.
    training_data_key: str | None  # None if it is not known
    data_key: str | None


class Manifest(BaseModel):
    """The config and every file that it calls for. A task is finished when its file exists.

    Every path in it leads from the run's folder.
    """

    format_version: int = FORMAT_VERSION
    name: str
    variant: str | None = None  # its values, when it is one cell of a grid
    swept: dict[str, Any] = {}  # the same, by dotted key
    config: dict[str, Any]
    packages: dict[str, str]
    data: dict[str, dict[str, str]]  # each file's path and sha256
    data_folders: list[str]  # where relative data paths are looked for
    sources: list[str]  # its configs and modules
    config_hashes: list[str] = []  # the SHA-256 of each of those configs, as it was read
    ledger_revision: int  # that its results were made with
    revisions: dict[str, int]  # the same, by method
    traits: dict[str, Traits]  # by method
    summary: str
    stocks: int
    periods: int
    period_years: float
    experiment: ExperimentRecord = Field(
        validation_alias=AliasChoices("scenario", "experiment"), serialization_alias="scenario"
    )
    warnings: list[str]
    notes: list[str]
    policies: list[PolicyEntry]
    results: list[ResultEntry]
    lists_rivals: bool = False  # its methods are one policy and that policy's rivals
    # A warning for each method that no longer trades as its results did. It is never saved.
    changed_methods: dict[str, str] = Field(default={}, exclude=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        methods = set(self.config["methods"])
        positions = range(len(self.policies))
        benchmark = self.experiment.benchmark
        conditions = (
            set(self.config) >= _REPORTED_KEYS,
            methods <= set(self.traits) & set(self.revisions),
            all(entry.method in methods for entry in self.results),
            all(position in positions for entry in self.results for position in entry.policies),
            benchmark is None or len(benchmark.returns) == self.test_periods,
        )
        if not all(conditions):
            raise ValueError("its parts do not agree")
        return self

    def fits(self, entry: ResultEntry) -> list[PolicyEntry]:
        return [self.policies[position] for position in entry.policies]

    @property
    def tested(self) -> bool:
        """Whether any period has been traded. If not, it has policies and no results."""
        return self.test_periods > 0

    @property
    def test_periods(self) -> int:
        """The periods of its test, which are fewer than its `periods` while it is `under_way`."""
        if "horizon" not in self.config:
            return self.periods
        dates = self.experiment.test_dates
        return len(dates) - 1 if dates else 0

    @property
    def under_way(self) -> bool:
        return 0 < self.test_periods < self.periods

    @property
    def horizon_start(self) -> str | None:
        """The day from which its horizon counts, if it is on real prices and has no test."""
        if "test" in self.config or not self.experiment.training_dates:
            return None
        return str(self.config.get("start") or self.experiment.training_dates[-1])

    def code_hashes(self, method: str) -> tuple[str | None, str | None]:
        """Return the hashes of the user's code for this method and for the market, if any."""
        own = self.config["methods"][method]
        return own.get("code_sha256"), self.config.get("market", {}).get("code_sha256")

    @property
    def hashes(self) -> dict[str, str]:
        return {role: file["sha256"] for role, file in self.data.items()}

    @property
    def labels(self) -> dict[str, str]:
        """Each method's name in tables and figures, by its key."""
        return method_labels(self.config["methods"], self.traits)

    @property
    def title(self) -> str:
        return self.name if self.variant is None else f"{self.name} {self.variant}"

    @property
    def heading(self) -> str:
        """The title as people are shown it."""
        return marked(self.title, self.experiment.market)


def method_labels(
    methods: Mapping[str, Mapping[str, Any]], traits: Mapping[str, Traits]
) -> dict[str, str]:
    """Label each method of a stored config. Methods that would share a label get their keys too."""
    labels = {
        key: str(one.get("label") or _default_label(key, one, traits[key].name))
        for key, one in methods.items()
    }
    counts = Counter(labels.values())
    return {
        key: label if counts[label] == 1 or label == key else f"{label} ({key})"
        for key, label in labels.items()
    }


def _default_label(key: str, settings: Mapping[str, Any], name: str | None) -> str:
    """Use the method's own name, unless the user gave it a key that says more."""
    kind = settings["kind"]
    if name is None:
        return key
    if key == f"{kind}_stock" and settings.get("cap_on") == "stock":
        return name + PER_STOCK
    spelt_out = name.lower().replace(" ", "_").replace("×", "x")  # as in equal_weight_2x
    return name if key in (kind, spelt_out) else key


def is_run(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        fields = json.loads(read_bytes(path, 1024 * MEBIBYTE))
        if (version := fields["format_version"]) > FORMAT_VERSION:
            raise InputError(
                path,
                f"the run has format {version}, and this emv reads up to {FORMAT_VERSION}.",
                "Upgrade emvcli.",
            )
        if version < FORMAT_VERSION:
            from emvcli.store.migrate import migrated_manifest  # which imports this module

            manifest = migrated_manifest(fields, folder)
        else:
            manifest = Manifest.model_validate(fields)
        protect_run(folder, manifest)
        return manifest
    except (ValidationError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            path,
            "the file is damaged, or is not the manifest of an emv run.",
            "Run the config again, with another --out.",
        ) from error


def protect_run(folder: Path, manifest: Manifest) -> None:
    """Keep every output off a run's own files, and off the files that it was made from."""
    protect(folder / MANIFEST)
    protect(folder / LOCK)
    for name in _SAVED_WORK:
        protect(folder / name, nested=True)
    protect_inputs(folder, manifest)


def check_out(folder: Path) -> None:
    """Refuse to write anywhere but in a run folder, an empty one or a new one."""
    names = [file.name for file in folder.iterdir()] if folder.is_dir() else []
    if is_run(folder):  # asked after the listing, since another command may be starting it
        read_manifest(folder)
    elif folder.is_file() or any(
        not name.endswith((PARTIAL_SUFFIX, LOCK, FRAMES)) for name in names
    ):
        raise InputError(
            folder, "this exists, and is not a run folder.", "Give --out a new or an empty folder."
        )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    with unguarded():
        write_whole(folder / MANIFEST, manifest.model_dump_json(indent=1, by_alias=True).encode())
