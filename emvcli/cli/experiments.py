"""The commands that train, backtest and report."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages
from emvcli.errors import InputError
from emvcli.files import names_for_a_report, renamed
from emvcli.text import pasteable

if TYPE_CHECKING:
    from emvcli.engine.prepared_run import PreparedRun
    from emvcli.store.records import RunRecord


def _config(metavar: str, more_help: str = "") -> Any:
    text = "A YAML file, or the name of a bundled config such as quickstart." + more_help
    return typer.Argument(metavar=metavar, help=text, autocompletion=options.complete_config)


def run(
    configs: Annotated[list[str], _config("CONFIG...")],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    detail: options.Detail = False,
    paper: options.Paper = False,
    plots: options.Plots = None,
    plot_format: options.PlotFormat = "png",
    against: options.Against = None,
) -> None:
    """Train, backtest and report, in one go."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import Wanted, write_report

        if runs := _backtest(_prepare(configs, out, data, overrides, methods), jobs, scheduler):
            write_report(
                runs, Wanted(report_format, output, detail, paper, plots, "", plot_format, against)
            )
        elif report_format or output or plots:
            TerminalMonitor().warn("None of the horizon has been tested, so there is no report.")


def train(
    configs: Annotated[list[str], _config("CONFIG...")],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
) -> None:
    """Train the configs' learners and save their policies."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import warn_once
        from emvcli.engine import runner

        prepared_runs = _prepare(configs, out, data, overrides, methods)
        monitor = TerminalMonitor()
        runner.train(prepared_runs, runner.Workers(jobs, scheduler), monitor)
        warn_once(
            {
                prepared.manifest.title: runner.warnings_after_training(prepared)
                for prepared in prepared_runs
            }
        )
        tested = [prepared for prepared in prepared_runs if prepared.manifest.tested]
        for prepared in prepared_runs:
            if not prepared.manifest.tested:
                monitor.say(_after_a_horizon(prepared))
        if tested:
            trained = any(task.trainings for prepared in tested for task in prepared.backtests)
            done = "Trained" if trained else "None of these methods needs training"
            monitor.say(f"{done}. Next: emv backtest {_folders(tested)}")


def backtest(
    configs: Annotated[
        list[str], _config("CONFIG_OR_RUN...", " Or a run folder, or a folder of runs.")
    ],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
    import_code: options.ImportCode = False,
) -> None:
    """Run every method over every seed and cap, training first what is missing."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import warn_of_runs
        from emvcli.engine.preparation import with_their_runs

        references = with_their_runs(configs)
        prepared_runs = _prepare(references, out, data, overrides, methods, import_code=import_code)
        if runs := _backtest(prepared_runs, jobs, scheduler):
            warn_of_runs(runs)
            tested = [prepared for prepared in prepared_runs if prepared.manifest.tested]
            TerminalMonitor().say(f"Backtested. Next: emv report {_folders(tested)}")


def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run folder, or a folder of runs.")
    ],
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    detail: options.Detail = False,
    paper: options.Paper = False,
    plots: options.Plots = None,
    plot_format: options.PlotFormat = "png",
    against: options.Against = None,
    account: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Add your real account, from its dates, balances and any flows."
        ),
    ] = None,
) -> None:
    """Print tables from saved results."""
    with failures_as_messages():
        from emvcli.cli.output import Wanted, write_report
        from emvcli.store.loading import load_runs

        records = load_runs(runs)
        if account is not None:
            from emvcli.live.real_account import with_account  # this imports pandas

            (record,) = with_account(records, account, against)
            names = names_for_a_report([account])
            warnings = [renamed(warning, names) for warning in record.warnings]
            notes = [renamed(note, names) for note in record.notes]
            records = [replace(record, warnings=warnings, notes=notes)]
        write_report(
            records,
            Wanted(report_format, output, detail, paper, plots, "", plot_format, against),
        )


def sweep(
    config: Annotated[str, _config("CONFIG")],
    grid: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Values to try. Repeatable.")
    ] = None,
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    detail: options.Detail = False,
    plots: options.Plots = None,
    plot_format: options.PlotFormat = "png",
    against: options.Against = None,
) -> None:
    """Run every combination of some settings, and report them in one table."""
    with failures_as_messages():
        from emvcli.cli.output import Wanted, write_report

        prepared_runs = _prepare([config], out, data, overrides, methods, grid=grid or ())
        if not prepared_runs[0].in_grid:
            raise InputError(
                config,
                "there is nothing to sweep.",
                "Add --grid KEY=A,B, or give the config a grid or windows.",
            )
        if runs := _backtest(prepared_runs, jobs, scheduler):
            write_report(
                runs, Wanted(report_format, output, detail, False, plots, "", plot_format, against)
            )


def _prepare(
    references: Sequence[str],
    out: Path | None,
    data: Path | None,
    overrides: list[str] | None,
    methods: str | None,
    *,
    grid: Sequence[str] = (),
    import_code: bool = False,
) -> list["PreparedRun"]:
    from emvcli.cli.monitor import TerminalMonitor
    from emvcli.engine.preparation import Request, prepare_runs

    request = Request(out, data, overrides or (), options.names(methods), grid, import_code)
    prepared_runs = prepare_runs(references, request, TerminalMonitor())
    for prepared in prepared_runs:
        if prepared.is_variant:
            TerminalMonitor().say(f"This variant has a run folder of its own: {prepared.folder}")
    return prepared_runs


def _backtest(
    prepared_runs: Sequence["PreparedRun"], jobs: int, scheduler: str | None
) -> list["RunRecord"]:
    from emvcli.cli.monitor import TerminalMonitor
    from emvcli.cli.output import warn_once
    from emvcli.engine import runner

    monitor = TerminalMonitor()
    with redirect_stdout(sys.stderr):  # what a user's code prints must not mix with the report
        runs = runner.backtest(prepared_runs, runner.Workers(jobs, scheduler), monitor)
    if untested := [prepared for prepared in prepared_runs if not prepared.manifest.tested]:
        warn_once(
            {
                prepared.manifest.title: runner.warnings_after_training(prepared)
                for prepared in untested
            }
        )
    for prepared in untested:
        monitor.say(_after_a_horizon(prepared))
    return runs


def _folders(prepared_runs: Sequence["PreparedRun"]) -> str:
    """Name the runs for the next command. The cells of a sweep go by the folder that holds them."""
    swept = Counter(run.folder.parent for run in prepared_runs if run.manifest.variant)
    folders = dict.fromkeys(
        run.folder.parent if run.manifest.variant and swept[run.folder.parent] > 1 else run.folder
        for run in prepared_runs
    )
    return " ".join(map(pasteable, folders))


def _after_a_horizon(prepared: "PreparedRun") -> str:
    folder = pasteable(prepared.folder)
    untested = "no period of the test passed yet" if prepared.setup.config.test else "no test"
    return (
        f"Trained, with {untested}. Next: emv stress {folder}, or emv allocate {folder} --wealth W"
    )
