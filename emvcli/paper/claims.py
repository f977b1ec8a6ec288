"""The paper's claims, each counted over the windows of its two tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from emvcli.backtest.metrics import MOST_RUINED
from emvcli.errors import counted
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.paper.lines import DDPG, EMV, EQUAL, PAPERS_EPISODES, papers_role
from emvcli.paper.published import PAPER_CAP, TABLE
from emvcli.report.pooled import Pooled, has_windows, pool
from emvcli.report.rows import Row
from emvcli.report.tables.cells import percent
from emvcli.report.tables.contests import is_ahead
from emvcli.report.tables.prices import prices_name, prices_notes
from emvcli.report.tables.replications import (
    how_to_read,
    pooled_grid,
    pooled_warnings,
    replications_section,
    spread,
    summary,
)
from emvcli.report.tables.section import Grid, Section, grouped
from emvcli.store.records import RunRecord

_MONTHLY_CLAIM = 0.1  # the yearly return that the paper's text claims for its monthly test
_NEAR_THE_TARGET = 0.05  # as a share of the target
_NEAR_IN_RETURN = 0.02  # a year
_RIVALS = {
    "markowitz": "Markowitz",
    "black_litterman": "Black-Litterman",
    "fama_french": "Fama-French",
    "rwpi": "RWPI",
}
_UNCAPPED = "EMV with no cap"
_BATCH = "batch EMV"
_HOW_TO_READ = (
    "Each cell counts the windows in which a claim holds, at the smallest d and with EMV's leverage"
    " capped at 200%. Windows overlap, so a count is no test of chance. Ahead means a higher mean"
    f" terminal wealth. The rivals have no cap, and one with over {MOST_RUINED:.0%} of its"
    " accounts ruined is behind."
)
_FOR_MORE = "Add --detail for each method's results and the warnings, or --plots DIR for charts."

_Window = Mapping[str, Row]  # one window's results, by role


@dataclass(frozen=True)
class _Claim:
    words: str
    needs: Sequence[str]  # the roles that a window must have
    holds: Callable[..., bool]  # given their rows


@dataclass(frozen=True)
class _Test:
    """One of the paper's tests on one source of prices, in all its windows."""

    main: Sequence[RunRecord]  # the universal runs at the smallest d
    pooled: Mapping[str, Pooled]  # their rows, by role
    windows: Sequence[_Window]  # with the other sizes and batch training too
    sizes: Sequence[int]

    @property
    def name(self) -> str:
        return f"{self.main[0].rebalance} {str(self.main[0].source).removesuffix('/')}"


def has_claims(run: RunRecord) -> bool:
    """Whether it is a window of one of the paper's two tests, with its EMV."""
    targets = {"monthly": 8.0, "daily": 1.4}
    return (
        has_windows(run)
        and len(run.swept) == 1
        and run.target == targets.get(str(run.rebalance), 0)
        and any(papers_role(run, outcome) == EMV for outcome in run.outcomes)
    )


