"""A plan, on one screen. Every figure there is from the histories of its headline odds."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from emvcli.config.schema import Flow
from emvcli.errors import amount, listing
from emvcli.market.synthetic.names import marked
from emvcli.plans import verdict as words
from emvcli.plans.flows import standard_flows, taken_for_income
from emvcli.plans.planner import PlanResult, Remedy
from emvcli.report.tables.cells import chance, rough, when_it_runs_out
from emvcli.report.tables.section import NEXT, Grid, Section
from emvcli.store.paths import in_a_command
from emvcli.stress_tests.odds_in_words import NO_ADVICE, other_odds, worst_start

PARAMETERS = {
    "saving": "saving a month",
    "spending": "spending a month",
    "retire_in": "years to retirement",
    "years": "years",
    "goal": "goal",
}
_RIVALS = {"policy": "this plan", "best_mix": "best constant mix", "glide_path": "glide path"}
_ENDS = {"p5": "bad end", "p50": "typical end", "p95": "good end"}
_NO_INFLATION = (
    "No inflation is counted: it is taken as 0, which flatters these figures."
    " Give --inflation 2.5%."
)
_FOR_MORE = "Add --detail for how sure the odds are, and what to hold later."
_OLD = timedelta(days=100)  # training that ended longer ago is no longer "today"
_MOST_FLOWS = 4  # in a title


def plan_fields(result: PlanResult) -> dict[str, Any]:
    needed = {remedy.parameter.name: remedy.value for remedy in result.remedies}
    cash, inflation = result.rates.yearly(result.goal.period_years)
    return asdict(result.odds) | {
        "weights": result.weights["policy"],
        "rows": result.rows,
        "expected_rows": result.expected_rows,
        "confidence": result.confidence,
        "needed": dict.fromkeys(PARAMETERS) | needed,
        "history": result.starts["policy"].fields() if result.starts else None,
        "market": result.prepared.manifest.experiment.market,
        "cash_rate": cash,
        "inflation": inflation,
        "run": str(result.prepared.folder),
        "warnings": _warnings(result) + _no_inflation(result),
    }


def plan_section(result: PlanResult, *, detail: bool = False) -> Section:
    failed, passed = words.backtest(result)
    assumptions = words.assumptions(result)
    simulated = result.config.market is not None
    grids = [_remedies(result), _outcomes(result, [assumptions, NO_ADVICE])]
    notes = [words.against_the_mix(result.expected_rows), *words.shrinkage(result), *passed]
    if detail:
        grids.append(_holdings(result))
        notes += [
            other_odds(result.odds, result.means, known=simulated),
            *_from_real_starts(result),
            f"The best constant mix is {words.holdings(result.weights['best_mix'])}. The glide path"
            f" starts at {words.holdings(result.weights['glide_path'])}.",
            *_about_the_years(result),
        ]
    notes += [" ".join([result.scenarios, *result.notes]), NO_ADVICE]
    if not detail:
        notes.append(_FOR_MORE)
    next_command = f"{NEXT}emv allocate {in_a_command(result.prepared.folder)} --wealth W"
    return Section(
        marked(_title(result), result.prepared.manifest.experiment.market),
        assumptions,
        grids,
        notes,
        _warnings(result),
        [*failed, *words.verdict(result), *_no_inflation(result)],
        "" if simulated else next_command,
    )


def strategy_name(strategy: str) -> str:
    return _RIVALS.get(strategy, strategy)


def _title(result: PlanResult) -> str:
    config = result.config
    goal = result.goal
    flows = [_flow(flow) for flow in standard_flows(config.flows or (), goal.years)]
    aim = f"for {amount(goal.aim)} in" if goal.aim else "to last"
    if len(flows) > _MOST_FLOWS:
        flows[_MOST_FLOWS - 1 :] = [f"{len(flows) - _MOST_FLOWS + 1} more flows"]
    sums = ", ".join([f"{amount(config.wealth or 0)} today", *flows])
    unit = "year" if goal.years == 1 else "years"
    return f"Plan: {sums}, {aim} {goal.years:.3g} {unit}"


def _flow(flow: Flow) -> str:
    if flow.kind == "income":
        verb = "income of"
    elif flow.amount > 0:
        verb = "saving"
    else:
        verb = "spending"
    when = f"a {flow.every}" if flow.every else f"at year {flow.first:g}"
    if flow.since:
        when += f" from year {flow.since:g}"
    if flow.to:
        when += f" to year {flow.to:g}"
    return f"{verb} {'' if flow.indexed else 'a fixed '}{amount(abs(flow.amount))} {when}"


def _remedies(result: PlanResult) -> Grid:
    """What it would take or, where the odds are already high enough, what could be afforded."""
    enough = result.odds.odds_expected >= result.confidence
    odds = f"{100 * result.confidence:g}%"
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
    if enough:
        caption = f"You could make any one of these changes, and still have odds of {odds}"
        return Grid(caption, ["", "now", "could be"], lines, 1)
    return Grid(
        f"For odds of {odds}, make any one of these changes", ["", "now", "needed"], lines, 1
    )


def _name(remedy: Remedy) -> str:
    unset_goal = remedy.parameter.name == "goal" and not remedy.parameter.now
    return "left at the end" if unset_goal else PARAMETERS[remedy.parameter.name]


def _needed(remedy: Remedy) -> str:
    parameter = remedy.parameter
    if remedy.value is None:
        if parameter.in_years and parameter.helps:
            return f"over {parameter.most:g}"
        return "none will do"
    if parameter.name == "years" and remedy.value == parameter.most and not parameter.helps:
        return f"{amount(remedy.value)} or more"  # the money outlasts the search's longest horizon
    return amount(remedy.value)


def _outcomes(result: PlanResult, notes: list[str]) -> Grid:
    rows = result.expected_rows
    lines = [
        [
            strategy_name(row["strategy"]) + words.which_cap(row, rows),
            chance(row["reach_target"]),
            *(rough(row[end]) for end in _ENDS),
            f"{row['max_drawdown']:.0%}",
            when_it_runs_out(row)[0],
        ]
        for row in rows
    ]
    terms = "with no inflation" if result.config.lacks_inflation else "in today's money"
    footer = (
        "One end in 20 is worse than the bad one, and one in 20 better than the good one. The"
        " largest fall is what to expect from a peak on the way."
    )
    if any(row["runs_out_year"] is not None for row in rows):
        footer += " If the money runs out, it typically does so in the year shown."
    headers = ["", "odds", *_ENDS.values(), "largest fall", "out in year"]
    caption = f"What you may end with, {terms}, beside simpler ways to invest"
    return Grid(caption, headers, lines, 1, footer=footer, notes=notes)


def _holdings(result: PlanResult) -> Grid:
    """Tabulate what to hold, by balance and year."""
    table = result.holdings
    headers = ["balance", *(f"in year {year:.3g}" if year else "today" for year in table.years)]
    lines = [
        [amount(balance), *map(words.holdings, row)]
        for balance, row in zip(table.balances, table.weights, strict=True)
    ]
    footer = (
        "The plan takes risk to catch up when it is behind, and tends to take least when it can"
        " just secure the goal. With more money than that it invests for growth, and more boldly"
        " while deposits are still to come."
    )
    return Grid("What to hold, by the balance in today's money", headers, lines, 1, footer=footer)


def _from_real_starts(result: PlanResult) -> list[str]:
    if (starts := result.starts.get("policy")) is None:
        return []
    return [
        f"It succeeded from {int(starts.met.sum()):,} of the {len(starts.dates):,} real starts"
        f" that it trained on; {worst_start(starts)}."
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
    config = result.config
    record = result.prepared.manifest.experiment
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
