"""The `emv` command."""

from typing import Annotated

import typer

from emvcli import __version__
from emvcli.cli import allocate, experiments, paper, plan, saved_runs
from emvcli.cli import data as data_commands
from emvcli.garbage import collect_less_often
from emvcli.guard import guarding

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"emv {__version__}")
        raise typer.Exit


@app.callback()
def main(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Backtest exploratory mean-variance (EMV) portfolios against baselines.

    Start with: emv paper, or for a goal of your own, emv plan --help
    """
    collect_less_often()
    context.with_resource(guarding())


for command in (
    paper.paper,
    plan.plan,
    experiments.run,
    experiments.train,
    experiments.backtest,
    experiments.report,
    experiments.sweep,
    saved_runs.stress,
    allocate.allocate,
    saved_runs.export,
    data_commands.init,
):
    app.command()(command)
app.add_typer(data_commands.app, name="data")
