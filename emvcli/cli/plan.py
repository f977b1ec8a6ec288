"""`emv plan`."""

from typing import Annotated, Any

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages


def _sum(text: str) -> Any:
    return typer.Option(metavar="SUM", parser=options.money, help=text)


def plan(
    config: Annotated[
        str | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="A YAML file. Flags take the place of its keys.",
            autocompletion=options.complete_config,
        ),
    ] = None,
    wealth: Annotated[float | None, _sum("What you have today.")] = None,
    save: Annotated[float | None, _sum("A deposit each month, in today's prices.")] = None,
    spend: Annotated[float | None, _sum("A withdrawal each month, in today's prices.")] = None,
    years: Annotated[float | None, typer.Option(metavar="N", help="How far ahead.")] = None,
    goal: Annotated[float | None, _sum("What you want at the end, in today's prices.")] = None,
    retire_in: Annotated[
        float | None, typer.Option(metavar="YEARS", help="When --save stops and --spend starts.")
    ] = None,
    income: Annotated[float | None, _sum("A pension each month, in today's prices.")] = None,
    income_from: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="When that starts.", show_default="--retire-in"),
    ] = None,
    fee: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", parser=options.fee, help="The funds' fee a year, such as 0.3%."
        ),
    ] = None,
    max_weight: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[FUND=]SHARE", help="The most in a fund, such as stocks=70%. Repeatable."
        ),
    ] = None,
    prices: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your funds.", show_default="sample-funds")
    ] = None,
    cash: options.Cash = None,
    inflation: options.Inflation = None,
    confidence: Annotated[
        float,
        typer.Option(
            metavar="P", parser=options.confidence, help="The odds to find the needs for."
        ),
    ] = 0.9,
    histories: options.Histories = None,
    out: options.Out = None,
    data: options.DataFolder = None,
    overrides: options.Overrides = None,
    report_format: options.ReportFormat = None,
    output: options.Output = None,
    detail: options.Detail = False,
) -> None:
    """Give the odds of a goal in money, what to hold today, and what it would take.

    Try: emv plan --wealth 50000 --save 500 --years 20 --goal 300000
    """
    with failures_as_messages():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import Wanted, write_plan
        from emvcli.engine.preparation import Request, open_config
        from emvcli.plans.config import PlanOverrides, plan_document
        from emvcli.plans.planner import make_plan

        flags = PlanOverrides(
            wealth=wealth,
            save=save,
            spend=spend,
            years=years,
            goal=goal,
            prices=prices,
            cash=cash,
            inflation=inflation,
            retire_in=retire_in,
            income=income,
            income_from=income_from,
            fee=fee,
            max_weight=options.max_weights(max_weight),
        )
        given = None if config is None else open_config(config)
        result = make_plan(
            plan_document(given, flags, (lambda d: d.override(overrides)) if overrides else None),
            Request(out, data),
            TerminalMonitor(),
            confidence=confidence,
            histories=histories,
        )
        write_plan(result, Wanted(report_format, output, detail))
