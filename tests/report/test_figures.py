import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from emvcli.paper.layout import PaperLayout
from emvcli.report.plots.charts import Series, as_file, new_figure
from emvcli.report.plots.colours import method_colours
from emvcli.report.plots.figures import compared_series, figures
from emvcli.report.plots.wealth import draw_wealth, label_ends
from emvcli.store.loading import load_runs


def two_seedings(emv, **methods):
    methods = {"emv": {"episodes": 100}} | methods
    keys = {"methods": methods, "leverage": [2.0, 1.0, None], "on_ruin": "continue"}
    keys |= {"data": {"prices": "sample"}, "rebalance": "monthly"}
    keys["train"] = {"start": "1997-08-31", "end": "2000-08-31"}
    keys["test"] = {"start": "2000-09-29", "end": "2010-09-30"}  # the paper's
    return [emv.config(f"{s}.yaml", seeding=s, **keys) for s in ("batch", "universal")]


def heights(axes, values):
    """Where the values lie, from 0 at the bottom of the axes to 1 at the top."""
    points = np.column_stack([np.zeros(len(values)), values])
    return (axes.transScale + axes.transLimits).transform(points)[:, 1]


def test_every_figure_is_drawn(emv):
    configs = two_seedings(emv, **{"$\\x{$": {"kind": "equal_weight", "exposure": 1e6}})
    emv.ok("run", *configs, "--paper", "--plots", "figures")
    files = {file.stem: file for file in (emv.folder / "figures").iterdir()}
    each = {f"{s}-{k}" for s in ("batch", "universal") for k in ("wealth", "caps", "learning")}
    papers = {"figure-1a-universal", "figure-2a-batch", "figure-2b-batch"}
    assert set(files) == each | papers | {"batch-against-universal"}
    assert all(imread(file).std() > 0.03 for file in files.values())


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_figure_can_be_a_pdf_or_an_svg_with_the_same_bytes_each_time(emv, kind, start):
    config = emv.config(methods={"equal_weight": {}})
    for folder in "ab":
        emv.ok("run", config, "--plots", folder, "--plot-format", kind)
    first, second = ((emv.folder / f"{folder}/study-wealth.{kind}").read_bytes() for folder in "ab")
    assert first.startswith(start)
    assert first == second


def test_figure_1a_has_emv_at_every_cap_and_each_rival_uncapped_in_one_chart(emv):
    rivals = {"markowitz": {}, "wild": {"kind": "equal_weight", "exposure": 50}}
    emv.ok("backtest", two_seedings(emv, **rivals)[1])
    (run,) = load_runs([emv.folder / "runs"])
    drawings = figures([run], PaperLayout(asked=True))
    (axes,) = drawings["figure-1a-universal"]().axes
    capped = [one for one in run.outcomes if one.kind == "emv" and one.leverage]
    for line, outcome in zip(axes.lines[:2], capped, strict=True):
        mean = outcome.books.wealth.mean(axis=0)
        assert list(line.get_ydata()) == list(mean)
        assert 0 < heights(axes, mean).min() < heights(axes, mean).max() < 1
    names = {text.get_text().partition("  ")[2].partition(" (")[0] for text in axes.texts} - {""}
    assert names == {"EMV, cap 2", "EMV, cap 1", "EMV, no cap", "Markowitz"}


def test_a_line_that_is_mostly_ruined_ends_there_and_is_named_last():
    steady = Series("Steady", np.linspace([1.0] * 4, [2.0] * 4, 5).T, "C0", ruined=np.zeros(5))
    paths = np.array([[1, 1.1, -0.5, 80, 300]] * 3 + [[1, 1.1, 0.2, 80, 300]])
    wild = Series("Wild", paths, "C1", ruined=np.array([0, 0, 0.75, 0.75, 0.75]))
    axes = Figure().add_subplot()
    lines = [wild.until_ruin(), steady.until_ruin()]
    draw_wealth(axes, np.arange(5.0), lines, 2.0, bands=False)
    label_ends(axes, lines)
    assert axes.get_ylim()[1] < 3
    lowest = min(axes.texts, key=lambda text: text.xyann[1])
    assert lowest.get_text() == "×  Wild (3 of 4 ruined)"


def test_a_method_keeps_its_colour_whatever_else_is_in_the_config():
    def colours(*keys):
        return method_colours({key: {"kind": key.rstrip("2")} for key in keys})

    crowded = colours("emv2", "mine", "ddpg", "markowitz", "emv")
    assert colours("emv", "markowitz").items() < crowded.items()
    assert len(set(crowded.values())) == 5


def test_a_method_that_blows_up_is_not_clipped_and_does_not_flatten_the_others():
    paths = [1, 2.0, 0.5, 1.3], [1, 1.2, 1.1, 1.3], [1, -1e9, 1e80, 1.3]
    series = [Series(str(at), np.array([path]), "k") for at, path in enumerate(paths)]
    figure = new_figure("", 5, 5)
    draw_wealth(axes := figure.add_subplot(), np.arange(4), series, 2.5, bands=False)
    label_ends(axes, series)
    assert as_file(figure).startswith(b"\x89PNG")
    lowest, low, middle, high, highest = heights(axes, [-1e9, 0.5, 1.25, 2.0, 1e80])
    assert 0 < lowest < low
    assert high < highest < 1
    assert high - low > 0.4
    assert high - middle == pytest.approx(middle - low)
    names = [text for text in axes.texts if text.get_text() != "log scale"]
    assert len(axes.texts) - len(names) == 2
    assert np.diff(sorted(text.get_position()[1] for text in names)).min() > 0.05


def test_the_comparison_leaves_out_what_would_hide_it_and_keeps_the_learner_on_top(emv):
    methods = {
        "levered": {"kind": "equal_weight", "exposure": 2, "leverage": 2},
        "wild": {"kind": "equal_weight", "exposure": 1e6},
        "emv": {"episodes": 100, "multiplier": "paper"},
    }
    emv.ok("backtest", emv.config(methods=methods, leverage=[2.0, None], on_ruin="continue"))
    compared, others = compared_series(*load_runs([emv.folder / "runs/study"]))
    assert [one.label for one in compared] == ["EMV, cap 2", "levered, cap 2"]
    assert [one.label for one in others] == ["wild, no cap", "EMV, no cap"]
    axes = new_figure("", 5, 5).add_subplot()
    draw_wealth(axes, np.arange(37), compared, 1.5, bands=False)
    learner, yardstick = axes.lines[:2]
    assert learner.get_zorder() > yardstick.get_zorder()
    assert yardstick.get_linewidth() > 2 * learner.get_linewidth()
