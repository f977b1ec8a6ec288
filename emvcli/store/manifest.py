"""The manifest, which is a run folder's index. docs/reference/run-folder.md gives the format."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AliasChoices, BaseModel, Field, ValidationError, model_validator

from emvcli.errors import InputError
from emvcli.experiment.record import ExperimentRecord
from emvcli.files import MEBIBYTE, PARTIAL_SUFFIX, read_bytes, write_whole
from emvcli.guard import protect, unguarded
from emvcli.market.synthetic.names import marked
from emvcli.store.labels import method_labels
from emvcli.store.paths import from_an_earlier_release, protect_inputs
from emvcli.traits import Traits

FORMAT_VERSION = 1
MANIFEST, LOCK, FRAMES = "manifest.json", ".lock", "python-frames"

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


class Manifest(BaseModel):
    """The config and every file that it calls for. A task is finished when its file exists.

    Every path in it leads from the run's folder.
    """

    format_version: int = FORMAT_VERSION
    name: str
    variant: str | None = None  # its values, when it is one cell of a grid
    swept: dict[str, Any] = {}  # the same, by dotted key. Earlier releases did not say
    config: dict[str, Any]
    packages: dict[str, str]
    data: dict[str, dict[str, str]]  # each file's path and sha256
    data_folders: list[str]  # where relative data paths are looked for
    sources: list[str] | None = None  # its configs and modules. Earlier releases did not say
    config_hashes: list[str] = []  # the SHA-256 of each of those configs, as it was read
    ledger_revision: int = 1  # that the files' keys were made with
    revisions: dict[str, int] = {}  # the same, by method; 1 where there is none
    traits: dict[str, Traits] = {}  # by method; `read_manifest` adds those of an earlier release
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
    plan: bool | None = None  # whether `emv plan` made it. Earlier releases did not say

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = all(entry.method in self.config["methods"] for entry in self.results)
        listed = all(0 <= p < len(self.policies) for entry in self.results for p in entry.policies)
        market = self.experiment.benchmark
        listed &= market is None or len(market.returns) == self.test_periods
        aimed = "target" in self.config or "goal" in self.config
        if not (named and listed and aimed and set(self.config) >= _REPORTED_KEYS):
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
        return len(self.experiment.test_dates or [None]) - 1

    @property
    def under_way(self) -> bool:
        return 0 < self.test_periods < self.periods

    @property
    def is_plan(self) -> bool:
        if self.plan is not None:
            return self.plan
        return "goal" in self.config and {"best_mix", "glide_path"} <= set(self.config["methods"])

    @property
    def swept_values(self) -> dict[str, Any]:
        """Its values in a grid. An earlier release's are read from its label."""
        if self.swept or self.variant is None:
            return self.swept
        _, *parts = re.split(r"(?:^| )([^\s=]+)=", self.variant)
        return {key: _from_json(text) for key, text in zip(parts[::2], parts[1::2], strict=True)}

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


def _from_json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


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
        manifest = Manifest.model_validate(fields)
        for key, settings in manifest.config["methods"].items():
            if key not in manifest.traits:
                manifest.traits[key] = _traits_of(settings)
        if manifest.sources is None:
            from_an_earlier_release(manifest, folder)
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


def _traits_of(settings: dict[str, Any]) -> Traits:
    """Work out the traits of a method that was stored without them."""
    from emvcli.methods import METHODS  # which no newer run's report needs

    method = METHODS.get(settings["kind"])
    return method.model_validate(settings).traits() if method else Traits()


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
