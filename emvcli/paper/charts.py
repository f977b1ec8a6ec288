"""The paper's four figures. Each is one chart, as wide as the text of an A4 page."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from emvcli.paper.beside_published import is_tuned, on_the_papers_dates
from emvcli.report.layout import Drawings
from emvcli.report.plots.charts import BAND, Series, mark_synthetic, new_figure, plain
from emvcli.report.plots.outcomes import (
    emv_by_cap,
    main_outcomes,
    name_wealth_axis,
    series_of,
    times,
)
from emvcli.report.plots.wealth import draw_wealth, label_ends, ruin_caption
from emvcli.report.pooled import has_windows
from emvcli.report.tables.prices import prices_name
from emvcli.store.records import Outcome, RunRecord
from emvcli.text import file_name

_WIDTH = 6.4  # inches
_HEIGHT = 4.4
_BATCH_COLOUR = "#AA4499"
_RIVALS = ("ddpg", "markowitz", "black_litterman", "fama_french", "rwpi", "equal_weight", "index")
# Each figure's seeding, and its frequency if it has but one.
_WITH_RIVALS = {"1a": ("universal", "monthly"), "1b": ("universal", "daily"), "2a": ("batch", None)}


def paper_figures(runs: Sequence[RunRecord]) -> Drawings:
    """List the figures that these runs allow. As in the paper, each takes the fewest stocks."""
    with_emv = (
        run for run in runs if on_the_papers_dates(run) and not run.variant and emv_by_cap(run)
    )
    ordered = sorted(
        with_emv, key=lambda run: (run.source == "sample", -run.period_years, run.stocks)
    )
    drawings: dict[str, Callable[[], Figure]] = {}
    for number, (seeding, rebalance) in _WITH_RIVALS.items():
        for run in ordered:
            if run.seeding == seeding and rebalance in (None, run.rebalance):
                drawings[f"figure-{number}-{file_name(run.name)}"] = partial(_with_rivals, run)
                break
    if pairs := seeding_pairs(ordered):
        batch, universal = pairs[0]
        drawings[f"figure-2b-{file_name(batch.name)}"] = partial(both_seedings, batch, universal)
    return drawings


def seeding_figures(runs: Sequence[RunRecord]) -> Drawings:
    """List a figure of batch against universal training, for each pair of runs that allows one."""
    drawings: Drawings = {}
    for batch, universal in seeding_pairs([run for run in runs if not has_windows(run)]):
        name = f"{file_name(batch.name)}-against-{file_name(universal.name)}"
        drawings[name] = partial(both_seedings, batch, universal)
    return drawings


def seeding_pairs(runs: Sequence[RunRecord]) -> list[tuple[RunRecord, RunRecord]]:
    """Pair each batch run with every universal run of the same test, with EMV at the same cap."""

    def comparable(*pair: RunRecord) -> bool:
        seedings = [run.seeding for run in pair]
        tests = [(run.market, run.stocks, run.test_dates, run.aim) for run in pair]
        caps = [{outcome.leverage for outcome in emv_by_cap(run)} for run in pair]
        same = pair[0].test_dates is not None and tests[0] == tests[1]
        return seedings == ["batch", "universal"] and same and bool(caps[0] & caps[1])

    return [(one, other) for one in runs for other in runs if comparable(one, other)]


def _with_rivals(run: RunRecord) -> Figure:
    """Draw EMV at every cap, and each of the paper's own rivals once."""
    emv = emv_by_cap(run)
    rivals = [
        outcome
        for outcome, *_ in map(main_outcomes, run.by_method().values())
        if _is_the_papers(run, outcome)
    ]
    series = [replace(series_of(run, outcome), width=1.6) for outcome in emv]
    for outcome in rivals:
        one = replace(series_of(run, outcome), width=1.0)
        series.append(replace(one, label=outcome.label) if outcome.leverage is None else one)
    uncapped = ""
    if any(outcome.leverage is None for outcome in rivals):
        uncapped = " Rivals have no cap unless one is named."
    return _chart(run, series, f"{run.seeding} training", uncapped, bands=False)


def _is_the_papers(run: RunRecord, outcome: Outcome) -> bool:
    if outcome.kind not in _RIVALS or outcome.diverged or is_tuned(run, outcome):
        return False
    return outcome.cap_on == run.cap_on and run.settings(outcome.method).get("exposure", 1) == 1


def both_seedings(batch: RunRecord, universal: RunRecord) -> Figure:
    """Draw EMV under batch and universal training, with the paper's cap and with none."""
    others = {outcome.leverage: outcome for outcome in emv_by_cap(universal)}
    series = []
    for outcome in main_outcomes([one for one in emv_by_cap(batch) if one.leverage in others]):
        usual = series_of(universal, others[outcome.leverage])
        own = series_of(batch, outcome)
        series += [
            replace(usual, label=f"{usual.label}, universal"),
            replace(own, label=f"{own.label}, batch", colour=_BATCH_COLOUR, width=1.0),
        ]
    bands = f" Bands are the capped seeds' {BAND[0]}th to {BAND[1]}th percentiles."
    # Only the first pair of lines has bands.
    series[2:] = [replace(one, has_band=False) for one in series[2:]]
    if main_outcomes(emv_by_cap(batch))[0].leverage is None:
        bands = bands.replace(" capped", "")
    return _chart(batch, series, "batch against universal training", bands, bands=True)


def _chart(
    run: RunRecord, series: Sequence[Series], training: str, more: str, *, bands: bool
) -> Figure:
    figure = new_figure("", _WIDTH, _HEIGHT)
    title = (
        f"{str(run.rebalance).capitalize()}, d = {run.stocks}, {training}, on {prices_name(run)}"
    )
    figure.suptitle(plain(title), fontsize=9.5)
    axes = figure.add_subplot()
    series = [one.until_ruin() for one in series]
    draw_wealth(axes, times(run), series, run.aim, bands=bands)
    if axes.get_ylim()[0] < run.aim < axes.get_ylim()[1]:
        beside = axes.get_yaxis_transform()
        axes.text(0.01, run.aim, "target", fontsize=7, color="0.3", va="bottom", transform=beside)
    label_ends(axes, series, size=7.5)
    name_wealth_axis(axes, run)
    first, *_, last = run.test_dates or ()
    figure.supxlabel(
        f"Tested from {first} to {last}.{more}\n{ruin_caption(series)}".strip(), fontsize=7.5
    )
    return mark_synthetic(figure, run.market)
