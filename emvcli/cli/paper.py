"""`emv paper`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages
from emvcli.guard import claim_folder

if TYPE_CHECKING:
    from emvcli.paper.study import Study
    from emvcli.store.records import RunRecord

_NO_DAILY = (
    "There is no daily table, since french/daily has no files: emv data fetch --french gets them."
)


def paper(
    prices: Annotated[
        Literal["sample", "synthetic", "pinned", "sp500", "french"] | None,
        typer.Option(
            help="The 20 bundled stocks, a synthetic market at the paper's sizes, the real prices"
            " in pinned/ or sp500/, or Kenneth French's portfolios in french/.",
            show_default="sp500 or pinned, if found",
        ),
    ] = None,
    full: Annotated[
        bool,
        typer.Option("--full", help="Train DDPG in full, and run every experiment and figure."),
    ] = False,
    windows: Annotated[
        bool,
        typer.Option(
            "--windows",
            help="Count the paper's claims over every window that the prices cover. Without"
            " --prices, French's portfolios are used too, if found.",
        ),
    ] = False,
    data: options.DataFolder = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep the work.", show_default="under runs/"),
    ] = None,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    detail: options.Detail = False,
    plots: options.Plots = None,
    plot_format: options.PlotFormat = "png",
) -> None:
    """Train EMV and DDPG, and print the paper's tables."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor

        monitor = TerminalMonitor()
        with monitor.waiting("Importing libraries"):
            from emvcli.cli.output import Wanted, write_plots, write_report
            from emvcli.engine import runner
            from emvcli.methods.ddpg.method import Ddpg
            from emvcli.paper.study import (
                Study,
                has_french,
                paper_runs,
                prices_at_hand,
                window_runs,
            )

        source = prices or prices_at_hand(data)
        if data is not None and not prices and source == "sample":
            monitor.warn(f"{data} has no sp500/ or pinned/, so the bundled sample is used.")
        if package := Ddpg.lacks():
            monitor.warn(f"DDPG is left out: it needs {package}, which is not installed.")
        name = "paper" if source == "sp500" else f"paper-{source}"
        if windows:
            name = "paper-windows"
        elif not full:
            name += "-brief"
        study = Study(source, full, out or Path("runs", name), data, overrides or ())
        claim_folder(study.out)
        workers = runner.Workers(jobs, scheduler)
        if windows:
            studies = [study]
            if prices is None and has_french(data):
                studies.append(replace(study, prices="french"))
            runs = runner.backtest(window_runs(studies, monitor), workers, monitor)
            write_report(runs, Wanted(report_format, output, detail, True, plots, "", plot_format))
            return
        if full:
            claim_folder(study.out, "*.md")
            claim_folder(study.out, "*.tex")
        with monitor.waiting("Reading the prices"):
            prepared_runs = paper_runs(study)
        runs = runner.backtest(prepared_runs, workers, monitor)
        wanted = Wanted(
            report_format,
            output,
            detail,
            paper=True,
            ending=_next_step(study, plots),
            plot_format=plot_format,
        )
        if wanted.for_programs and "daily" not in study.frequencies:
            monitor.warn(_NO_DAILY)
        if full:
            _write_the_rest(study, runs)
        if full or plots:
            write_plots(
                [run for run in runs if run.rebalance], plots or study.out / "figures", wanted
            )
        shown = runs if detail or wanted.for_programs else list(filter(_in_the_tables, runs))
        write_report(shown or runs, wanted)


def _in_the_tables(run: "RunRecord") -> bool:
    return run.variant is None and run.seeding == "universal"


def _next_step(study: "Study", plots: Path | None) -> str:
    if study.prices == "sample":
        return "For the paper's sizes, first run emv data fetch --pinned. More: --detail."
    missing = [] if "daily" in study.frequencies else [_NO_DAILY]
    if study.full:
        rest = "tables" if plots else "tables and the figures"
        return " ".join([*missing, f"The other {rest} are in {study.out}."])
    if study.prices == "synthetic":
        return "More: emv paper --prices synthetic --detail. Real prices: make paper."
    return " ".join([*missing, "Add --detail for every note and finding, or --full to run it all."])


def _write_the_rest(study: "Study", runs: Sequence["RunRecord"]) -> None:
    from emvcli.cli.output import Wanted, write_report

    real = [run for run in runs if run.rebalance]
    whole = Wanted(None, None, detail=True)
    for file, some, wanted in (
        ("tables.tex", runs, replace(whole, paper=True)),
        ("latex-tables.tex", runs, Wanted("latex-table", None, paper=True)),
        ("tables.md", runs, replace(whole, paper=True)),
        ("wang-zhou.md", [run for run in runs if not run.rebalance], whole),
        ("all-methods.md", real, whole),
    ):
        write_report(some, replace(wanted, output=study.out / file))
