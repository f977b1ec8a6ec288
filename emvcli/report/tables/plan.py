"""A plan, on one screen."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from datetime import date, timedelta
from typing import Any

from emvcli.config.schema import Flow
from emvcli.errors import amount, counted, listing
from emvcli.market.synthetic.names import marked
from emvcli.planning.flows import standard_flows, taken_for_income
from emvcli.planning.planner import PlanResult, Remedy
from emvcli.report.rows import Row, result_rows
from emvcli.report.tables.cells import chance, rough, when_it_runs_out
from emvcli.report.tables.section import NEXT, Grid, Section
from emvcli.stress_tests.odds import LOWER, Odds
from emvcli.stress_tests.starts import Starts
from emvcli.text import pasteable

NO_ADVICE = "Taxes are not modelled. This is research, and not investment advice."
PARAMETERS = {
    "saving": "saving a month",
    "spending": "spending a month",
    "retire_in": "years to retirement",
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
_SETTLED, _NOTICEABLE, _LIKELY, _NEXT_TO_NOTHING, _MOST_FLOWS = 0.01, 0.02, 0.9, 0.0005, 4


def plan_fields(result: PlanResult) -> dict[str, Any]:
    needed = {remedy.parameter.name: remedy.value for remedy in result.remedies}
    cash, inflation = result.rates.yearly(result.goal.period_years)
    return asdict(result.odds) | {
        "weights": result.weights["policy"],
        "rows": result.rows,
        "confidence": result.confidence,
        "needed": dict.fromkeys(PARAMETERS) | needed,
        "history": result.starts["policy"].fields() if result.starts else None,
        "market": result.prepared.manifest.experiment.market,
        "cash_rate": cash,
        "inflation": inflation,
        "run": str(result.prepared.folder),
        "warnings": _warnings(result) + _no_inflation(result),
    }


def plan_section(result: PlanResult) -> Section:
    rows, known = result.rows, result.config.market is not None
    failed, passed = _backtested(result)
    verdict = [*failed, odds_sentence(result.odds, result.means, known=known), *_settled(result)]
    verdict.append(f"Hold today{_cap(rows[0], rows)}: {holdings(result.weights['policy'])}.")
    verdict += [_why(result), *_no_inflation(result)]
    notes = [
        f"The best constant mix is {holdings(result.weights['best_mix'])}. The glide path starts"
        f" at {holdings(result.weights['glide_path'])}.",
        *passed,
        *_about_the_years(result),
        " ".join([result.scenarios, *result.notes]),
        NO_ADVICE,
    ]
    title = marked(_title(result), result.prepared.manifest.experiment.market)
    ending = "" if known else f"{NEXT}emv allocate {pasteable(result.prepared.folder)} --wealth W"
    summary = " ".join([_against_the_mix(rows), *_from_real_starts(result)])
    grids = [replace(_outcomes(result), notes=[summary, NO_ADVICE]), _remedies(result)]
    return Section(title, summary, grids, notes, _warnings(result), verdict, ending)


def holdings_grid(result: PlanResult) -> Grid:
    """Tabulate what to hold, by balance and year."""
    table = result.holdings
    headers = ["balance", *(f"in year {year:.3g}" if year else "today" for year in table.years)]
    lines = [
        [amount(balance), *map(holdings, row)]
        for balance, row in zip(table.balances, table.weights, strict=True)
    ]
    footer = (
        "The policy takes risk to catch up when it is behind, and tends to take least when it can"
        " just secure the goal. Further ahead it invests for growth, and more boldly while deposits"
        " are still to come."
    )
    return Grid("What to hold, by the balance in today's money", headers, lines, 1, footer=footer)


def odds_sentence(odds: Odds, means: str, *, known: bool = False) -> str:
    low, high = chance(odds.odds_low), chance(odds.odds_high)
    lower = f"if returns are {100 * LOWER:g} points a year lower"
    if low == high == chance(odds.odds_if_lower):
        return f"The odds are {low}, even {lower}."
    cause = "for sampling error" if known else "as the true returns are unknown"
    the_range = f", within {low} to {high} {cause}" if low != high else ""
    if_lower = f"{chance(odds.odds_if_lower)} {lower}"
    at_the_means = "" if known else f"{chance(odds.odds)} at {means}, and "
    return (
        f"The odds are {chance(odds.odds_expected)}{the_range}. They are {at_the_means}{if_lower}."
    )


def worst_start(starts: Starts, show: Callable[[float], str] = rough) -> str:
    at = starts.worst
    end = f"ended at {show(starts.terminal[at])}"
    if starts.runs_out[at] >= 0:
        end = f"ran out after {starts.runs_out[at]:.1f} years"
    return f"the worst start, {starts.dates[at]}, {end}"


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
    if len(flows) > _MOST_FLOWS:
        flows[_MOST_FLOWS - 1 :] = [f"{len(flows) - _MOST_FLOWS + 1} more flows"]
    sums = ", ".join([f"{amount(config.wealth or 0)} today", *flows])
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
    if odds.odds_expected < _SETTLED:
        return ["On these returns that is all but hopeless, so see below what it would take."]
    return []


def _outcomes(result: PlanResult) -> Grid:
    rows = result.rows
    lines = [
        [
            strategy_name(row["strategy"]) + _cap(row, rows),
            chance(row["reach_target"]),
            *(rough(row[end]) for end in _ENDS),
            f"{row['max_drawdown']:.0%}",
            when_it_runs_out(row)[0],
        ]
        for row in rows
    ]
    terms = "with no inflation" if result.config.lacks_inflation else "in today's money"
    headers = ["", "odds", *_ENDS.values(), "max drawdown", "out in year"]
    means = "" if result.config.market else f", at {result.means}"
    runs_out = "Out in year: when the money runs out, if it does, as a median."
    footer = runs_out * any(line[-1] for line in lines)
    return Grid(f"At the end, {terms}{means}", headers, lines, 1, footer=footer)


def _remedies(result: PlanResult) -> Grid:
    """What it would take or, where the odds are already high enough, what could be afforded."""
    enough, odds = result.odds.odds >= result.confidence, f"{100 * result.confidence:g}%"
    lines = [
        [_name(remedy), amount(remedy.parameter.now), _needed(remedy)]
        for remedy in result.remedies
        if remedy.value != remedy.parameter.now
        and (
            remedy.value is not None
            or remedy.parameter.helps
            or remedy.parameter.name == "spending"
        )
    ]
    means = "" if result.config.market else f" at {result.means}"
    caption = f"For odds of {odds}{means}, {'you could afford ' * enough}any one of"
    footer = ""
    if lines and (expected := result.remedies[0].odds_expected) is not None:
        before = chance(result.odds.odds_expected)
        footer = f"The first would move the headline odds from {before} to {chance(expected)}."
    return Grid(caption, ["", "now", "could be" if enough else "needed"], lines, 1, footer=footer)


def _name(remedy: Remedy) -> str:
    unset_goal = remedy.parameter.name == "goal" and not remedy.parameter.now
    return "left at the end" if unset_goal else PARAMETERS[remedy.parameter.name]


def _why(result: PlanResult) -> str:
    standing = result.standing
    needs = f"needs {standing.return_needed:.1%} a year over cash"
    if standing.return_needed < _NEXT_TO_NOTHING:
        needs = "needs no more than cash has earned"
    if standing.behind:
        on_course = result.odds.odds >= _LIKELY or standing.return_needed < _NEXT_TO_NOTHING
        state = f"{needs}, but may yet miss" if on_course else f"is behind: it {needs}"
        return (
            f"The plan {state}, so it takes more risk to raise its odds. Far ahead, it would hold"
            f" {holdings(standing.when_safe)}."
        )
    if result.odds.odds >= _LIKELY:
        return f"The plan is ahead: it {needs}. Any risk that it takes is for growth, and can lose."
    return f"The plan {needs}, and more risk would not raise its odds."


def _against_the_mix(rows: list[Row]) -> str:
    """Say what the policy gains and loses beside the best constant mix, its bad tail included."""
    policy, mix = (
        next(row for row in rows if row["strategy"] == s) for s in ("policy", "best_mix")
    )
    lead = round(100 * policy["reach_target"]) - round(100 * mix["reach_target"])
    odds = (
        f"{counted(abs(lead), 'point')} {'better' if lead > 0 else 'worse'}" if lead else "the same"
    )
    worse = [
        f"{name} ({rough(policy[field])} against {rough(mix[field])})"
        for field, name in (
            ("expected_shortfall", "worst 5% end lower"),
            ("p50", "median is lower"),
        )
        if policy[field] < mix[field] - _NOTICEABLE * abs(mix[field])
    ]
    if policy["max_drawdown"] > mix["max_drawdown"] + _NOTICEABLE:
        worse.append("drawdown is deeper")
    if policy["unpaid"] and mix["unpaid"] and policy["unpaid"] > mix["unpaid"] + _NOTICEABLE:
        shares = f"{policy['unpaid']:.0%} against {mix['unpaid']:.0%}"
        worse.append(f"failures leave more of the spending unpaid ({shares})")
    price = ""
    if worse:
        *others, last = (f"its {each}" for each in worse)
        price = f" But {', '.join(others)}{', and ' * bool(others)}{last}."
    return f"Against the best constant mix its odds are {odds}.{price}"


def _from_real_starts(result: PlanResult) -> list[str]:
    if (starts := result.starts.get("policy")) is None:
        return []
    return [
        f"From the {counted(len(starts.dates), 'real start')} that it trained on, it succeeded in"
        f" {int(starts.met.sum()):,}; {worst_start(starts)}."
    ]


def _needed(remedy: Remedy) -> str:
    parameter = remedy.parameter
    if remedy.value is None:
        return (
            f"over {parameter.most:g}" if parameter.in_years and parameter.helps else "none will do"
        )
    lasts_on = parameter.name == "years" and remedy.value == parameter.most and not parameter.helps
    return amount(remedy.value) + " or more" * lasts_on


def _backtested(result: PlanResult) -> tuple[list[str], list[str]]:
    """Describe any backtest, in the first list if it failed and otherwise in the second."""
    if (run := result.tested) is None or not run.test_dates:
        return [], []
    row = result_rows(run)[0]
    end = "ran out of money" if row["ruined"] else f"ended at {rough(row['terminal_mean'])}"
    said = (
        f"real returns of {run.test_dates[0]} to {run.test_dates[-1]}, which it had not seen, the"
        f" policy {end}: see emv report {result.prepared.folder}."
    )
    if row["reach_target"] < 1:
        return [f"It failed its backtest. On the {said}"], []
    return [], [f"On the {said}"]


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
