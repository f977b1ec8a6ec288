"""Choose a run's folder, so that a run which someone may be trading is never replaced unawares.

Orders come from a run that has a `horizon`. Its folder is taken over only by its own config, or by
a command that names the folder with `--out`.
"""

import zlib
from pathlib import Path

from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.errors import SettingError
from emvcli.experiment.data.files import sha256
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.store.manifest import Manifest, is_run, read_manifest
from emvcli.store.paths import RUNS, located
from emvcli.text import file_name

_LONGEST_NAME = 44  # so that "Next: emv allocate runs/NAME --wealth W" fits in 80 columns


def is_variant(document: Document) -> bool:
    """Whether flags have changed a config that has, or had, a horizon."""
    has_horizon = document.tree.get("horizon") is not None or "horizon" in document.changes
    return has_horizon and bool(document.changes)


def own_name(document: Document) -> str:
    """Return the config's name, to which a variant adds its changes unless it was named too."""
    name = str(document.tree.get("name"))
    if not is_variant(document) or "name" in document.changes:
        return name
    return _with_changes(name, document)


def usual_folder(document: Document) -> Path:
    """Return where a run goes without `--out`. A run folder's variant goes beside it."""
    run = document.run
    if run is None:
        return Path(RUNS, file_name(own_name(document)))
    if not is_variant(document):
        return run
    run = run.resolve() if run.name in ("", "..") else run
    return run.with_name(_with_changes(run.name, document))


def _with_changes(name: str, document: Document) -> str:
    changes = (f"{key}={word}" for key, word in sorted(document.changes.items()))
    whole = "-".join([name, *changes])
    if len(whole) <= _LONGEST_NAME:
        return file_name(whole)
    checksum = f"{zlib.crc32(whole.encode(errors='replace')):08x}"
    start = whole[: _LONGEST_NAME - len(checksum)].rsplit("-", 1)[0]
    return file_name(f"{start}-{checksum}")


def folder_for_a_restart(folder: Path, new: Manifest) -> Path | None:
    """If the run in `folder` counts its horizon from another day, return a folder beside it."""
    if _other_start(folder, new) is None:
        return None
    return folder.with_name(f"{folder.name}-from-{new.horizon_start}")


def check_deadline(folder: Path, new: Manifest, config: Config) -> None:
    """Refuse to restart a horizon merely because the prices have grown."""
    follows_the_prices = config.start is None and not (config.train and config.train.end)
    if follows_the_prices and (then := _other_start(folder, new)):
        now = new.horizon_start
        raise SettingError(
            "start",
            f"the horizon of {folder} counts from {then}, and these prices would restart it.",
            f"Add start: {then} to the config to keep its deadline, or start: {now} to begin anew.",
        )


def _other_start(folder: Path, new: Manifest) -> str | None:
    """Return the first day of the horizon of the run in `folder`, if the new run has another."""
    if new.horizon_start is None or not is_run(folder):
        return None
    then = read_manifest(folder).horizon_start
    return None if then == new.horizon_start else then


def replaced(folder: Path, new: Manifest) -> list[str]:
    """Warn if a run takes the place of one on another kind of prices, or restates a live one."""
    if not is_run(folder):
        return []
    old = read_manifest(folder)
    then, now = old.experiment.market, new.experiment.market
    if (then == SYNTHETIC) == (now == SYNTHETIC):
        return _restated(old, new)
    return [
        f"This run on {now} prices took the place of one on {then} prices in its folder. Running"
        " that one again brings its saved results back, and --out keeps the two apart."
    ]


def _restated(old: Manifest, new: Manifest) -> list[str]:
    """Warn if the files now give a horizon that is under way other stocks or other groups."""
    if not old.under_way or old.config != new.config:
        return []
    changes = []
    if old.experiment.test_seeds != new.experiment.test_seeds:
        changes.append("eligible stocks")
    if old.hashes.get("groups") != new.hashes.get("groups"):
        changes.append("groups")
    if not changes:
        return []
    return [f"Its {' and '.join(changes)} have changed, so the whole backtest is worked out anew."]


def edited_configs(folder: Path, manifest: Manifest) -> list[str]:
    """Warn of each of a run's configs that has been edited since the run was made from it."""
    files = [located(folder, name) for name in manifest.sources]
    return [
        f"{file} has been edited since this run was made, and these orders follow the run. To apply"
        " the edit, run the config again."
        for file in files
        if manifest.config_hashes
        and file.suffix != ".py"
        and file.is_file()
        and sha256(file) not in manifest.config_hashes
    ]
