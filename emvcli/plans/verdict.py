"""A plan in sentences that a household can follow: its verdict, and what it assumes."""

from collections.abc import Mapping

from emvcli.errors import amount, counted, listing
from emvcli.plans.planner import PlanResult, Remedy
from emvcli.report.rows import Row, result_rows
from emvcli.report.tables.cells import chance, rough
from emvcli.store.paths import in_a_command

# The odds at which the wording changes.
_FAILING = 0.5
_LIKELY = 0.9
_ALL_BUT_SURE = 0.99
_NOTICEABLE = 0.02  # a smaller difference from the constant mix is not mentioned
_NEXT_TO_NOTHING = 0.0005  # a smaller yearly return would be written as 0.0%
_MENDS = {
    "saving": "save {} a month",
    "spending": "spend {} a month",
    "retire_in": "retire in {} years",
    "years": "allow {} years",
    "goal": "aim for {}",
}


def verdict(result: PlanResult) -> list[str]:
    """Give the odds, and what to hold. A plan that is likely to fail first says what mends it."""
    odds = result.odds.odds_expected
    rows = result.expected_rows
    aim = "of reaching the goal" if result.goal.aim else "that the money lasts"
    said = f"odds {aim} are {_short_of(odds, result.confidence)}."
    cap = which_cap(rows[0], rows)
    today = holdings(result.weights["policy"])
    if odds < _FAILING:
        gamble = ", which is a gamble to catch up" if result.standing.behind else ""
        return [
            f"This plan is likely to fail: the {said}",
            *_mend(result),
            f"Left as it is{cap}, it would hold {today} today{gamble}.",
        ]
    sentences = [f"The {said}"]
    if min(result.odds.odds_low, result.odds.odds_if_lower) > _ALL_BUT_SURE:
        sentences.append("That is all but certain on these returns, so you could ask for more.")
    return [*sentences, f"Hold today{cap}: {today}.", _why(result)]


def _short_of(odds: float, confidence: float) -> str:
    """Write the odds, but never as the odds that were asked for if they fall short of those."""
    rounds_up = odds < confidence and chance(odds) == chance(confidence)
    return f"just under {chance(odds)}" if rounds_up else chance(odds)


def _mend(result: PlanResult) -> list[str]:
    def mends(remedy: Remedy) -> bool:
        """Whether it is a real change. A goal of zero, or spending nothing, is no advice."""
        return bool(remedy.value) and remedy.value != remedy.parameter.now

    ways = [
        _MENDS[remedy.parameter.name].format(amount(remedy.value or 0))
        for remedy in filter(mends, result.remedies)
    ]
    odds = f"odds of {100 * result.confidence:g}%"
    if result.odds.odds_expected >= result.confidence:
        return []
    return [f"For {odds}, {', or '.join(ways[:2])}." if ways else f"No one change gives {odds}."]


def _why(result: PlanResult) -> str:
    """Explain the risk in today's mix."""
    standing = result.standing
    likely = result.odds.odds_expected >= _LIKELY
    needs = f"needs to earn {standing.return_needed:.1%} a year more than cash"
    cash_would_do = standing.return_needed < _NEXT_TO_NOTHING
    if cash_would_do:
        needs = "needs to earn no more than cash has"
    if standing.behind:
        on_course = likely or cash_would_do
        state = f"{needs}, but may yet miss" if on_course else f"is behind: it {needs}"
        return (
            f"The plan {state}, so it takes more risk to raise its odds. With money to spare, it"
            f" would hold {holdings(standing.when_safe)}."
        )
    if likely and cash_would_do:
        return f"The plan is ahead: it {needs}. Any risk that it takes is for growth, and can lose."
    if likely:
        return f"The plan {needs}, so its odds rest on the funds' returns, and it can lose."
    return f"The plan {needs}, and more risk would not raise its odds."


