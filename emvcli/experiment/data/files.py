"""Find the data files that a config names, and hash them."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from emvcli.config.schema import Data
from emvcli.config.signals import SignalSettings
from emvcli.data.pinned import PINNED, recorded_hashes
from emvcli.data.readers.tables.files import data_files
from emvcli.data.sample import SAMPLE, SAMPLES, sample_file
from emvcli.data.synthetic import built_in_file
from emvcli.errors import SettingError
from emvcli.files import short_path
from emvcli.guard import protect
from emvcli.market.synthetic.names import BUILT_IN
from emvcli.settings import rate_or_file

ROLES = ("prices", "factors", "index", "membership", "inflation")
SP500 = "sp500/"


def search_path(flag: Path | None, beside: Sequence[Path]) -> list[Path]:
    """List where to look for a relative path: under --data, by the config, and here.

    A folder `data` by the config comes before the one here, which may be another project's.
    """
    own_data = [folder / "data" for folder in beside if (folder / "data").is_dir()]
    return [*([flag] if flag else []), *beside, *own_data, Path("data"), Path()]


def locate_data(
    data: Data, folders: Sequence[Path], roles: Sequence[str] = ROLES
) -> dict[str, Path]:
    """Find each file that the config names. The sample's prices bring their own index."""
    named = data.model_dump(include=set(roles))
    if data.prices == SAMPLE and "index" in roles:
        named.setdefault("index", SAMPLE)
    return {role: _locate(role, name, folders) for role, name in named.items()}


def locate_signals(
    signals: Mapping[str, SignalSettings] | None, folders: Sequence[Path]
) -> dict[str, Path]:
    """Find each signal's file, by its key in the config."""
    named = {f"signals.{name}": settings.file for name, settings in (signals or {}).items()}
    return {key: locate(key, file, folders) for key, file in named.items() if file is not None}


def locate(key: str, name: str, folders: Sequence[Path]) -> Path:
    """Find the file that the config's `key` names."""
    candidates = _candidates(name, folders)
    if (path := next(filter(Path.exists, candidates), None)) is None:
        raise SettingError(key, _not_found(name, candidates), _how_to_find(name))
    protect(path)
    return path


def _candidates(name: str, folders: Sequence[Path]) -> list[Path]:
    paths = (folder / Path(name).expanduser() for folder in folders)
    return list(dict.fromkeys(map(short_path, paths)))


def _not_found(name: str, candidates: Sequence[Path]) -> str:
    places = ", ".join(map(str, candidates))
    return f"{name} was not found (tried {places})."


def _how_to_find(name: str) -> str:
    if name.startswith(".."):
        return "Correct the path in the config, and run that again."
    return "Correct the path, or name the folder that holds it with --data DIR."


def _locate(role: str, name: str, folders: Sequence[Path]) -> Path:
    if name in SAMPLES:
        return sample_file(role, name)
    if name.startswith(BUILT_IN):
        return built_in_file(role, name)
    candidates = _candidates(name, folders)
    for path in candidates:
        if path.exists():
            protect(path)
            return path
    if name.startswith(SP500):
        raise SettingError(
            f"data.{role}",
            f"{name} was not found.",
            "Add --data DIR, or --data synthetic, or --data pinned after emv data fetch --pinned.",
        )
    if name.startswith(f"{PINNED}/") or any(name in recorded_hashes(f) for f in folders):
        raise SettingError(
            f"data.{role}", f"{name} was not found.", "Download it with emv data fetch --pinned."
        )
    fix = _how_to_find(name)
    if not isinstance(rate_or_file(name), str):
        key = "inflation" if role == "inflation" else "data.cash_rate"
        fix = f"It names a file. For one yearly rate, remove it and set {key} to {name}."
    raise SettingError(f"data.{role}", _not_found(name, candidates), fix)


def describe_files(files: Mapping[str, Path]) -> dict[str, dict[str, str]]:
    """Record each file's place and hash, for the manifest."""
    return {role: {"path": str(path), "sha256": sha256(path)} for role, path in files.items()}


def sha256(path: Path) -> str:
    """Hash a file or, for a folder, its files' names and hashes."""
    if path.is_dir():
        listed = "".join(f"{sha256(file)}  {file.name}\n" for file in data_files(path))
        return hashlib.sha256(listed.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
