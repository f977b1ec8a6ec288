"""`emv stress` and `emv export`, which trade a finished run's policies again."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages
from emvcli.guard import claim_folder


def stress(
    run: options.Run,
    histories: options.Histories = None,
    prices: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Another market, with the same names, to resample."),
    ] = None,
    cash: options.Cash = None,
    inflation: options.Inflation = None,
    window: Annotated[
        Literal["test", "train"] | None, typer.Option(help="What to resample.", show_default="test")
    ] = None,
    block: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100_000,
            metavar="N",
            help="Periods a block.",
            show_default="the window's cube root, or for a goal five years",
        ),
    ] = None,
    floor: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1,
            metavar="X",
            help="Count falls below this share of the starting wealth.",
            show_default="the config's",
        ),
    ] = None,
    rolling_histories: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=1_000_000,
            metavar="N",
            help="For methods that refit at every close.",
            show_default="a few seconds' worth",
        ),
    ] = None,
    starts: Annotated[
        bool,
        typer.Option("--starts", help="Replay every stretch of the real history, in its order."),
    ] = False,
    data: options.DataFolder = None,
    methods: options.Methods = None,
    import_code: options.ImportCode = False,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    plots: options.Plots = None,
    plot_format: options.PlotFormat = "png",
) -> None:
    """Replay a run's methods on resampled histories."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import Wanted, write_stress
        from emvcli.engine.saved_run import SavedRun, reopen
        from emvcli.stress_tests.other_market import OtherMarket
        from emvcli.stress_tests.replay import StressOptions
        from emvcli.stress_tests.replay import stress as run_stress

        other = OtherMarket.of(prices, cash, inflation)
        chosen = StressOptions(histories, window, block, floor, other, rolling_histories, starts)
        report = run_stress(
            reopen(SavedRun(run, data, import_code), options.names(methods)),
            chosen,
            TerminalMonitor(),
        )
        ending = "" if output or plots else "To draw the distributions, add --output stress.html."
        wanted = Wanted(report_format, output, plots=plots, ending=ending, plot_format=plot_format)
        write_stress(report, wanted)


def export(
    run: options.Run,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="Where to write.", show_default="RUN/export"),
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the first N.")] = None,
    data: options.DataFolder = None,
    methods: options.Methods = None,
    import_code: options.ImportCode = False,
) -> None:
    """Write each seed's returns, wealth and positions as CSV."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import print_paths
        from emvcli.engine.saved_run import SavedRun, reopen
        from emvcli.report.export import export_run

        folder = folder or run / "export"
        reopened = reopen(SavedRun(run, data, import_code), options.names(methods))
        claim_folder(folder)
        for task in reopened.prepared.backtests:
            claim_folder(folder / task.label, "*.csv")
            claim_folder(folder / task.label / "positions", "*.csv")
        print_paths(export_run(reopened, folder, seeds, TerminalMonitor()))
