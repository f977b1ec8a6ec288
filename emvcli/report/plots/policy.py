"""Draw a constrained policy's risk and weights, and its frontier beside simpler policies'."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, PercentFormatter

from emvcli.arrays import Floats
from emvcli.report.plots.charts import plain, tidy
from emvcli.report.plots.colours import COLOURS
from emvcli.store.records import Outcome, RunRecord

Diagnostics = Mapping[str, Floats]
_MOST_NAMED = 6
_SUFFIXES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
_CURVES = {
    "frontier": ("Constrained EMV", COLOURS[0], "-"),
    "mix": ("best constant mixes", COLOURS[2], "--"),
    "clipped": ("EMV's one mix", COLOURS[1], "-"),
}


class Aim(NamedTuple):
    """The target or goal, as a chart marks it."""

    value: float
    name: str
    terms: str  # those of the wealth axis

    @classmethod
    def of(cls, run: RunRecord) -> "Aim":
        return cls(run.aim, "goal" if run.has_goal else "target", run.terms)

    @property
    def line(self) -> str:
        """The sentence about its line, for the end of a caption."""
        return f" The dotted line is the {self.name}." if self.value else ""


def short_sums(axis: Axis, ticks: int = 6) -> None:
    """Write 300000 as 300k."""

    def written(value: float, _: object) -> str:
        size, suffix = next((s for s in _SUFFIXES if abs(value) >= s[0]), (1, ""))
        return f"{value / size:g}{suffix}"

    axis.set_major_formatter(written)
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))


def with_diagnostics(run: RunRecord) -> list[Outcome]:
    return [outcome for outcome in run.outcomes if outcome.traits.optimises]


def asset_names(run: RunRecord) -> Sequence[str]:
    """Name the first policy's assets. A universal policy knows them only by position."""
    drawn = run.draws_stocks and run.seeding == "universal"
    if run.first_seed and not drawn:
        return run.first_seed
    return [f"stock {place}" for place in range(1, run.stocks + 1)]


def draw_frontier(axes: Axes, diagnostics: Diagnostics, aim: Aim) -> None:
    mean, sd = diagnostics["chosen"]
    for name, (label, colour, style) in _CURVES.items():
        if name in diagnostics:
            axes.plot(*diagnostics[name][::-1], style, color=colour, linewidth=1.5, label=label)
    axes.plot(sd, mean, "o", color=COLOURS[0], label="this policy", clip_on=False)
    means, quantiles = diagnostics["frontier"]
    shown = quantiles <= 2.5 * max(sd, 0.01)
    highest = max(float(means[shown].max(initial=1)), mean, min(aim.value, 2 * mean))
    axes.axhline(aim.value, color="0.45", linewidth=0.7, linestyle=":")
    tidy(axes)
    axes.set_xlim(0, 1.1 * max(float(quantiles[shown].max(initial=0)), sd, 0.01))
    lowest = min(float(means.min()), mean)
    axes.set_ylim(lowest, lowest + 1.1 * max(highest - lowest, 0.01))
    for axis in (axes.xaxis, axes.yaxis):
        short_sums(axis)
    axes.set_xlabel("terminal sd", fontsize=9)
    axes.set_ylabel("terminal mean", fontsize=9)
    axes.legend(fontsize=8, frameon=False, loc="best")


def draw_risk(axes: Axes, diagnostics: Diagnostics, aim: Aim) -> None:
    volatility = diagnostics["volatility"].T
    top = max(float(volatility.max()), 0.01)
    mesh = axes.pcolormesh(
        diagnostics["years"],
        diagnostics["wealth"],
        volatility,
        cmap="YlGnBu",
        vmin=0,
        vmax=top,
        rasterized=True,
    )
    bar = axes.figure.colorbar(
        mesh,
        ax=axes,
        format=PercentFormatter(1, decimals=0),
        ticks=MaxNLocator(5, steps=[1, 2, 5, 10]),
    )
    bar.set_label("volatility a year", fontsize=9)
    for own in (axes, bar.ax):
        own.tick_params(labelsize=8)
    if aim.value:
        axes.axhline(aim.value, color="#D55E00", linewidth=1.2, linestyle=":")
    short_sums(axes.yaxis)
    axes.set_xlabel("years from the start", fontsize=9)
    axes.set_ylabel(f"wealth {aim.terms}", fontsize=9)


def draw_mixes(
    panels: Sequence[Axes], diagnostics: Diagnostics, names: Sequence[str], aim: Aim
) -> None:
    """Draw weights by wealth at the start, halfway and the end. Shorts stack downwards."""
    weights = diagnostics["weights"]
    wealth = diagnostics["wealth"]
    sizes = np.abs(weights).max(axis=(0, 1))
    held = [at for at in np.argsort(-sizes, kind="stable") if sizes[at] > 0.005]
    groups = {plain(names[at])[:16]: [at] for at in sorted(held[:_MOST_NAMED])}
    colours = list(COLOURS[: len(groups)])
    if rest := held[_MOST_NAMED:]:
        groups[f"{len(rest)} more"] = rest
        colours.append("0.7")
    for axes, years, mix in zip(panels, diagnostics["mix_years"], weights, strict=True):
        if groups:
            for side in (np.minimum, np.maximum):  # the shorts, and then the longs
                layers = [side(mix[:, columns], 0).sum(axis=1) for columns in groups.values()]
                areas = axes.stackplot(wealth, layers, colors=colours, linewidth=0)
        if aim.value:
            axes.axvline(aim.value, color="0.3", linewidth=0.9, linestyle=":")
        short_sums(axes.xaxis, 3)
        axes.set_title(f"after {years:.2g} years" if years else "at the start", fontsize=9)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        tidy(axes)
    panels[len(panels) // 2].set_xlabel(f"wealth {aim.terms}", fontsize=9)
    panels[0].set_ylabel("share of wealth", fontsize=9)
    if groups:
        panels[0].figure.legend(
            areas, groups, loc="outside lower center", ncols=4, fontsize=8, frameon=False
        )


def frontier_caption(diagnostics: Diagnostics) -> str:
    """A policy that solves at each close has no fixed mixes, and its returns are after costs."""
    costs = "with no costs" if "weights" in diagnostics else "after costs"
    return f"On the training returns, drawn independently, {costs}."
