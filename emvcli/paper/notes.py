"""The notes and warnings under the paper's tables: all of them, and the few that fit a screen."""

from collections import Counter
from collections.abc import Callable, Sequence

from emvcli.errors import counted, listing
from emvcli.market.eligibility import SURVIVORS_ONLY
from emvcli.paper.lines import DDPG, HYPOTHESIS, TUNED, WANG_ZHOU, Line, is_brief_ddpg
from emvcli.paper.verdict import emv_is_at_the_cap, speed_ratio
from emvcli.report.rows import Row
from emvcli.report.tables.cautions import RUIN, figure_cautions
from emvcli.report.tables.cells import UNANNUALIZED
from emvcli.report.tables.prices import pinned_summary, prices_notes
from emvcli.report.tables.results import clip_notes
from emvcli.report.tables.section import grouped

_PAPERS_SHORT = 1000  # episodes: the paper's shorter training of EMV
_TUNED = f"{TUNED} is our own tuning of DDPG, which has no figures in the paper."
_WANG_ZHOU = (
    f"{WANG_ZHOU} is the algorithm that the paper refers to, on each seed's equal-weight portfolio."
    " EMV learns its slope by a rule of our own."
)
_PER_STOCK = (
    f"{HYPOTHESIS} caps each stock and not the total: a hypothesis, which we chose as it fits the"
    " paper."
)
_BRIEF_DDPG = f"{DDPG} is not judged here: it had fewer than the paper's 20,000 episodes."
_TIMES = (
    "Our times are of CPU, and the paper's are on a MacBook Air. The update rule and the hardware"
    " both differ."
)


def how_to_read(lines: Sequence[Line], totals: bool) -> str:
    """Explain the columns and the marks. `totals` is whether any return is a total."""
    seeds = " or ".join(dict.fromkeys(f"{line.row['seeds']:,}" for line in lines if line.paper))
    in_total = f" ({UNANNUALIZED} in total)" if totals else ""
    text = (
        f"Returns are a year, over cash{in_total}, with leverage capped at 200%. Terminal Sharpe is"
        f" (mean − 1)/sd of terminal wealth across {seeds or 'the'} seeds, or sets of d stocks: we"
        " take it to be the paper's ratio. Sharpe is the usual one."
    )
    if any(line.role.endswith(HYPOTHESIS) for line in lines):
        text += f" {_PER_STOCK}"
    return text


def all_notes(lines: Sequence[Line], every: Sequence[Line]) -> list[str]:
    """Return every note. `every` includes the hidden lines."""
    notes = [*_times(lines), *_learners(lines), _departures([ln for ln in lines if ln.paper])]
    notes += dict.fromkeys(note for line in every for note in line.run.notes)
    return notes + _left_out(lines, every)


def stand_alone_notes(lines: Sequence[Line], totals: bool) -> list[str]:
    """Return what the reader of one table needs, if there is nothing else on the page."""
    notes = [how_to_read(lines, totals)]
    if any(line.row["ruined"] for line in lines):
        notes[0] += f" {RUIN}"
    if sentences := [*_learners(lines), *_times(lines)]:
        notes.append(" ".join(sentences))
    notes += prices_notes(lines[0].run)
    if compared := [line for line in lines if line.paper]:
        notes.append(_departures(compared))
    return notes


def short_notes(lines: Sequence[Line], every: Sequence[Line]) -> list[str]:
    """Return the few notes that the title, the tables and the verdict do not cover."""
    notes = _learners(lines)
    compared = [line for line in lines if line.paper]
    if not compared or any(map(_departs_unseen, compared)):
        notes.append(_departures(compared))
    elif any(map(is_brief_ddpg, lines)):
        notes.append(_BRIEF_DDPG)
    if lines[0].run.pinned:
        notes.append(pinned_summary([line.run for line in lines]))
    if compared and speed_ratio(lines) is None:  # otherwise the verdict says so
        notes.append("Training times are not like for like: the update rule and hardware differ.")
    # The verdict already tells of a binding cap, and of ruin under a cap on each stock. Setting
    # those figures to zero keeps the warnings from repeating it.
    told = {"capped": 0} if emv_is_at_the_cap(lines) else {}
    rows = [
        _row(line) | told | ({"ruined": 0} if HYPOTHESIS in line.role else {}) for line in lines
    ]
    findings = _findings(lines, detail=False)
    warnings = [*_cautions(lines, rows), *(text for text in findings if text != SURVIVORS_ONLY)]
    return [*notes, *_left_out(lines, every), *(f"Warning: {text}" for text in warnings)]


def all_warnings(lines: Sequence[Line], detail: bool) -> list[str]:
    return [*_cautions(lines, list(map(_row, lines))), *_findings(lines, detail)]


