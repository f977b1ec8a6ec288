"""The commands that trade a finished run's policies again."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages, refuse_overwriting

_Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]


def stress(
    run: _Run,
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

        refuse_overwriting(output, Path(prices) if prices else None)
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


def _money(text: str) -> float:
    if not (value := options.money(text)):
        raise typer.BadParameter("give an amount above zero, such as 25000.")
    return value


def allocate(
    run: _Run,
    wealth: Annotated[
        float,
        typer.Option(
            metavar="W",
            parser=_money,
            help="The account's value now, after any flow due.",
        ),
    ],
    start_wealth: Annotated[
        float | None,
        typer.Option(
            metavar="W0",
            parser=_money,
            help="Its value at the start.",
            show_default="it starts now",
        ),
    ] = None,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What it holds: ticker, and shares or dollars."),
    ] = None,
    prices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Newer prices.", show_default="the run's file"),
    ] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", show_default="today", help="The day."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which.", show_default="the first")
    ] = None,
    leverage: Annotated[
        str | None,
        typer.Option(metavar="CAP", help="One of its caps, or none.", show_default="the first"),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="K", help="Which of the run's stock sets.")
    ] = 0,
    data: options.DataFolder = None,
    import_code: options.ImportCode = False,
    report_format: options.TableFormat = None,
    output: options.Output = None,
) -> None:
    """Give today's target positions and orders. This is research, and not investment advice."""
    with failures_as_messages():
        from emvcli.cli.output import write_table
        from emvcli.engine.saved_run import SavedRun
        from emvcli.orders import allocate as allocation
        from emvcli.orders.order_list import allocation_fields
        from emvcli.report.tables.orders import allocation_section

        refuse_overwriting(output, holdings, prices)
        day = as_of.date() if as_of else None
        choice = allocation.Choice(method, leverage, seed, prices, day)
        result = allocation.allocate(
            SavedRun(run, data, import_code),
            allocation.Account(wealth, start_wealth, holdings),
            choice,
        )
        write_table(allocation_section(result), allocation_fields(result), report_format, output)


def export(
    run: _Run,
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
        from emvcli.export import export_run

        reopened = reopen(SavedRun(run, data, import_code), options.names(methods))
        print_paths(export_run(reopened, folder or run / "export", seeds, TerminalMonitor()))
