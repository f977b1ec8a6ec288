"""A plan, on one screen."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from emvcli.config.schema import Flow
from emvcli.errors import amount, counted, listing
from emvcli.market.synthetic.names import marked
from emvcli.planning.flows import standard_flows, taken_for_income
from emvcli.planning.planner import PlanResult, Remedy
from emvcli.report.rows import Row, result_rows
from emvcli.report.tables.cells import chance, rough
from emvcli.report.tables.section import Grid, Section
from emvcli.stress_tests.odds import LOWER, Odds

NO_ADVICE = "Taxes are not modelled. This is research, and not investment advice."
PARAMETERS = {
    "saving": "saving a month",
    "spending": "spending a month",
    "years": "years",
    "goal": "goal",
}
_RIVALS = {"policy": "this policy", "best_mix": "best constant mix", "glide_path": "glide path"}
_ENDS = {"p5": "bad (5th)", "p50": "median (50th)", "p95": "good (95th)"}
_NO_INFLATION = (
    "No inflation is counted: it is taken as 0, which flatters these figures."
    " Give --inflation 2.5%."
)
_OLD = timedelta(days=100)
_SETTLED, _NOTICEABLE, _MOST_FLOWS = 0.01, 0.02, 4


def plan_fields(result: PlanResult) -> dict[str, Any]:
    needed = {remedy.parameter.name: remedy.value for remedy in result.remedies}
    cash, inflation = result.rates.yearly(result.goal.period_years)
    return asdict(result.odds) | {
        "weights": result.weights["policy"],
        "rows": result.rows,
        "confidence": result.confidence,
        "needed": dict.fromkeys(PARAMETERS) | needed,
        "market": result.prepared.manifest.experiment.market,
        "cash_rate": cash,
        "inflation": inflation,
        "run": str(result.prepared.folder),
        "warnings": _warnings(result) + _no_inflation(result),
    }


def plan_section(result: PlanResult) -> Section:
    rows, known = result.rows, result.config.market is not None
    verdict = [odds_sentence(result.odds, known=known), *_settled(result)]
    verdict.append(f"Hold today{_cap(rows[0], rows)}: {holdings(result.weights['policy'])}.")
    verdict += _no_inflation(result)
    outcomes = [
        [strategy_name(row["strategy"]) + _cap(row, rows), chance(row["reach_target"])]
        + [rough(row[end]) for end in _ENDS]
        for row in rows
    ]
    changes = [
        [PARAMETERS[remedy.parameter.name], amount(remedy.parameter.now), _needed(remedy)]
        for remedy in result.remedies
    ]
    terms = "with no inflation" if result.config.lacks_inflation else "in today's money"
    grids = [
        Grid(f"At the end, {terms}", ["", "odds", *_ENDS.values()], outcomes, 1),
        Grid(
            f"For odds of {100 * result.confidence:g}%, any one of",
            ["", "now", "needed"],
            changes,
            1,
        ),
    ]
    notes = [
        f"The best constant mix is {holdings(result.weights['best_mix'])}. The glide path starts"
        f" at {holdings(result.weights['glide_path'])}.",
        *_backtested(result),
        *_about_the_years(result),
        result.scenarios,
        *result.notes,
        NO_ADVICE,
    ]
    title = marked(_title(result), result.prepared.manifest.experiment.market)
    ending = "" if known else f"Next: emv allocate {result.prepared.folder} --wealth W"
    return Section(title, _gives_up(rows), grids, notes, _warnings(result), verdict, ending)


def odds_sentence(odds: Odds, *, known: bool = False) -> str:
    uncertainty = "sampling error" if known else "not knowing the true returns"
    low, high = chance(odds.odds_low), chance(odds.odds_high)
    stated, lower = chance(odds.odds), chance(odds.odds_if_lower)
    if_lower = f"if returns are {100 * LOWER:g} points a year lower"
    if low == high:
        return f"The odds are {stated}, even allowing for {uncertainty}; and {lower} {if_lower}."
    the_range = f"{low} to {high} allowing for {uncertainty}"
    return f"The odds are {stated}: {the_range}, and {lower} {if_lower}."


def strategy_name(strategy: str) -> str:
    return _RIVALS.get(strategy, strategy)


def holdings(weights: Mapping[str, float]) -> str:
    """Describe weights in words, with the largest first and cash last."""
    shares = [
        *sorted(weights.items(), key=lambda pair: -abs(pair[1])),
        ("cash", 1 - sum(weights.values())),
    ]
    return listing(f"{share:.0%} {name}" for name, share in shares if abs(share) >= 0.005)


def _title(result: PlanResult) -> str:
    config, goal = result.config, result.goal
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


def _settled(result: PlanResult) -> list[str]:
    odds = result.odds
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


def _needed(remedy: Remedy) -> str:
    parameter = remedy.parameter
    if remedy.value is None:
        return (
            f"over {parameter.most:g}"
            if parameter.name == "years" and parameter.helps
            else "none will do"
        )
    lasts_on = parameter.name == "years" and remedy.value == parameter.most and not parameter.helps
    return amount(remedy.value) + " or more" * lasts_on


def _backtested(result: PlanResult) -> list[str]:
    if (run := result.tested) is None or not run.test_dates:
        return []
    row = result_rows(run)[0]
    end = "ran out of money" if row["ruined"] else f"ended at {rough(row['terminal_mean'])}"
    return [
        f"On the real returns of {run.test_dates[0]} to {run.test_dates[-1]}, which it had not"
        f" seen, the policy {end}: see emv report {result.prepared.folder}."
    ]


def _about_the_years(result: PlanResult) -> list[str]:
    to_the_end = any((flow.to or 0) >= result.goal.years for flow in result.config.flows or ())
    if to_the_end and any(remedy.parameter.name == "years" for remedy in result.remedies):
        return ["For the years needed, a flow that lasts to the end lasts to the new end."]
    return []


def _no_inflation(result: PlanResult) -> list[str]:
    return [_NO_INFLATION] if result.config.data and result.config.lacks_inflation else []


def _warnings(result: PlanResult) -> list[str]:
    """All of a plan's warnings but that of missing inflation, which stands beside the odds."""
    found = list(result.warnings)
    config, record = result.config, result.prepared.manifest.experiment
    if income := taken_for_income(config.flows or (), result.goal.years):
        starts = listing(f"{amount(flow.amount)} from year {flow.first:g}" for flow in income)
        found.append(
            f"A deposit that starts once withdrawals have is taken for income ({starts}), and is"
            " not scaled as saving. To say which it is, add kind: income or kind: saving."
        )
    if config.data is None:
        return found
    if not result.rates.cash.any():
        found.append("Cash earns nothing here: give --cash 0.02, or a file of rates.")
    last = record.training_dates[-1]
    if config.horizon and not config.start and date.today() - date.fromisoformat(last) > _OLD:
        found.append(
            f"emv allocate counts the years from {last}, when training ends."
            " To count from another day, set start."
        )
    return found