def _learners(lines: Sequence[Line]) -> list[str]:
    """Say what each learner is that the paper's tables lack."""
    roles = {line.role.removesuffix(HYPOTHESIS) for line in lines}
    notes = [note for role, note in ((WANG_ZHOU, _WANG_ZHOU), (TUNED, _TUNED)) if role in roles]
    return notes + list(dict.fromkeys(note for line in lines for note in clip_notes(line.run)))


def _left_out(lines: Sequence[Line], every: Sequence[Line]) -> list[str]:
    notes = []
    shown = {id(line) for line in lines}
    if hidden := dict.fromkeys(line.label for line in every if id(line) not in shown):
        notes.append(f"--detail adds {listing(hidden, len(hidden))}.")
    if any(len(line.run.by_method()[line.outcome.method]) > 1 for line in lines):
        notes.append("The other caps are in the CSV and JSON, and in emv report without --paper.")
    return notes


def _departs_unseen(line: Line) -> bool:
    """Whether it differs from the paper in more than its title, caption and label show."""
    seen = {"prices", "d"}
    if is_brief_ddpg(line):
        seen.add("episodes")
    return bool(line.paper and any(one.setting not in seen for one in line.paper.departures))


def _times(lines: Sequence[Line]) -> list[str]:
    if not any(line.paper for line in lines):
        return []
    short = dict.fromkeys(line.run.stocks for line in lines if _short_as_in_the_paper(line))
    if not short:
        return [_TIMES]
    return [f"{_TIMES} As there, EMV has only {_PAPERS_SHORT:,} episodes at d={listing(short)}."]


def _short_as_in_the_paper(line: Line) -> bool:
    if line.paper is None or any(one.setting == "episodes" for one in line.paper.departures):
        return False
    return bool(line.row["episodes"] == _PAPERS_SHORT)


def _departures(lines: Sequence[Line]) -> str:
    if not lines:
        return "The paper has no figures for these experiments, on these dates."
    # For each departure: the lines that have it, and all those that could have had it.
    found: dict[str, tuple[list[Line], Sequence[Line]]] = {}
    for line in lines:
        for one in line.paper.departures if line.paper else ():
            text = "d, as shown" if one.setting == "d" else str(one)
            scope = lines
            if one.of_method:
                text = f"{line.label} {text}"
                scope = [x for x in lines if x.label == line.label]
            found.setdefault(text, ([], scope))[0].append(line)
    listed = (
        f"{text} at {where}" if (where := _where(*among)) else text for text, among in found.items()
    )
    return f"Departures from the paper's settings: {'; '.join(listed)}."


def _where(some: Sequence[Line], scope: Sequence[Line]) -> str:
    """Name the runs of `some` lines, unless they are all that `scope` has."""
    chosen = {id(line.run) for line in some}
    runs = {id(line.run): line.run for line in scope}
    if len(chosen) >= len(runs):
        return ""
    places = []
    for table in grouped(runs.values(), lambda run: run.rebalance):
        hit = [run for run in table if id(run) in chosen]
        if len(hit) == len(table):
            places.append(f"every {table[0].rebalance} d")
        elif len({run.stocks for run in table}) < len(table):
            places += [run.name for run in hit]
        elif hit:
            places.append(f"{table[0].rebalance} d={', '.join(str(run.stocks) for run in hit)}")
    return " and ".join(places)


def _row(line: Line) -> Row:
    """Return a line's row without its intervals, which this table does not show."""
    return line.row | {"label": line.label, "sharpe_low": None}


def _cautions(lines: Sequence[Line], rows: Sequence[Row]) -> list[str]:
    def named(hit: Sequence[Row]) -> str:
        every = Counter(row["label"] for row in rows)
        return ", ".join(
            label if count == every[label] else f"{label} (in {count} of {every[label]} tests)"
            for label, count in Counter(row["label"] for row in hit).items()
        )

    return figure_cautions(lines[0].run, rows, named)


def _findings(lines: Sequence[Line], detail: bool) -> list[str]:
    """Collect the warnings. Without `detail`, those about only some runs' prices are counted."""

    def placed(texts_of: Callable[[Line], Sequence[str]]) -> dict[str, str]:
        found = [(text, line) for line in lines for text in texts_of(line)]
        return {
            group[0][0]: _where([line for _, line in group], lines)
            for group in grouped(found, lambda pair: pair[0])
        }

    about_prices = placed(lambda line: line.run.warnings)
    shown = placed(lambda line: [] if line.outcome.diverged else line.outcome.warnings())
    shown |= dict.fromkeys((text for line in lines for text in line.run.unfinished), "")
    shown |= {text: where for text, where in about_prices.items() if detail or not where}
    texts = [f"At {where}: {text}" if where else text for text, where in shown.items()]
    if others := len(about_prices.keys() - shown):
        texts.append(f"--detail lists {counted(others, 'more finding')} about the prices.")
    return texts