def claims_sections(runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
    """Count the claims. In `detail`, each config's pooled table follows."""
    if not runs:
        return []
    configs = grouped(runs, lambda run: run.config_name)
    tests = [
        _test(some) for some in grouped(configs, lambda own: (own[0].source, own[0].rebalance))
    ]
    grids = [_claims_grid(tests), _returns_grid(tests)]
    notes = list(dict.fromkeys(note for test in tests for note in prices_notes(test.main[0])))
    warnings = dict.fromkeys(text for own in configs for text in pooled_warnings(own, detail=False))
    section = Section(
        "The paper's claims, on every window",
        _HOW_TO_READ,
        [replace(grid, notes=[*grid.notes, *notes]) for grid in grids],
        [*grids[1].notes, *notes],
        [] if detail else list(warnings),
        [sentence for test in tests for sentence in _verdict(test)],
        "" if detail else _FOR_MORE,
    )
    if detail:
        return [section, *(_pooled_section(own) for own in configs)]
    unfinished = [text for run in runs for text in run.unfinished][:1]
    left_out = f"Left out: {counted(len(warnings), 'warning')}." if warnings else ""
    brief = replace(section, notes=_about_the_prices(tests), warnings=unfinished, ending=left_out)
    return [replace(section, on_a_terminal=[brief])]


def _pooled_section(runs: Sequence[RunRecord]) -> Section:
    """Make one config's section with every cap, and without the rows of every run."""
    return replace(replications_section(runs, detail=False), on_a_terminal=(), ending="")


def _test(configs: Sequence[Sequence[RunRecord]]) -> _Test:
    ordered = sorted(configs, key=lambda runs: (runs[0].seeding == "batch", runs[0].stocks))
    main = ordered[0]
    pooled = {role: one for one in reversed(pool(main)) if (role := _role(one))}
    by_role = dict(pooled)
    sizes = [main[0].stocks]
    for runs in ordered[1:]:
        emv = next(one for one in pool(runs) if _role(one) == EMV)
        if runs[0].seeding == "universal" and runs[0].stocks not in sizes:
            sizes.append(runs[0].stocks)
            by_role[_at_size(runs[0].stocks)] = emv
        elif runs[0].seeding == "batch" and runs[0].stocks == sizes[0]:
            by_role[_BATCH] = emv
    windows: dict[str, dict[str, Row]] = {}
    for role, one in by_role.items():
        for row in one.rows:
            windows.setdefault(row["test_start"], {})[role] = row
    return _Test(main, pooled, list(windows.values()), sizes)


def _at_size(stocks: int) -> str:
    return f"{EMV} at d={stocks}"


def _role(one: Pooled) -> str | None:
    outcome = one.outcomes[0]
    if outcome.leverage is None and outcome.method == outcome.kind:
        return _UNCAPPED if outcome.kind == "emv" else _RIVALS.get(outcome.kind)
    role = papers_role(one.runs[0], outcome)
    is_brief = role == DDPG and one.rows[0]["episodes"] < PAPERS_EPISODES
    return None if is_brief else role


def _claims(test: _Test) -> list[_Claim]:
    """List the claims. The least return that the paper claims is another in each test."""
    least = _MONTHLY_CLAIM
    if test.main[0].rebalance == "daily":
        daily = (
            one for (often, _, kind), one in TABLE.items() if (often, kind) == ("daily", "emv")
        )
        least = min(one.annual_return for one in daily)
    sizes = [EMV, *map(_at_size, test.sizes[1:])] if test.sizes[1:] else ["a larger d"]
    return [
        _Claim("EMV makes over 10% a year (daily: 17.9%)", [EMV], lambda emv: _gain(emv) > least),
        _Claim("With no cap, it ends within 5% of its target", [_UNCAPPED], _near_the_target),
        _Claim(
            "The same, with no account ruined on the way",
            [_UNCAPPED],
            lambda emv: _near_the_target(emv) and not emv["ruined"],
        ),
        _Claim("Its terminal Sharpe ratio rises with d", sizes, _rises),
        *(
            _Claim(f"It is ahead of {rival}", [EMV, rival], _ahead)
            for rival in (*_RIVALS.values(), DDPG)
        ),
        _Claim(
            "It trains faster than DDPG",
            [EMV, DDPG],
            lambda emv, ddpg: emv["train_seconds"] < ddpg["train_seconds"],
        ),
        _Claim(
            "Batch training is within 2 points a year of it",
            [EMV, _BATCH],
            lambda emv, batch: abs(_gain(emv) - _gain(batch)) <= _NEAR_IN_RETURN,
        ),
        _Claim(f"Not in the paper: it is ahead of {EQUAL}", [EMV, EQUAL], _ahead),
    ]


def _gain(row: Row) -> float:
    """Return the annual return, which for an account in debt is the loss of everything."""
    return -1.0 if row["annual_return"] is None else float(row["annual_return"])


def _near_the_target(row: Row) -> bool:
    return bool(abs(row["terminal_mean"] / row["target"] - 1) <= _NEAR_THE_TARGET)


def _rises(*rows: Row) -> bool:
    ratios = [row["sharpe_terminal"] for row in rows]
    return None not in ratios and all(low < high for low, high in pairwise(ratios))


def _ahead(own: Row, rival: Row) -> bool:
    """Whether it ends with more wealth. One with many ruined accounts is behind any other."""
    mine, theirs = (
        (row["ruined"] <= MOST_RUINED * row["seeds"], row["terminal_mean"]) for row in (own, rival)
    )
    return bool(mine[0] and mine > theirs)


def _count(claim: _Claim, windows: Sequence[_Window]) -> str:
    able = [window for window in windows if set(claim.needs) <= set(window)]
    held = sum(claim.holds(*(window[role] for role in claim.needs)) for window in able)
    return f"{held}/{len(able)}" if able else ""


def _claims_grid(tests: Sequence[_Test]) -> Grid:
    """Make the table of counts. A claim that no test has the methods for is left out."""
    columns = [[_count(claim, test.windows) for claim in _claims(test)] for test in tests]
    names = [claim.words for claim in _claims(tests[0])]
    lines = [[name, *cells] for name, *cells in zip(names, *columns, strict=True) if any(cells)]
    headers = ["claim", *(test.name for test in tests)]
    return Grid("", headers, lines, labels=1, notes=[_HOW_TO_READ], key="claims", wraps=False)


def _returns_grid(tests: Sequence[_Test]) -> Grid:
    """Set capped and uncapped EMV beside equal weight, in each test."""
    shown = [
        (test, test.pooled[role])
        for test in tests
        for role in (EMV, _UNCAPPED, EQUAL)
        if role in test.pooled
    ]
    grids = [(test, pooled_grid([one]), one) for test, one in shown]
    lines = [
        [test.name if one is test.pooled[EMV] else "", _role(one) or "", *grid.rows[0][3:-1]]
        for test, grid, one in grids
    ]
    lines = [[test, role.replace(" with", ","), *cells] for test, role, *cells in lines]
    first = grids[0][1]
    led = 2 + first.headers[3:].index("led")
    for line in lines:
        if line[1] == EQUAL:  # it is the reference, levered, and differs from it only by halts
            line[led] = ""
    return Grid(
        "",
        ["test", "method", *first.headers[3:-1]],
        lines,
        labels=2,
        groups=first.groups[1:-1],
        notes=[how_to_read([shown[0][1]]), *(summary(test.main) for test in tests)],
        key="windows",
    )


def _verdict(test: _Test) -> list[str]:
    emv = test.pooled[EMV]
    median = spread(emv.rows, "annual_return")[0]
    made = f"made a median of {percent(median)} a year" if median > -1 else "mostly ended in debt"
    said = (
        f"In {len(emv.rows):,} {test.main[0].rebalance} windows on {prices_name(test.main[0])}, EMV"
        f" at a cap of {PAPER_CAP:g} {made}"
    )
    if emv.contest.p_value is None:
        return [f"{said}."]
    beat = "beat" if is_ahead(emv) else "did not beat"
    return [f"{said}, and {beat} {emv.contest.label} by more than chance."]


def _about_the_prices(tests: Sequence[_Test]) -> list[str]:
    said = [how_to_read([tests[0].pooled[EMV]])]
    for source, runs in {test.main[0].source: test.main for test in tests}.items():
        if source == SYNTHETIC:
            said.append("Synthetic prices are no evidence about real markets.")
        elif prices_notes(runs[0]):
            said.append(f"Only survivors are in {prices_name(runs[0])}, which flatters returns.")
    return said
