"""An allocation's table."""

from emvcli.errors import counted
from emvcli.live.order_list import Allocation, allocation_fields
from emvcli.market.synthetic.names import marked
from emvcli.report.tables.cells import chance, number, percent
from emvcli.report.tables.section import Grid, Section
from emvcli.stress_tests.odds_in_words import NO_ADVICE, other_odds


def allocation_section(allocation: Allocation) -> Section:
    fields = allocation_fields(allocation)

    def amount(value: float | None, spelling: str = ",") -> str:
        return "n/a" if value is None else format(value, spelling)

    rows = [
        [
            row["ticker"],
            amount(row["price"], ",.2f"),
            percent(row["weight"]),
            amount(row["dollars"], "z,.0f"),
            amount(row["shares"]),
            amount(row["held_shares"]),
            amount(row["order_shares"], "+,") if row["order_shares"] != 0 else "0",
            amount(row["order_dollars"], "z,.0f"),
        ]
        for row in fields["rows"]
    ]
    headers = ["ticker", "price", "target weight", "target dollars", "target shares"]
    headers += ["held shares", "order shares", "order dollars"]
    cap = "no cap" if allocation.cap is None else f"a cap of {allocation.cap:g}"
    left = ""
    if allocation.periods_left:
        left = f", with {counted(allocation.periods_left, 'period')} left"
    cut = ", which cut them" if allocation.capped else ""
    summary = (
        f"{_standing(allocation)}{left}."
        f" The target positions have a leverage of {number(fields['leverage'])} under {cap}{cut}."
        f" The orders leave {fields['cash']:z,.0f} in cash, after {fields['fee']:,.0f} in fees."
    )
    if due := round(allocation.flow_due):
        flow = "deposit" if due > 0 else "withdrawal"
        summary += f" Wealth is taken to be after this period's {flow} of {abs(due):,}."
    run = marked(allocation.experiment, allocation.market)
    title = f"{run}: {allocation.method} on {allocation.as_of}"
    notes = ["This comes from a research tool, and is not investment advice."]
    first = [f"Warning: {alert}" for alert in allocation.all_alerts]
    if allocation.odds is not None:
        first.append(f"The odds of success are now {chance(allocation.odds.odds_expected)}.")
        notes = [other_odds(allocation.odds, allocation.means), NO_ADVICE]
    grids = [Grid("", headers, rows, labels=1, notes=[summary, *notes])]
    return Section(title, summary, grids, notes, allocation.warnings, first)


def _standing(allocation: Allocation) -> str:
    wealth = allocation.targets.wealth
    aim = allocation.target_wealth
    if aim is None or not allocation.periods_left:
        return f"Wealth is {wealth:,.0f}"
    if not aim:
        return f"Wealth is {wealth:,.0f}, which must pay every withdrawal"
    side = "short" if aim >= wealth else "ahead"
    return (
        f"Wealth is {wealth:,.0f} and the aim {aim:,.0f}, as of today:"
        f" {abs(aim - wealth):,.0f} {side}"
    )
