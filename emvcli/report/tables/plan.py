"""A plan, on one screen."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from emvcli.config.schema import Flow
from emvcli.errors import amount, counted, listing
from emvcli.market.synthetic.names import marked
from emvcli.replay.odds import LOWER, Odds
from emvcli.replay.plan.flows import standard_flows, taken_for_income
from emvcli.replay.plan.planner import Need, Outlook
from emvcli.report.rows import Row, result_rows
from emvcli.report.tables.cells import chance, rough
from emvcli.report.tables.section import Grid, Section

NO_ADVICE = "Taxes are not modelled. This is research, and not investment advice."
LEVERS = {
    "saving": "saving a month",
    "spending": "spending a month",
    "years": "years",
    "goal": "goal",
}
_RIVALS = {"policy": "this policy", "best_mix": "best constant mix", "glide_path": "glide path"}
_ENDS = {"p5": "bad (5th)", "p50": "middle (50th)", "p95": "good (95th)"}
_NO_INFLATION = (
    "No inflation is counted: it is taken as 0, which flatters these figures."
    " Give --inflation 2.5%."
)
_OLD = timedelta(days=100)
_SETTLED, _NOTICEABLE, _MOST_FLOWS = 0.01, 0.02, 4


def plan_fields(outlook: Outlook) -> dict[str, Any]:
    needed = {need.lever.name: need.value for need in outlook.needs}
    cash, inflation = outlook.rates.yearly(outlook.goal.period_years)
    return asdict(outlook.odds) | {
        "weights": outlook.weights["policy"],
        "rows": outlook.rows,
        "confidence": outlook.confidence,
        "needed": dict.fromkeys(LEVERS) | needed,
        "market": outlook.plan.manifest.scenario.market,
        "cash_rate": cash,
        "inflation": inflation,
        "run": str(outlook.plan.folder),
        "warnings": _warnings(outlook),
    }


def plan_section(outlook: Outlook) -> Section:
    rows, known = outlook.rows, outlook.config.market is not None
    verdict = [odds_sentence(outlook.odds, known=known), *_settled(outlook)]
    verdict.append(f"Hold today{_cap(rows[0], rows)}: {holdings(outlook.weights['policy'])}.")
    warnings = _warnings(outlook)
    if _NO_INFLATION in warnings:  # it changes the answer, and so stands beside it
        verdict.append(warnings.pop(warnings.index(_NO_INFLATION)))
    outcomes = [
        [strategy_name(row["strategy"]) + _cap(row, rows), chance(row["reach_target"])]
        + [rough(row[end]) for end in _ENDS]
        for row in rows
    ]
    changes = [
        [LEVERS[need.lever.name], amount(need.lever.now), _needed(need)] for need in outlook.needs
    ]
    terms = "with no inflation" if outlook.config.lacks_inflation else "in today's money"
    grids = [
        Grid(f"At the end, {terms}", ["", "odds", *_ENDS.values()], outcomes, 1),
        Grid(
            f"For odds of {100 * outlook.confidence:g}%, any one of",
            ["", "now", "needed"],
            changes,
            1,
        ),
    ]
    notes = [
        f"The best constant mix is {holdings(outlook.weights['best_mix'])}. The glide path starts"
        f" at {holdings(outlook.weights['glide_path'])}.",
        *_backtested(outlook),
        *_about_the_years(outlook),
        outlook.futures,
        *outlook.notes,
        NO_ADVICE,
    ]
    title = marked(_title(outlook), outlook.plan.manifest.scenario.market)
    ending = "" if known else f"Next: emv allocate {outlook.plan.folder} --wealth W"
    return Section(title, _gives_up(rows), grids, notes, warnings, verdict, ending)


def odds_sentence(odds: Odds, *, known: bool = False) -> str:
    doubt = "sampling error" if known else "not knowing the true returns"
    low, high = chance(odds.odds_low), chance(odds.odds_high)
    stated, lower = chance(odds.odds), chance(odds.odds_if_lower)
    if_lower = f"if returns are {100 * LOWER:g} points a year lower"
    if low == high:
        return f"The odds are {stated}, even allowing for {doubt}; and {lower} {if_lower}."
    return f"The odds are {stated}: {low} to {high} allowing for {doubt}, and {lower} {if_lower}."


def strategy_name(strategy: str) -> str:
    return _RIVALS.get(strategy, strategy)


def holdings(weights: Mapping[str, float]) -> str:
    """The largest first, and then cash."""
    shares = [
        *sorted(weights.items(), key=lambda pair: -abs(pair[1])),
        ("cash", 1 - sum(weights.values())),
    ]
    return listing(f"{share:.0%} {name}" for name, share in shares if abs(share) >= 0.005)


def _title(outlook: Outlook) -> str:
    config, goal = outlook.config, outlook.goal
    flows = [_flow(flow) for flow in standard_flows(config.flows or (), goal.years)]
    aim = f"for {amount(goal.aim)} in" if goal.aim else "to last"
    sums = listing([f"{amount(config.wealth or 0)} today", *flows], _MOST_FLOWS)
    return f"Plan: {sums}, {aim} {goal.years:.3g} year{'s' * (goal.years != 1)}"


def _flow(flow: Flow) -> str:
    verb = "income of" if flow.kind == "income" else "saving" if flow.amount > 0 else "spending"
    when = f"a {flow.every}" if flow.every else f"at year {flow.first:g}"
    when += f" from year {flow.since:g}" if flow.since else ""
    when += f" to year {flow.to:g}" if flow.to else ""
    return f"{verb} {'' if flow.indexed else 'a fixed '}{amount(abs(flow.amount))} {when}"


def _cap(row: Row, rows: list[Row]) -> str:
    several = sum(other["strategy"] == row["strategy"] for other in rows) > 1
    return f", cap {row['leverage'] or 'none'}" if several else ""


def _settled(outlook: Outlook) -> list[str]:
    odds = outlook.odds
    if min(odds.odds_low, odds.odds_if_lower) > 1 - _SETTLED:
        return ["On these returns that is all but certain, so you could ask for more."]
    if odds.odds < _SETTLED:
        return ["On these returns that is all but hopeless, so see below what it would take."]
    return []


def _gives_up(rows: list[Row]) -> str:
    policy, mix = (
        next(row for row in rows if row["strategy"] == s) for s in ("policy", "best_mix")
    )
    lead = round(100 * policy["reach_target"]) - round(100 * mix["reach_target"])
    lost = [
        f"{1 - policy[end] / mix[end]:.0%} of the {words.split()[0]} outcome"
        for end, words in _ENDS.items()
        if 0 <= policy[end] < (1 - _NOTICEABLE) * mix[end]
    ]
    points = f"{counted(abs(lead), 'point')} of odds"
    given_up = " and ".join([points] * (lead < 0) + lost) or "next to nothing"
    gain = f", and gains {points}" if lead > 0 else "" if lead else ", and has the same odds"
    return f"Against the best constant mix it gives up {given_up}{gain}."


def _needed(need: Need) -> str:
    lever = need.lever
    if need.value is None:
        return f"over {lever.most:g}" if lever.name == "years" and lever.helps else "none will do"
    lasts_on = lever.name == "years" and need.value == lever.most and not lever.helps
    return amount(need.value) + " or more" * lasts_on


def _backtested(outlook: Outlook) -> list[str]:
    if (run := outlook.tested) is None or not run.test_dates:
        return []
    row = result_rows(run)[0]
    end = "ran out of money" if row["ruined"] else f"ended at {rough(row['terminal_mean'])}"
    return [
        f"On the real returns of {run.test_dates[0]} to {run.test_dates[-1]}, which it had not"
        f" seen, the policy {end}: see emv report {outlook.plan.folder}."
    ]


def _about_the_years(outlook: Outlook) -> list[str]:
    to_the_end = any((flow.to or 0) >= outlook.goal.years for flow in outlook.config.flows or ())
    if to_the_end and any(need.lever.name == "years" for need in outlook.needs):
        return ["For the years needed, a flow that lasts to the end lasts to the new end."]
    return []


def _warnings(outlook: Outlook) -> list[str]:
    """The policy's own word on poor odds gives way to the ledger's."""
    found = [warning for warning in outlook.warnings if "its chance of reaching" not in warning]
    config, record = outlook.config, outlook.plan.manifest.scenario
    if income := taken_for_income(config.flows or (), outlook.goal.years):
        starts = listing(f"{amount(flow.amount)} from year {flow.first:g}" for flow in income)
        found.append(
            f"A deposit that starts once withdrawals have is taken for income ({starts}), and is"
            " not scaled as saving. To say which it is, add kind: income or kind: saving."
        )
    if config.data is None:
        return found
    if config.lacks_inflation:
        found.append(_NO_INFLATION)
    if not outlook.rates.cash.any():
        found.append("Cash earns nothing here: give --cash 0.02, or a file of rates.")
    last = record.training_dates[-1]
    if config.horizon and not config.start and date.today() - date.fromisoformat(last) > _OLD:
        found.append(
            f"emv allocate counts the years from {last}, when training ends."
            " To count from another day, set start."
        )
    return found
