"""The pinned prices: real prices that anyone can download, and that never change.

`download/pinned.py` fetches them. This module recognises their files, and says how they differ
from the paper's data.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from emvcli.errors import InputError
from emvcli.files import MEBIBYTE, read_bytes

PINNED = "pinned"
RECORD = "fetched.json"
FIRST_CLOSE = "1991-01-31"
# Within the paper's dates, each of these has a return that is more than a tenth from that of a
# second source, or a move that `emv data check` calls wild. Most are spin-offs that were missed,
# or booked a month late. The rule was fixed before any backtest, and a test applies it.
LEFT_OUT = {
    "monthly.csv": (
        *("BLL", "CAH", "CNP", "CVS", "EFX", "ETN", "FMC", "GD", "GL", "GLW", "HPQ", "HST", "HUM"),
        *("JCI", "KSU", "LEN", "LHX", "MO", "MSFT", "NVR", "PBCT", "ROK", "SLB", "TMO", "VLO"),
        *("VNO", "WY"),
    ),
    "daily.csv": ("UAL",),
}
_NOTES = {
    "monthly.csv": "The pinned monthly prices are Yahoo's, from Jason Abrevaya and Nathan Gardner"
    " Hattersley. Unlike the paper's WRDS data, they hold survivors only and begin five months"
    f" later, in January 1991. {len(LEFT_OUT['monthly.csv'])} stocks with errors are left out.",
    "daily.csv": "The pinned daily prices are Yahoo's, from Daniel Palomar. Unlike the paper's"
    " WRDS data, they hold survivors only, and their gaps and outliers were imputed."
    f" {', '.join(LEFT_OUT['daily.csv'])} has an error, and is left out.",
}
NO_DAILY_FACTORS = (
    "Fama-French is left out, since these pinned prices were fetched without daily factors:"
    " emv data fetch --pinned adds them."
)
_LARGEST = 64 * MEBIBYTE


def recorded_hashes(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each file of a folder of pinned prices. Any other folder has none."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return dict(record["sha256"]) if record["source"] == PINNED else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def pinned_files(files: Mapping[str, Path]) -> dict[str, str]:
    """Name the pinned files among these, by role. One that has been changed is an error."""
    found = {}
    for role, path in files.items():
        if (recorded := recorded_hashes(path.parent).get(path.name)) is None:
            continue
        if hashlib.sha256(read_bytes(path, _LARGEST)).hexdigest() != recorded:
            raise InputError(
                path,
                "the file has changed since it was fetched, so it is no longer the pinned one.",
                "Move it to another folder to use it as it is, or restore it with emv data fetch"
                " --pinned.",
            )
        found[role] = path.name
    return found


def lacks_factors(file: Path) -> bool:
    """Whether a pinned file of factors has the cash rate alone, as an earlier download's does."""
    header = read_bytes(file, _LARGEST).partition(b"\n")[0]
    return b"SMB" not in header


def pinned_notes(names: Iterable[str]) -> list[str]:
    """Say whose these files are, and how they differ from the paper's."""
    return [_NOTES[name] for name in names if name in _NOTES]
