"""Sum up a run in a few plain sentences."""

from collections.abc import Sequence

from emvcli.errors import amount, counted
from emvcli.report.rows import Row
from emvcli.report.tables.cautions import named_with_caps
from emvcli.report.tables.cells import balance, in_money, percent
from emvcli.report.tables.contests import standing, winners
from emvcli.store.records import RunRecord
from emvcli.text import possessive

_NOTICEABLY_SHORT = 0.01  # of wealth. Less is what drift leaves in a neutral book
_SHOWN_AS_ZERO = 0.0005  # in a percentage with one decimal


def what_happened(run: RunRecord, rows: Sequence[Row]) -> list[str]:
    """Describe the first method under its first cap. The reference and equal weight come last."""
    if not run.outcomes:
        return []
    pairs = zip(run.outcomes, rows, strict=True)
    outcome, lead = min(
        pairs,
        key=lambda pair: (
            pair[1]["method"] == pair[1].get("against"),
            pair[0].traits.trades_index,
            pair[0].traits.equal_weights,
        ),
    )
    cap = "with no cap" if lead["leverage"] is None else f"under a cap of {lead['leverage']:g}"
    yearly = (
        "" if lead["annual_return"] is None else f", or {percent(lead['annual_return'])} a year"
    )
    start = f"a wealth of {amount(run.start_wealth)}"
    against = f", against a {'goal' if run.has_goal else 'target'} of {amount(run.aim)}"
    if flows := lead["net_flows"]:
        start += f", with {amount(abs(flows))} paid {'in' if flows > 0 else 'out'},"
    if in_money(lead) and yearly:
        yearly = f", earning {percent(lead['annual_return'])} a year over cash"
    end = balance(lead, lead["terminal_mean"])
    if not (run.aim and run.has_aim):
        against = ""
    if run.periods_left:
        against += f", with {counted(run.periods_left, 'period')} to go"
    average = " on average" if lead["seeds"] > 1 else ""
    return [
        f"{lead['label']}, {cap}, took {start} to {end} {run.terms}{average}{yearly}{against}.",
        f"Its maximum drawdown was {percent(lead['max_drawdown'])}{average}, and {_ruin(lead)}.",
        *_ran_out(run),
        *_above_optimum(lead),
        *standing(outcome, lead),
        *_net_short(rows),
        *winners({group[0].label: group for group in run.by_method().values()}),
        _costs(run, lead),
    ]


def _ruin(row: Row) -> str:
    if row["seeds"] == 1:
        return "it reached ruin" if row["ruined"] else "it never reached ruin"
    return f"{row['ruined'] or 'none'} of its {row['seeds']:,} accounts reached ruin"


def _ran_out(run: RunRecord) -> list[str]:
    solvent = run.outcomes[0].books.solvent
    if not run.has_flows or solvent is None or solvent.all():
        return []
    close = int(solvent.all(axis=0).argmin())
    if run.test_dates:
        when = f"on {run.test_dates[close]}"
    else:
        when = f"in year {close * run.period_years:.3g}"
    ran_out = "first ran out" if len(solvent) > 1 else "ran out"
    return [f"The money {ran_out} {when}."]


def _net_short(rows: Sequence[Row]) -> list[str]:
    """Name every method that bet against the market, whichever one the verdict describes."""
    short = [row for row in rows if (row["net_exposure"] or 0) <= -_NOTICEABLY_SHORT]
    if not short:
        return []
    sizes = sorted(-row["net_exposure"] for row in short)
    size = " to ".join(dict.fromkeys(f"{each:,.0%}" for each in (sizes[0], sizes[-1])))
    verb = "was" if len({row["label"] for row in short}) == 1 else "were"
    return [f"{named_with_caps(short)} {verb} net short, by {size} of wealth on average."]


def _above_optimum(lead: Row) -> list[str]:
    if (above := lead["sd_over_optimum"]) is None:
        return []
    low, high = lead["sd_over_optimum_low"], lead["sd_over_optimum_high"]
    interval = ""
    if low is not None and max(-low, high) >= _SHOWN_AS_ZERO:
        interval = f" (95% interval {percent(low)} to {percent(high)} above)"
    if above < _SHOWN_AS_ZERO:
        return [f"Its terminal sd is as low as any policy's with the same mean{interval}."]
    return [
        f"Its terminal sd is {percent(above)} above the least that has the same mean{interval}."
    ]


def _costs(run: RunRecord, lead: Row) -> str:
    if not any(run.costs.values()):
        return "No trading or borrowing costs were charged."
    share = "under 0.1%" if 0 < (lead["costs"] or 0) < _SHOWN_AS_ZERO else percent(lead["costs"])
    return f"Costs took {share} of {possessive(lead['label'])} wealth a year."
