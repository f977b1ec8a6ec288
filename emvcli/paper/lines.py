"""Which results of a run have a line in the paper's tables, and under what name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emvcli.paper.beside_published import Counterpart, counterpart, is_tuned
from emvcli.paper.published import PAPER_CAP
from emvcli.report.rows import Row, result_row
from emvcli.store.records import Outcome, RunRecord

# The roles that a line can have.
EMV = "EMV"
DDPG = "DDPG"
TUNED = "Tuned"  # our own tuning of DDPG
EQUAL = "Equal 2×"
WANG_ZHOU = "Wang-Zhou"
HYPOTHESIS = "†"  # follows the role of a learner whose cap is on each stock
PAPERS_EPISODES = 20_000
_LEARNERS = {"emv": EMV, "ddpg": DDPG}
# The paper draws these, and gives them no table.
_BASELINES = {"markowitz", "black_litterman", "fama_french", "rwpi", "plug_in", "index"}
_ORDER = (EMV, WANG_ZHOU, DDPG, TUNED, EQUAL, *(label + HYPOTHESIS for label in (EMV, DDPG, TUNED)))


@dataclass(frozen=True)
class Line:
    """One result's line. Its `role` is what the verdict knows it by, whatever its label."""

    role: str
    label: str
    run: RunRecord
    outcome: Outcome
    row: Row
    paper: Counterpart | None


def fits_paper_layout(run: RunRecord) -> bool:
    """Whether a run goes in the paper's tables. A grid's variants have their own table."""
    learners = (o for o in run.outcomes if o.kind in _LEARNERS and o.leverage == PAPER_CAP)
    return (
        run.rebalance is not None
        and run.variant is None
        and not (run.periods_left or run.added_row)
        and any(learners)
    )


def is_baseline(line: Line) -> bool:
    return (
        line.outcome.method == line.outcome.kind
        and line.role not in _ORDER
        and (line.outcome.kind in (*_BASELINES, "equal_weight"))
    )


def is_brief_ddpg(line: Line) -> bool:
    """Whether it is the paper's DDPG, with less training than the paper gave it."""
    return line.role == DDPG and line.row["episodes"] < PAPERS_EPISODES


def paper_lines(runs: Sequence[RunRecord]) -> list[Line]:
    """Make a line for each method of each run, by method and then in the runs' order."""
    lines = [line for run in runs for line in _lines(run, runs)]
    order = list(dict.fromkeys([*_ORDER, *(line.role for line in lines)]))
    return sorted(lines, key=lambda line: order.index(line.role))


def _lines(run: RunRecord, among: Sequence[RunRecord]) -> Iterator[Line]:
    """Make one run's lines. One learner of each kind gets the paper's figures beside it."""
    outcomes = [
        next((outcome for outcome in group if outcome.leverage == PAPER_CAP), group[0])
        for group in run.by_method().values()
    ]
    roles = set()
    compared = set()
    # The first to claim a role keeps it, so those that are most like the paper's go first.
    for outcome in sorted(outcomes, key=lambda o: (o.cap_on != "gross", o.method != o.kind)):
        role = papers_role(run, outcome)
        if role is None or role in roles:
            cap = "" if outcome.leverage == PAPER_CAP else f", cap {outcome.leverage or 'none'}"
            role = f"method {outcome.method}{cap}"
            label = outcome.label + cap
        elif "label" in run.settings(outcome.method):
            label = outcome.label + HYPOTHESIS if role.endswith(HYPOTHESIS) else outcome.label
        else:
            label = role
        beside = None if outcome.kind in compared else counterpart(run, outcome, among)
        roles.add(role)
        if beside:
            compared.add(outcome.kind)
        yield Line(role, label, run, outcome, result_row(run, outcome), beside)


def papers_role(run: RunRecord, outcome: Outcome) -> str | None:
    """Return the role of a result that the paper's tables know, or None."""
    if outcome.leverage != PAPER_CAP:
        return None
    if outcome.kind in _LEARNERS:
        label = TUNED if is_tuned(run, outcome) else _LEARNERS[outcome.kind]
        return label + HYPOTHESIS if outcome.cap_on == "stock" else label
    if outcome.kind == "wang_zhou":
        return WANG_ZHOU
    exposure = run.settings(outcome.method).get("exposure")
    return EQUAL if (outcome.kind, exposure) == ("equal_weight", PAPER_CAP) else None