def assumptions(result: PlanResult) -> str:
    """State the fees and the limits that the plan was made under."""
    config = result.config
    cap = result.rows[0]["leverage"]
    fees = config.costs.annual_bps
    most = config.max_weight
    terms = ["no fund fees"]
    if isinstance(fees, dict):
        terms = [f"a fee of {bps / 100:g}% a year on {fund}" for fund, bps in fees.items()]
    elif fees:
        terms = [f"a fee of {fees / 100:g}% a year"]
    if isinstance(trade := config.costs.trade_bps, dict):
        terms.append("each fund's own cost on a trade")
    elif trade:
        terms.append(f"a cost of {trade / 100:g}% on each trade")
    if isinstance(most, dict):
        terms += [
            f"at most {100 * share:g}% in {fund}" if share else f"nothing in {fund}"
            for fund, share in most.items()
        ]
    elif most:
        terms.append(f"at most {100 * most:g}% in any fund")
    if config.floor:
        terms.append(f"a floor at {100 * config.floor:g}% of the start")
    if config.fully_invested:
        terms.append("no cash")
    if not config.long_only:
        terms.append("short sales")
    if cap == 1 and config.cap_on != "stock":
        borrowing = "no borrowing"
    else:
        borrowing = f"a leverage cap of {cap:g}" if cap else "no leverage cap"
    often = counted(round(1 / result.goal.period_years), "time")
    return (
        f"It assumes {listing(terms, 12)} and {borrowing}, and that you rebalance {often} a year."
    )


def shrinkage(result: PlanResult) -> list[str]:
    if not result.shrinkage:
        return []
    return [
        "The history is too short to say which funds do best, so the mix is pulled towards equal"
        f" weights (a shrinkage of {result.shrinkage:,g}). Fees count in full."
    ]


def holdings(weights: Mapping[str, float]) -> str:
    """Describe weights in words, with the largest first and cash last."""
    cash = "uninvested cash" if "cash" in map(str.casefold, weights) else "cash"
    shares = [
        *sorted(weights.items(), key=lambda pair: -abs(pair[1])),
        (cash, 1 - sum(weights.values())),
    ]
    return listing(f"{share:.0%} {name}" for name, share in shares if abs(share) >= 0.005)


def which_cap(row: Row, rows: list[Row]) -> str:
    several = sum(other["strategy"] == row["strategy"] for other in rows) > 1
    return f", cap {row['leverage'] or 'none'}" if several else ""


def against_the_mix(rows: list[Row]) -> str:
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
            ("p50", "typical end is lower"),
        )
        if policy[field] < mix[field] - _NOTICEABLE * abs(mix[field])
    ]
    if policy["max_drawdown"] > mix["max_drawdown"] + _NOTICEABLE:
        worse.append("largest fall is deeper")
    if policy["unpaid"] and mix["unpaid"] and policy["unpaid"] > mix["unpaid"] + _NOTICEABLE:
        shares = f"{policy['unpaid']:.0%} against {mix['unpaid']:.0%}"
        worse.append(f"failures leave more of the spending unpaid ({shares})")
    price = ""
    if worse:
        *others, last = (f"its {each}" for each in worse)
        price = f" But {', '.join(others)}, and {last}." if others else f" But {last}."
    return f"Against the best constant mix its odds are {odds}.{price}"


def backtest(result: PlanResult) -> tuple[list[str], list[str]]:
    """Describe any backtest, in the first list if it failed and otherwise in the second."""
    if (run := result.tested) is None or not run.test_dates:
        return [], []
    row = result_rows(run)[0]
    end = "ran out of money" if row["ruined"] else f"ended at {rough(row['terminal_mean'])}"
    said = (
        f"real returns of {run.test_dates[0]} to {run.test_dates[-1]}, which it had not seen, the"
        f" policy {end}: see emv report {in_a_command(result.prepared.folder)}."
    )
    if row["reach_target"] < 1:
        return [f"It failed its backtest. On the {said}"], []
    return [], [f"On the {said}"]
