"""The flags that several commands share."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from emvcli.cli.failures import failures_as_messages
from emvcli.guard import claim, claim_folder

TableFormats = Literal["table", "md", "latex", "latex-table", "csv", "json"]
Formats = Literal["table", "md", "latex", "latex-table", "csv", "json", "html"]
PlotFormats = Literal["png", "pdf", "svg"]


def names(listed: str | None) -> list[str]:
    return [name.strip() for name in (listed or "").split(",") if name.strip()]


def complete_config(incomplete: str) -> list[str]:
    from emvcli.config.bundled import bundled_configs

    own = (str(file) for file in Path().glob("*.y*ml"))
    return [name for name in (*own, *bundled_configs()) if name.startswith(incomplete)]


def _text_file(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() in (".xlsx", ".xls", ".pdf", ".docx", ".png"):
        raise typer.BadParameter("end the name in .txt, .md, .tex, .csv, .json or .html.")
    return file_to_write(path)


def file_to_write(path: Path | None) -> Path | None:
    """Claim it as the flag is parsed, so that it is refused as soon as it is read as an input."""
    if path is not None:
        with failures_as_messages():
            claim(path)
    return path


def _folder_of_figures(folder: Path | None) -> Path | None:
    if folder is not None:
        with failures_as_messages():
            for suffix in get_args(PlotFormats):
                claim_folder(folder, f"*.{suffix}")
    return folder


def _reference(against: str | None) -> str | None:
    """Open the run of a RUN:METHOD now, which protects its files before any work is done."""
    if against and (folder := against.rpartition(":")[0]):
        from emvcli.store.manifest import is_run, read_manifest

        with failures_as_messages():
            if is_run(Path(folder)):
                read_manifest(Path(folder))
    return against


def money(text: str) -> float:
    """Parse a sum that is not negative, such as 50,000 or 50k."""
    from emvcli.config.amounts import read_amount

    try:
        value = float(str(read_amount(text)))
    except ValueError as error:
        raise typer.BadParameter(f"the value is {text}, and {error}.") from None
    if not 0 <= value < 1e15:
        raise typer.BadParameter("give a sum that is not negative, such as 25000.")
    return value


def fee(text: str) -> float:
    """Parse a yearly fee. A bare 0.3 would be 30%, and is surely meant as 0.3%."""
    from emvcli.settings import MOST_FEE, read_share

    with suppress(ValueError):
        if 0 <= (value := read_share(text)) < MOST_FEE:
            return value
    raise typer.BadParameter(f"give a fee under {MOST_FEE:.0%} a year, such as 0.3% or 0.003.")


def max_weights(texts: list[str] | None) -> float | dict[str, float] | None:
    """Parse one share for every fund, or a share for each of some funds."""
    from emvcli.errors import InputError
    from emvcli.settings import read_share

    with suppress(ValueError):
        parts = (text.rpartition("=") for text in texts or ())
        shares = {fund.strip(): read_share(share) for fund, _, share in parts}
        if "" not in shares or len(shares) == 1:
            return shares.get("", shares or None)
    raise InputError(
        "--max-weight",
        "it cannot be read.",
        "Give one share, such as 60%, or some like stocks=70%.",
    )


def confidence(text: str | float) -> float:
    from emvcli.settings import read_share

    try:
        value = read_share(str(text))
    except ValueError:
        value = 0.0
    if value > 1:  # a percentage without its sign
        value /= 100
    if not 0.01 <= value <= 0.99:
        raise typer.BadParameter("give odds from 0.01 to 0.99, such as 0.9 or 90%.")
    return value


def _workers(jobs: int) -> int:
    if jobs < 1 and jobs != -1:
        raise typer.BadParameter("give a number from 1, or -1 for every core.")
    return jobs


Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The run folder; with several configs, the folder of runs.",
        show_default="runs/<name>",
    ),
]
DataFolder = Annotated[
    Path | None,
    typer.Option(
        "--data",
        metavar="DIR",
        envvar="EMV_DATA",
        help="Look for data files here first. The words pinned and synthetic put those prices"
        " in the place of sp500/.",
    ),
]
Jobs = Annotated[
    int, typer.Option(metavar="N", callback=_workers, help="Worker processes; -1 is every core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, in place of --jobs."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a config key to a YAML value. Repeatable."
    ),
]
Methods = Annotated[
    str | None, typer.Option(metavar="A,B", help="Work on these of the config's methods only.")
]
_FORMAT = typer.Option("--format", help="The format.", show_default="table, or by --output")
ReportFormat = Annotated[Formats | None, _FORMAT]
TableFormat = Annotated[TableFormats | None, _FORMAT]
Output = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", callback=_text_file, help="Write the report here, and print nothing."
    ),
]
ImportCode = Annotated[
    bool, typer.Option("--import-code", help="Import the users' methods that a run folder names.")
]
Paper = Annotated[
    bool, typer.Option("--paper", help="Use the paper's layout, with its figures beside ours.")
]
Against = Annotated[
    str | None,
    typer.Option(
        metavar="METHOD|RUN:METHOD",
        callback=_reference,
        help="Compare every row with this.",
        show_default="equal weight",
    ),
]
Detail = Annotated[bool, typer.Option("--detail", help="Show every figure, and not only the main.")]
Plots = Annotated[
    Path | None,
    typer.Option(metavar="DIR", callback=_folder_of_figures, help="Also draw figures, into DIR."),
]
PlotFormat = Annotated[PlotFormats, typer.Option(help="The figures' format.")]

Histories = Annotated[
    int | None,
    typer.Option(min=2, max=1_000_000, metavar="N", help="How many.", show_default="2,000 or more"),
]
Cash = Annotated[
    str | None,
    typer.Option(
        metavar="RATE|FILE", help="What cash earns a year, such as 2%, or a file of rates."
    ),
]
Inflation = Annotated[
    str | None,
    typer.Option(metavar="RATE|FILE", help="A year's, such as 2.5%, or a file such as the CPI."),
]

Kind = Annotated[
    Literal["prices", "returns"] | None,
    typer.Option(help="What the file holds, if it doesn't say."),
]
Percent = Annotated[bool, typer.Option("--percent", help="It holds returns as percentages.")]
DateOrder = Annotated[
    Literal["day-first", "month-first"] | None, typer.Option(help="For dates such as 01/02/2020.")
]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="For numbers such as 1,234.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a file that is not Unicode.")
]
