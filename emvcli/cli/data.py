"""`emv data check`, `emv data fetch`, `emv data synthetic` and `emv init`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from emvcli.cli import options
from emvcli.cli.failures import failures_as_messages
from emvcli.errors import InputError, counted, listing
from emvcli.guard import unguarded
from emvcli.text import pasteable, printable, wrapped

if TYPE_CHECKING:
    from emvcli.data.readers.options import ReadOptions

app = typer.Typer(
    no_args_is_help=True, help="Check a price file, download prices, or write synthetic ones."
)

_Day = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Included.")
]
_PriceColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="The column to take, if an asset has several.")
]
_Adjusted = Annotated[
    Literal["none", "splits", "all"] | None,
    typer.Option(help="Which of the splits and dividends beside a close it has in it already."),
]
_Accept = Annotated[
    list[str] | None, typer.Option(metavar="TICKER", help="Its odd prices are real. Repeatable.")
]


@app.command()
def check(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A file, a folder, or a sample's name.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            callback=options.file_to_write,
            help="Write the prices as a clean wide CSV.",
        ),
    ] = None,
    kind: options.Kind = None,
    percent: options.Percent = False,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    price_column: _PriceColumn = None,
    adjusted: _Adjusted = None,
    accept: _Accept = None,
) -> None:
    """Say how a price file is read, and what looks wrong in it."""
    with failures_as_messages():
        from emvcli.cli.output import print_result
        from emvcli.data.quality import describe
        from emvcli.data.sample_funds import read_named_prices
        from emvcli.data.writing import write_wide

        settings = _read_options(
            kind=kind,
            percent=percent,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            price_column=price_column,
            adjusted=adjusted,
            accept=accept,
        )
        reading = read_named_prices(path, settings)
        lines = [printable(str(path))]
        for label, text in describe(reading, str(path), settings):
            lines += wrapped(text, 80, f"  {label:<11}", " " * 13)
        print_result("\n".join(lines) + "\n")
        if output is not None:
            if reading.doubts:  # a clean table would hide them from a run
                raise reading.doubts[0]
            write_wide(output, reading.prices)
            typer.echo(f"Wrote {printable(str(output))}", err=True)


@app.command()
def fetch(
    tickers: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Yahoo's symbols.", show_default="all the paper needs"),
    ] = None,
    pinned: Annotated[
        bool, typer.Option("--pinned", help="Four public files that never change (4 MB), alone.")
    ] = False,
    french: Annotated[
        bool, typer.Option("--french", help="Kenneth French's portfolios and factors, alone.")
    ] = False,
    start: _Day = None,
    end: _Day = None,
    data: Annotated[
        Path, typer.Option(metavar="DIR", envvar="EMV_DATA", help="The data folder.")
    ] = Path("data"),
) -> None:
    """Download prices, factors and index membership. The sources' terms of use apply."""
    # It updates the downloads that it reads, and refuses a folder that holds any other prices.
    with failures_as_messages(), unguarded():
        from emvcli.cli.monitor import TerminalMonitor
        from emvcli.cli.output import print_paths
        from emvcli.data.download.fetch import (
            fetch_french,
            fetch_pinned,
            fetch_sp500,
            fetch_tickers,
        )
        from emvcli.data.download.pinned import CREDIT

        monitor = TerminalMonitor()
        first = start.date() if start else None
        last = end.date() if end else None
        if pinned or french:
            if tickers is not None or start or end or (pinned and french):
                raise InputError(
                    "--pinned" if pinned else "--french",
                    "it downloads whole files, and takes no tickers, dates or other source.",
                    "Give it alone, or with --data.",
                )
            print_paths((fetch_pinned if pinned else fetch_french)(data, monitor))
            if pinned:
                monitor.say(f"{CREDIT} Use them with --data pinned.")
            return
        if tickers is None:
            fetched = fetch_sp500(data, first, last, monitor)
        elif wanted := list(dict.fromkeys(tickers.upper().replace(",", " ").split())):
            fetched = fetch_tickers(data, wanted, first, last, monitor)
        else:
            raise InputError("--tickers", "it names none.", "Write it as --tickers AAPL,MSFT.")
        for reason in dict.fromkeys(fetched.missing.values()):
            names = [ticker for ticker, why in fetched.missing.items() if why == reason]
            monitor.warn(f"Not downloaded, since {reason}: {listing(names, len(names))}.")
        for warning in fetched.warnings:
            monitor.warn(warning)
        monitor.say(f"Downloaded {counted(fetched.obtained, 'ticker')}.")
        print_paths(fetched.files)


@app.command()
def synthetic(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or an empty folder.")],
    index: Annotated[
        bool,
        typer.Option(
            "--index", help="Write an index instead, with changing members, sectors and a signal."
        ),
    ] = False,
) -> None:
    """Write the synthetic market as CSV files, laid out as sp500/ is."""
    with failures_as_messages():
        from emvcli.cli.output import print_paths
        from emvcli.data.synthetic import write_files, write_market
        from emvcli.data.synthetic_index import SyntheticIndex

        if index:
            print_paths(write_files(folder, SyntheticIndex.drawn().files()))
            typer.echo("These prices and their signal are synthetic.", err=True)
            return
        print_paths(write_market(folder))
        typer.echo(
            f"These prices are synthetic. Use them with --data {printable(pasteable(folder))}",
            err=True,
        )


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit a config to these prices.")
    ] = None,
    kind: options.Kind = None,
    percent: options.Percent = False,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    price_column: _PriceColumn = None,
    adjusted: _Adjusted = None,
    accept: _Accept = None,
) -> None:
    """Write starter configs."""
    # It replaces no file, and a config may lie in the folder of its prices.
    with failures_as_messages(), unguarded():
        from emvcli.cli.output import print_paths
        from emvcli.cli.starters import write_fitted, write_starters

        reading = _read_options(
            kind=kind,
            percent=percent,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            price_column=price_column,
            adjusted=adjusted,
            accept=accept,
        )
        files = write_starters(folder) if prices is None else write_fitted(folder, prices, reading)
        print_paths(files)
        typer.echo(f"Next: emv run {printable(pasteable(files[0]))}", err=True)


def _read_options(**flags: object) -> "ReadOptions":
    from emvcli.config.validation import from_arguments
    from emvcli.data.readers.options import ReadOptions

    return from_arguments("the flags", ReadOptions, flags)
