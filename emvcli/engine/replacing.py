"""Warn when a run takes over a folder in a way that its user may not expect."""

from pathlib import Path

from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.store.manifest import Manifest, is_run, read_manifest


def replaced(folder: Path, new: Manifest) -> list[str]:
    """List what is lost of the run that the folder holds now, if it holds one."""
    if not is_run(folder):
        return []
    old, found = read_manifest(folder), []
    then, now = _horizon_start(old), _horizon_start(new)
    if then and now and then != now and "start" not in new.config:
        found.append(
            f"The horizon has restarted: it now counts from {now}, and it counted from {then}. To"
            f" keep the old end, set start: {then} and train again."
        )
    if (old.experiment.market == SYNTHETIC) != (new.experiment.market == SYNTHETIC):
        found.append(
            f"This run on {new.experiment.market} prices took the place of one on"
            f" {old.experiment.market} prices in {folder}. Running that one again brings its saved"
            " results back, and --out keeps the two apart."
        )
    return found


def _horizon_start(manifest: Manifest) -> str | None:
    if "test" in manifest.config or not manifest.experiment.training_dates:
        return None
    return str(manifest.config.get("start") or manifest.experiment.training_dates[-1])
