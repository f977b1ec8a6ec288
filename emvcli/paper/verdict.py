"""What the paper's tables show, in a few sentences."""

from collections.abc import Sequence

from emvcli.market.eligibility import SURVIVORS_ONLY
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.paper.beside_published import Counterpart
from emvcli.paper.lines import DDPG, EMV, HYPOTHESIS, TUNED, Line, is_brief_ddpg
from emvcli.report.tables.cautions import NEARLY_ALWAYS
from emvcli.report.tables.cells import percent
from emvcli.report.tables.contests import is_ahead
from emvcli.store.records import FRENCH
from emvcli.text import possessive


def what_the_tables_show(lines: Sequence[Line]) -> list[str]:
    emv = [line for line in lines if line.role == EMV]
    if not emv:
        return _about_the_prices(lines)
    returns = [
        _returns(rebalance, [line for line in emv if line.run.rebalance == rebalance])
        for rebalance in dict.fromkeys(str(line.run.rebalance) for line in emv)
    ]
    said = [f"{emv[0].label} {'. It '.join(returns)}.", *_rivals(emv, lines)]
    if emv_is_at_the_cap(lines):
        said.append(f"The cap was nearly always binding for {emv[0].label}.")
    return [
        *said,
        *_per_stock([line for line in lines if line.role == EMV + HYPOTHESIS]),
        *_standing(emv),
        *_about_the_prices(lines),
    ]


def emv_is_at_the_cap(lines: Sequence[Line]) -> bool:
    emv = [line for line in lines if line.role == EMV]
    return bool(emv) and all(
        line.row["capped"] >= NEARLY_ALWAYS and not line.run.has_max_weight for line in emv
    )


def _about_the_prices(lines: Sequence[Line]) -> list[str]:
    if any(line.run.market == SYNTHETIC for line in lines):
        return ["Synthetic prices are no evidence about real markets."]
    if any(SURVIVORS_ONLY in line.run.warnings for line in lines):
        return ["The prices seem to hold survivors only, which flatters returns."]
    return []


def _per_stock(lines: Sequence[Line]) -> list[str]:
    if not lines:
        return []
    gains = sum(line.row["terminal_mean"] > 1 for line in lines)
    shares = [line.row["ruined"] / line.row["seeds"] for line in lines]
    ruined = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
    ruin = f", {'but' if gains else 'and'} {ruined} of its seeds were ruined" if any(shares) else ""
    fared = f"gained{_in_tests(gains, len(lines))}" if gains else "lost"
    return [f"With the cap on each stock it {fared}{ruin}."]


def _in_tests(count: int, tests: int, kind: str = "") -> str:
    """Say in how many of the tests, unless there is only one."""
    if tests == 1:
        return ""
    if count == tests:
        return f" in both {kind}tests" if tests == 2 else f" in all {tests} {kind}tests"
    if (count, tests) == (0, 2):
        return f" in either {kind}test"
    return f" in {count or 'any'} of the {tests} {kind}tests"


def _returns(rebalance: str, lines: Sequence[Line]) -> str:
    rates = [line.row["annual_return"] for line in lines]
    if None in rates:
        where = _in_tests(rates.count(None), len(rates), f"{rebalance} ")
        return f"ended in debt{where or f' in the {rebalance} test'}"
    lost = max(rates) < 0
    ends = sorted(-rate if lost else rate for rate in (min(rates), max(rates)))
    span = " to ".join(dict.fromkeys(map(percent, ends)))
    said = f"{'lost' if lost else 'made'} {span} a year in the {rebalance} test"
    theirs = [
        line.paper.figures.annual_return
        for line in lines
        if line.paper and _same_target(line.paper)
    ]
    if len(theirs) < len(rates):
        return said
    if lost and min(theirs) > 0:
        return f"{said}, where the paper reports gains"
    if lines[0].run.market == SYNTHETIC:  # how near they come would mean nothing
        return said
    gap = max(abs(ours - own) for ours, own in zip(rates, theirs, strict=True))
    return f"{said}, up to {100 * gap:.1f} points from the paper's"


def _same_target(paper: Counterpart) -> bool:
    return not any(one.setting == "target" for one in paper.departures)


def _rivals(emv: Sequence[Line], lines: Sequence[Line]) -> list[str]:
    """Count EMV's wins. A Sharpe ratio leaves out ruined seeds, so a line with any cannot win."""

    def wins(label: str) -> list[bool]:
        rivals = (line for line in lines if line.role == label and not is_brief_ddpg(line))
        means = {id(line.run): line.row["terminal_mean"] for line in rivals}
        return [ln.row["terminal_mean"] > means[id(ln.run)] for ln in emv if id(ln.run) in means]

    tested = [(line.outcome, one) for line in emv if (one := line.outcome.contest) and one.tests]
    reference = tested[0][1].label if tested else ""
    contests = {
        "DDPG's return": wins(DDPG),
        "the tuned DDPG's return": wins(TUNED),
        f"{possessive(reference)} Sharpe ratio by more than chance": [
            is_ahead(one) for one, _ in tested
        ],
    }
    return [
        f"It {'beat' if any(won) else 'did not beat'} {what}{_in_tests(sum(won), len(won))}."
        for what, won in contests.items()
        if won
    ]


def _standing(emv: Sequence[Line]) -> list[str]:
    """Say how far this tests the paper."""
    if "d" in _departed(emv):
        return ["At these sizes that is an illustration, and no test of the paper."]
    if emv[0].run.source == FRENCH and any(line.paper for line in emv):
        return [
            "These portfolios include the firms that failed, but they are not the paper's assets:"
            " this is a check on its figures, and no correction."
        ]
    if (ratio := speed_ratio(emv)) is None:
        return []
    unit = 10 ** max(len(str(int(ratio))) - 2, 0)  # to round down to two digits
    return [
        f"It trained at least {ratio // unit * unit:,.0f} times as fast as in the paper, with"
        " another update rule and on other hardware."
    ]


def _departed(emv: Sequence[Line]) -> set[str]:
    return {one.setting for line in emv if line.paper for one in line.paper.departures}


def speed_ratio(lines: Sequence[Line]) -> float | None:
    """Return the least of the paper's training times over EMV's, if the work was the same."""
    emv = [line for line in lines if line.role == EMV]
    if _departed(emv) & {"d", "episodes"} or any(line.run.source == FRENCH for line in emv):
        return None
    ratios = (
        3600 * line.paper.figures.hours / max(line.row["train_seconds"], 1e-3)
        for line in emv
        if line.paper
    )
    return min(ratios, default=None)
