"""Turn an expected failure into one message and an exit code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from emvcli.errors import EmvError, InputError
from emvcli.text import printable


@contextmanager
def failures_as_messages() -> Iterator[None]:
    try:
        yield
    except EmvError as error:
        message = printable(f"{error.place}: {error.problem}"), printable(error.fix)
        print(*message, sep="\n", file=sys.stderr)
        raise typer.Exit(error.exit_code) from None
    except KeyboardInterrupt:
        print("Interrupted. Finished work is saved: repeat the command to go on.", file=sys.stderr)
        raise typer.Exit(1) from None


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    """An input may be a folder, which a new file would change too."""
    if output and any(
        p and p.resolve() in (output.resolve(), output.resolve().parent) for p in inputs
    ):
        raise InputError(output, "this would change the input.", "Write it somewhere else.")
