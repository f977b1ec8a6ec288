"""Sum up a run in a few plain sentences."""

from collections.abc import Sequence

from emvcli.errors import amount
from emvcli.report.rows import Row
from emvcli.report.tables.cells import balance, in_money, number, percent
from emvcli.store.records import RunRecord


def what_happened(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    """Describe the first method under its first cap. Equal weight, the yardstick, comes last."""
    if not run.outcomes:
        return []
    lead = min(zip(run.outcomes, rows, strict=True), key=lambda o: o[0].traits.equal_weights)[1]
    cap = "with no cap" if lead["leverage"] is None else f"under a cap of {lead['leverage']:g}"
    yearly = (
        "" if lead["annual_return"] is None else f", or {percent(lead['annual_return'])} a year"
    )
    start = f"a wealth of {amount(run.config.get('wealth', 1))}"
    against = f", against a {'goal' if 'goal' in run.config else 'target'} of {amount(run.aim)}"
    if flows := lead["net_flows"]:
        start += f", with {amount(abs(flows))} paid {'in' if flows > 0 else 'out'},"
    if in_money(lead) and yearly:
        yearly = f", earning {percent(lead['annual_return'])} a year over cash"
    end = balance(lead, lead["terminal_mean"])
    against *= bool(run.aim)
    return [
        f"{lead['label']}, {cap}, took {start} to {end} {run.terms}"
        f"{' on average' if lead['seeds'] > 1 else ''}{yearly}{against}.",
        f"Its maximum drawdown was {percent(lead['max_drawdown'])}"
        f"{' on average' if lead['seeds'] > 1 else ''}, and {_ruin(lead)}.",
        *_ran_out(run),
        *_against_equal_weight(lead, rows),
        _costs(run, lead),
    ]


def _ruin(row: Row) -> str:
    if row["seeds"] == 1:
        return "it reached ruin" if row["ruined"] else "it never reached ruin"
    return f"{row['ruined'] or 'none'} of its {row['seeds']:,} accounts reached ruin"


def _ran_out(run: RunRecord) -> list[str]:
    solvent = run.outcomes[0].books.solvent
    if "flows" not in run.config or solvent is None or solvent.all():
        return []
    close = int(solvent.all(axis=0).argmin())
    when = (
        f"on {run.test_dates[close]}"
        if run.test_dates
        else f"in year {close * run.period_years:.3g}"
    )
    return [f"The money {'first ' * (len(solvent) > 1)}ran out {when}."]


def _against_equal_weight(lead: Row, rows: Sequence[Row]) -> list[str]:
    """Compare its Sharpe ratio with equal weight's, unless a seed was ruined."""
    judged = [row for row in rows if row["sharpe_vs_equal_low"] is not None and not row["ruined"]]
    said = []
    if lead in judged and abs(lead["sharpe_vs_equal"]) > 1e-9:
        low, high = lead["sharpe_vs_equal_low"], lead["sharpe_vs_equal_high"]
        verdict = "ahead" if low > 0 else "behind" if high < 0 else "too close to tell apart"
        said.append(
            f"Its Sharpe ratio of {number(lead['sharpe'])} differs from equal weight's by"
            f" {lead['sharpe_vs_equal']:+z.2f} (95% interval {low:+z.2f} to {high:+z.2f}):"
            f" {verdict}."
        )
    if judged:
        ahead = dict.fromkeys(r["label"] for r in judged if r["sharpe_vs_equal_low"] > 0.005)
        who = " and ".join(ahead) or "No method"
        said.append(f"{who} beat equal weight's Sharpe ratio by more than chance would explain.")
    return said


def _costs(run: RunRecord, lead: Row) -> str:
    if not any(run.config["costs"].values()):
        return "No trading or borrowing costs were charged."
    share = "under 0.1%" if 0 < (lead["costs"] or 0) < 0.0005 else percent(lead["costs"])
    return f"Costs took {share} of {lead['label']}'s wealth a year."
