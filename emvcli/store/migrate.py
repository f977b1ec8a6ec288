"""Bring a run folder of an earlier release to today's format, as it is opened.

Only what is read changes, and nothing is written, so the release that made a folder can still open
it. Several releases wrote format 1, each with more keys than the last, so every step here first
looks at what the folder has. tests/stored holds a folder of each release.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emvcli.guard import real_path
from emvcli.market.calendar import Frequency
from emvcli.store.manifest import FORMAT_VERSION, Manifest
from emvcli.store.paths import RUNS, located, make_relative, relative_path, users_data_files
from emvcli.traits import Traits

Fields = dict[str, Any]

# The methods whose weights used to be solved freely, and then clipped to the account's limits.
_ONCE_CLIPPED = {
    "black_litterman",
    "fama_french",
    "markowitz",
    "minimum_variance",
    "plug_in",
    "risk_parity",
    "rwpi",
    "skfolio",
}
_CLIPPED = (
    "This run's results clipped the weights of {0} to the limits. Orders, replays and exports now"
    " solve under the limits. For results that do so too, run emv backtest on the run folder."
)


def migrated_manifest(fields: Fields, folder: Path) -> Manifest:
    """Turn the JSON of a manifest of format 1 into today's manifest."""
    config = fields["config"]
    fields["changed_methods"] = _drop_clipping(config, had_the_key="traits" in fields)
    _keep_free_trades(config, fields["warnings"])
    _keep_odds_without_a_prior(config)
    if "membership" in config.get("data", {}):  # there was no other kind of universe
        config["universe"] = "fixed"

    fields["format_version"] = FORMAT_VERSION
    fields.setdefault("ledger_revision", 1)
    fields["revisions"] = dict.fromkeys(config["methods"], 1) | fields.get("revisions", {})
    if "traits" not in fields:
        fields["traits"] = {name: _traits(one) for name, one in config["methods"].items()}
    if fields["variant"] is not None and not fields.get("swept"):
        fields["swept"] = _swept_values(fields["variant"])
    fields["lists_rivals"] = _is_a_plan(fields)
    for entry in fields["results"]:
        entry.setdefault("training_data_key", None)
        entry.setdefault("data_key", None)
    record = fields["scenario"]
    if record.get("rebalance") and not record.get("per_year"):
        record["per_year"] = Frequency(record["rebalance"]).per_year

    manifest = Manifest.model_validate({"sources": []} | fields)
    if "sources" not in fields:
        _make_paths_relative(manifest, folder)
    return manifest


def migrated_facts(facts: Fields) -> Fields:
    """Return a saved result's facts, without the interval of a figure that is no longer given."""
    if isinstance(intervals := facts.get("intervals"), dict):
        intervals.pop("sharpe_vs_equal", None)
    return facts


def _drop_clipping(config: Fields, *, had_the_key: bool) -> dict[str, str]:
    """Remove `limits`, and return a warning for each method whose results were clipped.

    Before there was such a key, every one of these methods was clipped.
    """
    has_limits = config.get("long_only") or any(
        key in config for key in ("max_weight", "max_group", "min_group")
    )
    warnings = {}
    for name, settings in config["methods"].items():
        if settings["kind"] in _ONCE_CLIPPED:
            how = settings.pop("limits", "solve" if had_the_key else "clip")
            if how == "clip" and has_limits:
                warnings[name] = _CLIPPED.format(name)
    return warnings


def _keep_free_trades(config: Fields, warnings: list[str]) -> None:
    """Costs by ticker now need a default. A stock that they left out used to trade for free."""
    if any(warning.startswith("Trading costs nothing in ") for warning in warnings):
        config["costs"]["trade_bps"]["default"] = 0.0


def _keep_odds_without_a_prior(config: Fields) -> None:
    """A plan sets `prior: null`, which one that was made before that key existed could not say."""
    for settings in config["methods"].values():
        if settings["kind"] == "constrained_emv" and settings.get("objective") == "odds":
            settings.setdefault("prior", None)


def _traits(settings: Fields) -> Traits:
    from emvcli.methods import METHODS  # slow to import, and no newer run's report needs it

    method = METHODS.get(settings["kind"])
    return method.model_validate(settings).traits() if method else Traits()


def _is_a_plan(fields: Fields) -> bool:
    """Before a manifest said whether `emv plan` made it, only its goal and its rivals showed it."""
    if fields.get("plan") is not None:
        return bool(fields["plan"])
    config = fields["config"]
    return "goal" in config and {"best_mix", "glide_path"} <= set(config["methods"])


def _swept_values(label: str) -> Fields:
    """Read a grid's values from the label of one of its cells, such as "mu=0.1 sigma=0.2"."""
    _, *parts = re.split(r"(?:^| )([^\s=]+)=", label)
    values = {}
    for key, text in zip(parts[::2], parts[1::2], strict=True):
        try:
            values[key] = json.loads(text)
        except ValueError:
            values[key] = text
    return values


def _make_paths_relative(manifest: Manifest, run: Path) -> None:
    """Such a run has absolute paths, and does not list its config or its code."""
    manifest.sources = [str(file) for file in _likely_sources(manifest)]
    make_relative(manifest, _where_it_was_made(manifest, run))
    manifest.sources = [source for source in manifest.sources if _exists(located(run, source))]


def _likely_sources(manifest: Manifest) -> Iterator[Path]:
    config = manifest.config
    functions = [settings["kind"] for settings in config["methods"].values()]
    functions.append(config.get("market", {}).get("paths", ""))
    modules = [name.partition(":")[0].replace(".", "/") for name in functions if ":" in name]
    for folder in manifest.data_folders:
        yield from (Path(folder, f"{manifest.name}{suffix}") for suffix in (".yaml", ".yml"))
        yield from (Path(folder, f"{module}.py") for module in modules)


def _where_it_was_made(manifest: Manifest, run: Path) -> Path:
    """Return the run's old place, if its project has been moved or copied along with it."""
    folders = [Path(folder) for folder in manifest.data_folders]
    run = real_path(run)
    # Files were looked for in the working folder, and in its folder `data`.
    old_project = next((one for one in reversed(folders) if one / "data" in folders), None)
    project = next((one.parent for one in run.parents if one.name == RUNS), None)
    if old_project is None or project is None or not old_project.is_absolute():
        return run
    old_place = old_project / run.relative_to(project)

    def came_along(path: Path) -> bool:
        return _exists(located(run, relative_path(path, old_place)))

    moved = not _exists(old_project) or any(came_along(Path(one)) for one in manifest.sources)
    return old_place if moved and all(map(came_along, users_data_files(manifest))) else run


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path's raises in another user's private folder)
