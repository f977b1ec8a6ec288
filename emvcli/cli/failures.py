"""Turn any failure into one message and an exit code."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from emvcli.errors import EmvError
from emvcli.text import printable

_OUT_OF_MEMORY = (
    "The machine ran out of memory.\n"
    "Finished work is saved: repeat the command with fewer jobs, seeds, stocks or histories."
)
_PLEASE_REPORT = "Finished work is saved. Please report this; EMV_DEBUG=1 shows where it happened."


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
    except (typer.Exit, typer.Abort, BrokenPipeError):
        raise
    except MemoryError:
        print(_OUT_OF_MEMORY, file=sys.stderr)
        raise typer.Exit(1) from None
    except Exception as error:
        if os.environ.get("EMV_DEBUG"):
            raise
        problem = printable(f"emv failed unexpectedly ({type(error).__name__}: {error}).")
        print(problem, _PLEASE_REPORT, sep="\n", file=sys.stderr)
        raise typer.Exit(1) from None
