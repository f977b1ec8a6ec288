"""`emvcli.stress`: replay a run on resampled histories."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from emvcli.api.arguments import checked_arguments
from emvcli.api.display import JsonFields, for_a_notebook, write_page
from emvcli.api.inputs import AnyData, AnyPath, as_files
from emvcli.api.results import names
from emvcli.api.runs import AnyRun, saved_run
from emvcli.engine.saved_run import reopen
from emvcli.guard import Guard, guarding
from emvcli.progress import Silent
from emvcli.stress_tests.other_market import OtherMarket
from emvcli.stress_tests.replay import StressOptions
from emvcli.stress_tests.replay import stress as run_stress
from emvcli.stress_tests.scenarios import WindowName
from emvcli.stress_tests.statistics import StressReport
from emvcli.stress_tests.table import stress_fields, stress_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stress(JsonFields):
    """How a run's methods fare on resampled histories. `stress` returns one.

    Attributes:
        table: A row for each method and cap. `reach_target` and `ruin` are shares of the
            histories. `p5` to `p95` are percentiles of terminal wealth: a multiple of the
            start, over cash, or with a goal today's money.
        warnings: What to know before trusting the figures.

    Example:
        >>> tails = emvcli.stress(results, histories=100)
        >>> bool((tails.table["p5"] <= tails.table["p95"]).all())
        True
    """

    def __init__(self, report: StressReport, guard: Guard) -> None:
        super().__init__(
            stress_fields(report) | {"warnings": report.warnings}, stress_section(report)
        )
        self._report = report
        self._guard = guard

    def plot(self) -> "Figure":
        """Draw the distributions of terminal wealth and of maximum drawdown."""
        from emvcli.stress_tests.charts import stress_figure

        return for_a_notebook(stress_figure(self._report))

    def to_html(self, path: AnyPath) -> None:
        """Write the table and the charts as one web page at `path`."""
        from emvcli.stress_tests.charts import render_stress_page

        write_page(path, lambda: render_stress_page(self._report), self._guard)


def stress(
    run: AnyRun,
    *,
    histories: int | None = None,
    rolling_histories: int | None = None,
    window: WindowName | None = None,
    block: int | None = None,
    floor: float | None = None,
    prices: AnyData | None = None,
    cash: float | AnyData | None = None,
    inflation: float | AnyData | None = None,
    starts: bool = False,
    methods: Sequence[str] = (),
    data: AnyPath | None = None,
    import_code: bool = False,
) -> Stress:
    """Replay a run's methods on block-resampled histories, as `emv stress` does.

    Args:
        run: A run folder, or what `run` or `plan` returned.
        histories: How many to replay. The default is 2,000, or with a goal as for a plan.
        rolling_histories: How many of them the methods that refit at every close get.
        window: The window to resample: "test", the default, or "train".
        block: The periods in a block. The default is the cube root of the window's length.
        floor: Count the histories that fall below this share of the starting wealth.
        prices: A file or a frame of another market's prices, to resample in place of a window.
        cash: That market's cash rate, as a yearly fraction, a file or a Series.
        inflation: The same, of its inflation.
        starts: Replay every stretch of the real history in its own order, and resample nothing.
        methods: The names of the methods to replay. The default is all.
        data: A folder in which to look for the data files that the config names.
        import_code: Allow a run folder to import the code of your own methods.

    Example:
        >>> tails = emvcli.stress(results, histories=100, methods=["equal_weight"])
        >>> int(tails.table["histories"].max())
        100
    """
    counts = {"histories": histories, "rolling_histories": rolling_histories}
    given = checked_arguments("stress", **counts, window=window, block=block, floor=floor)
    with guarding() as guard, as_files(prices=prices, factors=cash, inflation=inflation) as files:
        opened = reopen(saved_run(run, data, import_code), names(methods))
        other = OtherMarket.of(*files)
        options = StressOptions(
            given.histories, given.window, given.block, given.floor, other, given.rolling_histories
        )
        return Stress(run_stress(opened, replace(options, starts=starts), Silent()), guard)
