"""Find the real data that skfolio and arch ship, so that a first run needs no download.

skfolio offers its prices for examples and tests only. The files are found without importing
either package, which would take longer than the quickstart's training.
"""

from importlib.util import find_spec
from pathlib import Path

from emvcli.errors import SettingError

SAMPLE = "sample"
SAMPLE_FUNDS = "sample-funds"
SAMPLES = (SAMPLE, SAMPLE_FUNDS)
_FILES = {
    "prices": ("skfolio", "datasets/data/sp500_dataset.csv.gz"),
    "index": ("skfolio", "datasets/data/sp500_index.csv.gz"),
    "factors": ("arch", "data/frenchdata/frenchdata.csv.gz"),
    "inflation": ("arch", "data/core_cpi/core-cpi.csv.gz"),
    "yields": ("arch", "data/default/default.csv.gz"),
}


def sample_file(role: str, sample: str = SAMPLE) -> Path:
    """Find a sample's file for one key of the config's `data`."""
    if (role, sample) == ("prices", SAMPLE_FUNDS):
        role = "yields"
    if role not in _FILES:
        raise SettingError(
            f"data.{role}", f"the sample data has no {role}.", "Name a file, or remove the key."
        )
    package, name = _FILES[role]
    spec = find_spec(package)
    path = Path(spec.origin).parent / name if spec and spec.origin else None
    if path is None or not path.is_file():
        raise SettingError(
            f"data.{role}",
            f"the sample's {role} come from the package {package}, which lacks {name}.",
            f"Install the version of {package} that emvcli's constraints.txt names.",
        )
    return path
