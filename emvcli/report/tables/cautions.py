"""Warnings for the places where a figure misleads."""

from collections.abc import Callable, Mapping, Sequence

from emvcli.errors import listing
from emvcli.report.rows import Row
from emvcli.store.records import RunRecord

NEARLY_ALWAYS = 0.9  # of the closes
RUIN = "Ruined counts the seeds that lost everything. Past 5% there is no Sharpe ratio."
_AT_THE_CAP = (
    "The cap was nearly always binding for {}, so the cap set the exposure, not the method."
)
# The cap scales the positions before max_weight clips them, which may leave them under the cap.
_AT_THE_LIMITS = (
    "The cap or max_weight nearly always cut the positions of {}, so those limits set the exposure,"
    " not the method."
)
_TOO_NARROW = "The intervals may be too narrow for {}, as positions follow wealth: see emv stress."
_FEW_SEEDS_DECIDE = "A few extreme seeds decide the terminal mean and the returns of {}."
# Where terminal wealth's sd is this many times its mean, a few seeds decide that mean.
_WILD = 5


def cap_label(row: Row) -> str:
    return str(row.get("cap", "none" if row["leverage"] is None else row["leverage"]))


def cautions(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    """All of a run's warnings that bear on these rows."""
    methods = {row["method"] for row in rows}
    return [
        *figure_cautions(run, rows, named_with_caps),
        *run.method_warnings(methods),
        *run.warnings,
        *run.unfinished,
        *run.unlike_training(),
    ]


def figure_cautions(
    run: RunRecord, rows: Sequence[Row], named: Callable[[Sequence[Row]], str]
) -> list[str]:
    fate = "were closed with their debt" if run.stops_at_ruin else "were kept open"
    ruin = "ran out of money" if run.has_flows else f"passed through ruin, and {fate},"

    def has_too_narrow_intervals(row: Row) -> bool:
        """Resampling realised returns misses that a learner's positions follow its wealth."""
        return (
            bool(run.rebalance)
            and None not in (row["train_seconds"], row["sharpe_low"])
            and row["capped"] < NEARLY_ALWAYS
            and not run.by_method()[row["method"]][0].traits.ignores_wealth
        )

    def is_wild(row: Row) -> bool:
        return bool((row["terminal_sd"] or 0) > _WILD * max(abs(row["terminal_mean"]), 1))

    ruined = f"Some paths {ruin} in {{}}. Past 5% there is no Sharpe ratio."
    capped = _AT_THE_LIMITS if run.has_max_weight else _AT_THE_CAP
    checks: dict[str, Callable[[Row], bool]] = {
        ruined: lambda row: row["ruined"] > 0,
        capped: lambda row: row["capped"] >= NEARLY_ALWAYS,
        _TOO_NARROW: has_too_narrow_intervals,
        _FEW_SEEDS_DECIDE: is_wild,
    }
    return [
        text.format(named(hit))
        for text, test in checks.items()
        if (hit := list(filter(test, rows)))
    ]


def merged(by_run: Mapping[str, Sequence[str]]) -> list[str]:
    """Merge several runs' warnings. Each appears once, naming its runs unless all have it."""
    runs: dict[str, dict[str, None]] = {}
    for name, found in by_run.items():
        for warning in found:
            runs.setdefault(warning, {})[name] = None
    return [
        warning if len(names) == len(by_run) else f"{listing(names)}: {warning}"
        for warning, names in runs.items()
    ]


def named_with_caps(rows: Sequence[Row]) -> str:
    caps: dict[str, list[str]] = {}
    for row in rows:
        caps.setdefault(row["label"], []).append(cap_label(row))
    return listing(
        (f"{method} (cap {', '.join(some)})" for method, some in caps.items()), len(caps)
    )
