"""The `emv` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emvcli import __version__
from emvcli.cli import data as data_commands
from emvcli.cli import options, replay
from emvcli.cli.failures import failures_as_messages

if TYPE_CHECKING:
    from emvcli.experiment.plan import Plan

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_CONFIG_HELP = "A YAML file, or the name of a bundled config such as quickstart."


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"emv {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Backtest exploratory mean-variance (EMV) portfolios against baselines.

    Start with: emv run quickstart
    """


@app.command()
def run(
    configs: Annotated[list[str], typer.Argument(metavar="CONFIG...", help=_CONFIG_HELP)],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    paper: options.Paper = False,
    plots: options.Plots = None,
) -> None:
    """Train, backtest and report, in one go."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import Wanted, write_report
        from emvcli.experiment import runner
        from emvcli.experiment.results import load_run

        plans = _plans(configs, out, data, overrides, methods)
        runner.backtest(plans, jobs, TerminalMonitor())
        for plan in (plan for plan in plans if not plan.manifest.tested):
            TerminalMonitor().say(_next_step(plan))
        if runs := [load_run(p.folder, p.methods) for p in plans if p.manifest.tested]:
            write_report(runs, Wanted(report_format, output, paper, plots), warned=True)


@app.command()
def train(
    config: Annotated[str, typer.Argument(metavar="CONFIG", help=_CONFIG_HELP)],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
) -> None:
    """Train a config's learners and save their policies."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.experiment import runner

        plans = _plans([config], out, data, overrides, methods)
        monitor = TerminalMonitor()
        runner.train(plans, jobs, monitor)
        done = "Trained" if plans[0].trainings() else "None of these methods needs training"
        ahead = f"{done}. Next: emv backtest {config if len(plans) > 1 else plans[0].folder}"
        monitor.say(ahead if plans[0].manifest.tested else _next_step(plans[0]))


@app.command()
def backtest(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG_OR_RUN", help=f"{_CONFIG_HELP} Or a run folder.")
    ],
    out: options.Out = None,
    data: options.DataFolder = None,
    jobs: options.Jobs = 1,
    overrides: options.Overrides = None,
    methods: options.Methods = None,
    import_code: options.ImportCode = False,
) -> None:
    """Run every method over every seed and cap, training first what is missing."""
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.experiment import runner

        plans = _plans([config], out, data, overrides, methods, import_code)
        monitor = TerminalMonitor()
        runner.backtest(plans, jobs, monitor)
        folder = plans[0].folder.parent if len(plans) > 1 else plans[0].folder
        monitor.say(
            f"Backtested. Next: emv report {folder}"
            if plans[0].manifest.tested
            else _next_step(plans[0])
        )


@app.command()
def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run folder, or a folder of runs.")
    ],
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    paper: options.Paper = False,
    plots: options.Plots = None,
) -> None:
    """Print tables from saved results."""
    with failures_as_messages():
        from emvcli.cli.output import Wanted, write_report
        from emvcli.experiment.results import load_runs

        write_report(load_runs(runs), Wanted(report_format, output, paper, plots), warned=False)


app.command()(replay.stress)
app.command()(replay.allocate)
app.command()(replay.export)
app.command()(data_commands.init)
app.add_typer(data_commands.app, name="data")


def _plans(
    references: Sequence[str],
    out: Path | None,
    data: Path | None,
    overrides: list[str] | None,
    methods: str | None,
    import_code: bool = False,
) -> list["Plan"]:
    from emvcli.experiment.plan import Request, make_plans

    return make_plans(
        references, Request(out, data, overrides or (), options.names(methods), import_code)
    )


def _next_step(plan: "Plan") -> str:
    folder = plan.folder
    return f"Trained, with no test. Next: emv stress {folder}, or emv allocate {folder} --wealth W"
