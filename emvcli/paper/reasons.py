"""Why our figures differ from the paper's, as far as a run's own results show it."""

from collections.abc import Callable, Sequence

from emvcli.paper.lines import DDPG, EMV, EQUAL, Line
from emvcli.report.tables.cautions import NEARLY_ALWAYS
from emvcli.report.tables.cells import number, percent
from emvcli.report.tables.section import grouped

_MOSTLY_LONG = 0.5  # of the cap, as a net exposure


def reasons(lines: Sequence[Line]) -> list[str]:
    """Explain each test's gap by EMV's exposure and cap, and by the episodes of each learner."""
    compared = [line for line in lines if line.paper and not line.outcome.diverged]
    said = []
    for emv in grouped((one for one in compared if one.role == EMV), lambda one: one.run.rebalance):
        runs = {id(line.run) for line in emv}
        equal = [line for line in lines if line.role == EQUAL and id(line.run) in runs]
        said.append(_exposure(emv, equal))
    return said + [text for role in (EMV, DDPG) for text in _episodes(role, compared)]


def _span(values: Sequence[float | None], show: Callable[[float], str]) -> str:
    known = [value for value in values if value is not None] or [float("nan")]
    return " to ".join(dict.fromkeys(map(show, (min(known), max(known)))))


def _exposure(emv: Sequence[Line], equal: Sequence[Line]) -> str:
    capped = [line.row["capped"] for line in emv]
    net = [line.row["net_exposure"] or 0.0 for line in emv]
    said = (
        f"Why the {emv[0].run.rebalance} figures differ: {emv[0].label} was at its cap at"
        f" {_span(capped, '{:.0%}'.format)} of the closes, with a net exposure of"
        f" {_span(net, number)} times its wealth."
    )
    if min(capped) < NEARLY_ALWAYS:
        return f"{said} Its gap from its target set the rest, so its result depends on the path."
    said += " So the cap sized its positions, and the paper does not give its rule for the cap."
    if min(net) < _MOSTLY_LONG * emv[0].row["leverage"]:
        return f"{said} Shorts offset much of its longs, so its choice of stocks set its return."
    returns = [line.row["annual_return"] for line in equal if line.row["annual_return"] is not None]
    if not returns:
        return f"{said} It was mostly long, and so followed its stocks."
    return (
        f"{said} It was mostly long, and so followed its stocks: {equal[0].label} made"
        f" {_span(returns, percent)} a year."
    )


def _episodes(role: str, lines: Sequence[Line]) -> list[str]:
    """Say so if a learner trained for other than the paper's episodes."""
    departures = [
        (line, one)
        for line in lines
        for one in (line.paper.departures if line.paper and line.role == role else ())
        if one.setting == "episodes"
    ]
    if departures:
        ours, theirs = (
            " or ".join(dict.fromkeys(getattr(one, whose) for _, one in departures))
            for whose in ("ours", "theirs")
        )
        return [
            f"{departures[0][0].label} trained for {ours} episodes, and the paper's for {theirs}."
        ]
    if role == EMV and any(line.role == EMV for line in lines):
        return ["EMV trained for as many episodes as in the paper, so that is not the cause."]
    return []
