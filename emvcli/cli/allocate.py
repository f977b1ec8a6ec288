"""`emv allocate`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages


def _money(text: str) -> float:
    if not (value := options.money(text)):
        raise typer.BadParameter("give an amount above zero, such as 25000.")
    return value


def allocate(
    run: options.Run,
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
            help="Its value at the start. After that, a policy that reads wealth needs it.",
        ),
    ] = None,
    account: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Its past balances and flows, so that a deposit is no gain."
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
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="TICKER", help="Its latest move is real. Repeatable."),
    ] = None,
    owes: Annotated[
        bool,
        typer.Option("--owes", help="The account owes what its holdings exceed its wealth by."),
    ] = False,
    data: options.DataFolder = None,
    import_code: options.ImportCode = False,
    report_format: options.TableFormat = None,
    output: options.Output = None,
) -> None:
    """Give today's target positions and orders. This is research, and not investment advice."""
    with failures_as_messages():
        from emvcli.cli.output import write_table
        from emvcli.engine.saved_run import SavedRun
        from emvcli.live.allocate import allocate as make_orders
        from emvcli.live.choice import Account, Choice
        from emvcli.live.order_list import allocation_fields
        from emvcli.live.table import allocation_section

        day = as_of.date() if as_of else None
        accepted = [ticker for listed in accept or () for ticker in options.names(listed)]
        result = make_orders(
            SavedRun(run, data, import_code),
            Account(wealth, start_wealth, holdings, owes, account),
            Choice(method, leverage, seed, prices, day, accepted),
        )
        write_table(allocation_section(result), allocation_fields(result), report_format, output)
