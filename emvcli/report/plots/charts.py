"""What all figures share: a line's look, the axes' look, and saving."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from emvcli.arrays import Floats
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.report.tables.cells import number, rough
from emvcli.text import printable

BAND = (10, 90)  # the percentiles of the seeds between which a line's band lies
_FEWEST_DOTS = 110  # per inch, in a PNG
_FEWEST_ACROSS = 1400  # pixels, so that a narrow figure is as sharp as a wide one
# With no date and no random names, the same figure gives the same bytes. A PDF embeds its fonts.
_METADATA = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SAVING: dict[Any, Any] = {"svg.hashsalt": "emv", "pdf.fonttype": 42}


@dataclass(frozen=True)
class Series:
    label: str
    paths: Floats  # (seeds, points)
    colour: str
    style: str = "-"
    width: float = 1.4
    # Wealth with a goal or flows is drawn whole on a linear axis, however far it is from its start.
    whole: bool = False
    has_band: bool = True
    ruined: Floats | None = None  # (points,) the share of its accounts that are, so far

    @property
    def is_cut_short(self) -> bool:
        return self.ruined is not None and len(self.ruined) > self.paths.shape[1]

    @property
    def ruin_in_words(self) -> str:
        """Count its ruined accounts, to follow its label."""
        if self.ruined is None or not self.ruined[-1]:
            return ""
        count = len(self.paths)
        return (
            " (ruined)" if count == 1 else f" ({self.ruined[-1] * count:,.0f} of {count:,} ruined)"
        )

    def until_ruin(self) -> "Series":
        """Stop before half its accounts are ruined, after which a few wild ones make the mean.

        Such a line stops sooner if it leaps to over twice its peak, and so would look a winner.
        """
        if self.ruined is None or self.whole or self.ruined[-1] < 0.5:
            return self
        earlier_peak = np.maximum.accumulate(np.append(self.start, self.mean[:-1]))
        stops = (self.ruined >= 0.5) | (self.mean > 2 * earlier_peak)
        return replace(self, paths=self.paths[:, : max(int(stops.argmax()), 1)])

    @property
    def mean(self) -> Floats:
        return np.asarray(self.paths.mean(axis=0))

    @property
    def swing(self) -> float:
        """The furthest that its mean gets from its start."""
        return float(np.abs(self.mean - self.start).max())

    @property
    def start(self) -> float:
        return float(self.paths[0, 0])

    def written(self, value: float, digits: int) -> str:
        return rough(value) if self.whole or self.start != 1 else number(value, digits)

    @property
    def band(self) -> Floats:
        paths = self.paths if self.has_band else self.mean[None]
        return np.asarray(np.percentile(paths, BAND, axis=0))


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(plain(title), fontsize=12)
    return figure


def as_file(figure: Figure, plot_format: str = "png") -> bytes:
    """Save a figure as png, pdf or svg."""
    buffer = io.BytesIO()
    dpi = max(_FEWEST_DOTS, _FEWEST_ACROSS / figure.get_figwidth())
    with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, and an SVG leaves it to the viewer.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=plot_format, dpi=dpi, metadata=_METADATA[plot_format])
    return buffer.getvalue()


def mark_synthetic(figure: Figure, market: str, charts: Sequence[Axes] = ()) -> Figure:
    """If the prices are synthetic, say so inside each chart, where no crop loses it."""
    if market != SYNTHETIC:
        return figure
    for axes in charts or figure.axes:
        if axes.get_label() != "<colorbar>":
            words = {"ha": "center", "va": "top", "fontsize": 9, "color": "0.35", "style": "italic"}
            axes.text(0.5, 0.98, "synthetic prices", words, transform=axes.transAxes, zorder=5)
    return figure


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def date_axis(axes: Axes, times: Any) -> None:
    if np.asarray(times).dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    tidy(axes)


def tidy(axes: Axes) -> None:
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
