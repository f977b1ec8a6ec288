"""Draw a policy against the state: what it would hold at each value of a signal."""

from matplotlib.axes import Axes

from emvcli.report.plots.charts import plain, tidy
from emvcli.report.plots.outcomes import colour_of
from emvcli.store.records import Outcome, RunRecord

CAPTION = (
    "What it would hold at the start, at values that the test saw, with other signals neutral."
)


def responses(run: RunRecord) -> list[tuple[Outcome, str]]:
    """List each method's signals that can be drawn, under its first cap."""
    firsts = (group[0] for group in run.by_method().values())
    return [(one, name) for one in firsts for name, effect in one.signals.items() if effect.values]


def draw_response(axes: Axes, run: RunRecord, outcome: Outcome, name: str) -> None:
    effect = outcome.signals[name]
    signal = next(one for one in run.signals if one.name == name)
    size = 60 if signal.categories else 10
    axes.scatter(
        effect.values, effect.held, size, colour_of(run, outcome), label=plain(outcome.label)
    )
    if effect.optimal:
        axes.scatter(
            effect.values, effect.optimal, size, "k", marker="+", linewidths=0.6, label="optimum"
        )
        axes.legend(fontsize=8)
    if signal.categories:
        axes.set_xticks(range(signal.categories))
    whose = "all stocks" if signal.common else run.held_names(outcome)[0]
    axes.set_xlabel(plain(name if signal.common else f"{name} of {whose}"), fontsize=8)
    axes.set_ylabel(plain(f"share of wealth in {whose}"), fontsize=8)
    axes.axhline(0, color="0.6", linewidth=0.6)
    tidy(axes)
    axes.margins(x=0.4 if signal.categories else 0.04)
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:z.3g}%")
