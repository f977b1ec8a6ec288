"""Turn an expected failure into one message and an exit code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from emvcli.errors import EmvError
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
