"""Find the data files that a config names, and hash them."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from emvcli.config.schema import Data
from emvcli.errors import SettingError
from emvcli.market.readers.cells.sources import data_files
from emvcli.market.sample import SAMPLE, SAMPLES, sample_file

_ROLES = ("prices", "factors", "index", "membership", "inflation")


def search_path(flag: Path | None, beside: Sequence[Path]) -> list[Path]:
    """Where to look for a relative path: under --data, beside the config, in data, and here."""
    return [*([flag] if flag else []), *beside, Path("data"), Path()]


def locate_data(
    data: Data, folders: Sequence[Path], roles: Sequence[str] = _ROLES
) -> dict[str, Path]:
    """Each named file by its key. The sample's prices bring their index along."""
    named = data.model_dump(include=set(roles))
    if data.prices == SAMPLE and "index" in roles:
        named.setdefault("index", SAMPLE)
    return {
        role: sample_file(role, name) if name in SAMPLES else _locate(role, name, folders)
        for role, name in named.items()
    }


def _locate(role: str, name: str, folders: Sequence[Path]) -> Path:
    candidates = list(dict.fromkeys(folder / Path(name).expanduser() for folder in folders))
    for path in candidates:
        if path.exists():
            return path
    fix = "Correct the path, or name the folder that holds it with --data DIR."
    if name.startswith("sp500/"):
        fix = (
            "Download the S&P 500 files with emv data fetch, or use your own export: name the"
            f" folder that holds sp500/ with --data DIR, or the file with --set data.{role}=FILE."
        )
    places = ", ".join(dict.fromkeys(str(path.absolute()) for path in candidates))
    raise SettingError(f"data.{role}", f"{name} was not found (tried {places}).", fix)


def describe_files(files: Mapping[str, Path]) -> dict[str, dict[str, str]]:
    return {
        role: {"path": str(path.resolve()), "sha256": _sha256(path)} for role, path in files.items()
    }


def _sha256(path: Path) -> str:
    """A file's own hash; for a folder, the hash of its files' names and hashes."""
    if path.is_dir():
        listed = "".join(f"{_sha256(file)}  {file.name}\n" for file in data_files(path))
        return hashlib.sha256(listed.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
