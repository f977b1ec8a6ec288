"""What a table that stands alone must say of its prices."""

from collections.abc import Sequence
from pathlib import PurePath

from emvcli.data.pinned import LEFT_OUT, PINNED, pinned_notes
from emvcli.errors import counted
from emvcli.market.eligibility import SURVIVORS_ONLY
from emvcli.market.synthetic.names import SYNTHETIC, notice
from emvcli.store.records import FRENCH, RunRecord

_NAMES = {
    "sample": "the bundled sample of 20 stocks",
    FRENCH: "Kenneth French's portfolios",
    SYNTHETIC: "synthetic prices",
    PINNED: "the pinned S&P 500 prices",
}


def prices_name(run: RunRecord) -> str:
    """Name a run's prices, to follow the word "on"."""
    if run.source is None:
        return "a simulated market"
    return _NAMES.get(run.source, f"the prices in {run.source}")


def prices_notes(run: RunRecord) -> list[str]:
    """Say whose the prices are, and what in them would mislead."""
    if run.source == SYNTHETIC:
        return [notice(run.first_seed)]
    if run.source == PINNED:
        files = (PurePath(str(name)).name for name in run.data_settings.values())
        return [" ".join(pinned_notes(files))]
    return [SURVIVORS_ONLY] if SURVIVORS_ONLY in run.warnings else []


def pinned_summary(runs: Sequence[RunRecord]) -> str:
    """Say in one line where the pinned prices of these runs come from, and what they lack."""
    files = {PurePath(run.data_settings["prices"]).name for run in runs}
    left_out = counted(sum(len(LEFT_OUT.get(name, ())) for name in files), "stock")
    return f"The pinned prices are Yahoo's, less {left_out} with errors in the source."
