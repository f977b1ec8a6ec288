"""The prices that `--data` can put in the place of `sp500/`: the pinned and the synthetic ones."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from emvcli.config.loading import Document
from emvcli.data.pinned import FIRST_CLOSE, NO_DAILY_FACTORS, PINNED, lacks_factors, recorded_hashes
from emvcli.experiment.data.files import ROLES, SP500, search_path
from emvcli.market.synthetic.names import BUILT_IN, NOTICE_FILE, SYNTHETIC

# Where the bundled monthly configs start training, which is before the pinned prices begin.
_SP500_FIRST_CLOSE = "1990-08-31"


@dataclass(frozen=True)
class StandIn:
    """A source of prices whose files are laid out as those of `sp500/` are."""

    source: str  # pinned or synthetic
    prefix: str  # what replaces sp500/ in a path; empty if --data is the folder of its files


BY_NAME = {PINNED: StandIn(PINNED, f"{PINNED}/"), SYNTHETIC: StandIn(SYNTHETIC, BUILT_IN)}


def stand_in_for_sp500(data_folder: Path | None) -> StandIn | None:
    """Return the stand-in that --data names, by a word that is no folder or by its folder."""
    if data_folder is None:
        return None
    if not data_folder.is_dir():
        return BY_NAME.get(str(data_folder))
    if (data_folder / NOTICE_FILE).is_file():
        return StandIn(SYNTHETIC, "")
    return StandIn(PINNED, "") if recorded_hashes(data_folder) else None


def usual_data_folders() -> list[Path]:
    """Return the folder that `EMV_DATA` names, if it does, which `--data pinned` would hide."""
    return [Path(folder)] if (folder := os.environ.get("EMV_DATA")) else []


def use_stand_in(
    document: Document, stand_in: StandIn, data_folder: Path | None, asked: Collection[str] = ()
) -> None:
    """Turn a config that reads its prices from `sp500/` to the stand-in's files.

    A method that the stand-in has no data for is left out, unless it was `asked` for by name.
    """
    data = document.tree.get("data")
    if not isinstance(data, dict) or not (prices := str(data.get("prices") or "")):
        return
    if stand_in == BY_NAME[PINNED]:
        document.folders[:0] = usual_data_folders()
    if prices.startswith(SP500):
        for role in ROLES:
            if (name := str(data.get(role))).startswith(SP500):
                data[role] = stand_in.prefix + name.removeprefix(SP500)
        if stand_in.source == PINNED:
            _fit_to_pinned(document, data_folder, asked)
    elif not prices.startswith(stand_in.prefix):
        document.warnings.append(
            f"--data {stand_in.source} stands in for {SP500} alone, so the prices are still"
            f" {prices}."
        )


def _fit_to_pinned(document: Document, data_folder: Path | None, asked: Collection[str]) -> None:
    """Start training where the pinned prices do, and leave out a method that lacks factors."""
    train = document.tree.get("train")
    if isinstance(train, dict) and str(train.get("start")) == _SP500_FIRST_CLOSE:
        train["start"] = FIRST_CLOSE
    methods = document.tree.get("methods")
    if not isinstance(methods, dict) or methods.get("fama_french") is None:
        return
    name = str(document.tree["data"].get("factors"))
    places = (folder / name for folder in search_path(data_folder, document.folders))
    file = next(filter(Path.is_file, places), None)
    if file is not None and lacks_factors(file) and "fama_french" not in asked:
        del methods["fama_french"]
        document.warnings.append(NO_DAILY_FACTORS)
