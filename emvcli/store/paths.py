"""A run names the files that it reads by their paths from its own folder.

So a project can be moved or copied, and a shared run does not tell where it was made.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emvcli.config.bundled import is_bundled
from emvcli.data.sample import SAMPLE, SAMPLES
from emvcli.files import renamed, short_path
from emvcli.guard import protect, real_path
from emvcli.market.synthetic.names import BUILT_IN
from emvcli.text import pasteable

if TYPE_CHECKING:
    from emvcli.store.manifest import Manifest

RUNS = "runs"  # the usual folder of runs
_OUTSIDE_DATA = ("groups", "max_weight", "costs.trade_bps")  # the other keys that may name a file
_INSTALLED = {"site-packages", "dist-packages"}


def located(run: Path, stored: str) -> Path:
    """Turn one of a manifest's paths into a short one from the working folder."""
    path = Path(os.path.normpath(real_path(run) / stored))
    return short_path(path) if run.is_absolute() else Path(_relative(path, Path.cwd()))


def in_a_command(run: Path) -> str:
    """Name a run folder in a command that a report suggests."""
    return pasteable(relative_path(run, Path()) if run.is_absolute() else run)


def protect_inputs(run: Path, manifest: "Manifest") -> None:
    """Protect the data, the configs and the code of a run, whether or not they are opened."""
    for stored in (*(file["path"] for file in manifest.data.values()), *manifest.sources):
        protect(located(run, stored))


def make_relative(manifest: "Manifest", run: Path) -> None:
    """Restate a manifest's paths, which lead from the working folder, as paths from `run`.

    Its config and its messages then call each data file by the same short name.
    """
    sources = [path for path in map(Path, manifest.sources) if _is_the_users(path)]
    searched = [Path(folder) for folder in manifest.data_folders]
    folders = [folder for folder in searched if _is_used(folder, manifest, sources)]
    names = {}
    for role, file in manifest.data.items():
        holder, key = file_setting(manifest.config, role)
        name = holder.get(key, SAMPLE)
        path = Path(file["path"])
        if _is_built_in(role, name):
            names[str(path)] = f"{name}:{role}" if name in SAMPLES else name
            manifest.data[role] = file | {"path": name}
            continue
        spellings = [str(path), *(str(folder / name) for folder in searched)]
        if Path(name).is_absolute():
            folders = folders or [path.parent]
            spellings.append(name)
            name = relative_path(path, folders[0])
            if name in SAMPLES:  # or the user's file would be taken for the sample
                name = f"./{name}"
            holder[key] = name
        names |= dict.fromkeys(spellings, name)
        manifest.data[role] = file | {"path": relative_path(path, run)}
    manifest.data_folders = list(dict.fromkeys(relative_path(folder, run) for folder in folders))
    manifest.sources = list(dict.fromkeys(relative_path(source, run) for source in sources))
    manifest.warnings = [renamed(text, names) for text in manifest.warnings]
    manifest.notes = [renamed(text, names) for text in manifest.notes]


def file_setting(config: dict[str, Any], role: str) -> tuple[dict[str, Any], str]:
    """Find the mapping and the key under which a config names the file of this role."""
    if role.startswith("signals."):
        return config["signals"][role.removeprefix("signals.")], "file"
    if role == "costs.trade_bps":
        return config["costs"], "trade_bps"
    if role in _OUTSIDE_DATA:
        return config, role
    return config["data"], role


def users_data_files(manifest: "Manifest") -> list[Path]:
    """List a run's data files, but for those that come with the package."""
    return [
        Path(file["path"])
        for role, file in manifest.data.items()
        if not _is_built_in(role, _name(manifest.config, role))
    ]


def _name(config: dict[str, Any], role: str) -> str:
    """The sample's prices bring an index that the config does not name."""
    holder, key = file_setting(config, role)
    return str(holder.get(key, SAMPLE))


def _is_built_in(role: str, name: str) -> bool:
    under_data = role not in _OUTSIDE_DATA and not role.startswith("signals.")
    return under_data and (name in SAMPLES or name.startswith(BUILT_IN))


def _is_the_users(source: Path) -> bool:
    return not is_bundled(source) and _INSTALLED.isdisjoint(source.parts)


def _is_used(folder: Path, manifest: "Manifest", sources: Sequence[Path]) -> bool:
    """Whether the run found a config, a module or a data file by way of this folder."""
    for role, file in manifest.data.items():
        name = Path(_name(manifest.config, role))
        if not name.is_absolute() and real_path(folder / name) == real_path(Path(file["path"])):
            return True
    return any(real_path(source).is_relative_to(real_path(folder)) for source in sources)


def relative_path(path: Path, folder: Path) -> str:
    """Return the way from a folder to a path that climbs least.

    A link inside the project stays in the way, so it still serves when the project has moved.
    """
    start = real_path(folder)
    path = path.absolute()
    ways = [
        Path(_relative(real_path(above), start)) / path.relative_to(above)
        for above in (*reversed(path.parents), path)
    ]
    plain = [Path(os.path.normpath(way)) for way in ways]
    leading_there = [way for way in plain if real_path(start / way) == real_path(path)]
    return min(leading_there or plain, key=lambda way: way.parts.count("..")).as_posix()


def _relative(path: Path, start: Path) -> str:
    try:
        return os.path.relpath(path, start)
    except ValueError:  # Windows has no way from one drive to another
        return str(path)
