"""Decode users' text, and make it safe to show in a terminal, a spreadsheet, a shell or a path."""

import re
import shlex
import sys
import textwrap
import zlib
from collections.abc import Iterable
from contextlib import suppress

from emvcli.errors import InputError

_MARKED = ("utf_16", "utf_32")  # by a byte-order mark
# With more encodings than these to guess among, Western files are taken for others.
GUESSED = ("utf_16_le", "cp1252")
# The library's measure of odd characters at which it refuses a text. Its default refuses a table
# that has a currency sign in every cell.
_MOST_MESS = 10.0
_END_OF_FILE = b"\x1a"  # DOS programs end a file with this
# Control characters, and those that change the direction of text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\+-]+")  # neither cmd.exe nor PowerShell splits these
_FORMULA_MARKS = ("=", "+", "-", "@")


def as_utf8(
    raw: bytes, source: object, code_page: str | None = None, fix: str = "Save it in UTF-8."
) -> tuple[bytes, str]:
    """Return a file's text in UTF-8, and the encoding that it had.

    A `code_page` takes the place of the guesses, and Unicode is still read as Unicode. `fix` is
    the advice for a file that cannot be read.
    """
    # The library is not asked about UTF-8, since it takes a table of € prices in it for cp1252.
    if b"\0" not in raw:
        with suppress(UnicodeDecodeError):
            content = raw if raw.isascii() else raw.decode("utf-8-sig").encode()
            return content.removesuffix(_END_OF_FILE), "utf_8"

    from charset_normalizer import from_bytes

    encodings = [*_MARKED, code_page] if code_page else [*_MARKED, *GUESSED]
    found = from_bytes(raw, cp_isolation=encodings, threshold=_MOST_MESS).best()
    if found is None or "\0" in str(found):
        raise InputError(source, "this is not a text file, or its encoding is unknown.", fix)
    return str(found).encode().removesuffix(_END_OF_FILE), found.encoding


def as_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(_FORMULA_MARKS) else text


def from_cell(cell: str) -> str:
    """Undo `as_cell`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


def printable(text: str) -> str:
    """One line of text, with its control characters spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def pasteable(path: object) -> str:
    """Quote a path for a command that we suggest, if the user's shell would split or expand it."""
    text = str(path)
    if text.startswith("-"):  # which would be read as a flag
        text = f"./{text}"
    if sys.platform != "win32":
        return shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    # cmd.exe keeps single quotes. Double ones serve PowerShell too, and no path can hold one.
    # A backslash at the end would escape the closing quote.
    return '"' + re.sub(r"\\$", "/", text) + '"'


def distinct(name: str, taken: Iterable[str]) -> str:
    """A name of ours, with underscores in front until it is none of the user's, in any case."""
    theirs = {other.casefold() for other in taken}
    while name.casefold() in theirs:
        name = f"_{name}"
    return name


def file_name(name: str) -> str:
    """Make a name safe as one part of a path. A long one is cut, and ends in its checksum."""
    safe = re.sub(r"[^\w-]", "_", name) or "_"
    if len(safe) <= 60:
        return safe
    checksum = zlib.crc32(name.encode(errors="replace"))
    return f"{safe[:50]}-{checksum:08x}"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts d20 before d100."""
    return [(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", name)]


def wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Printable lines that break only between words, after these indents."""
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
        break_long_words=False,
    )


def possessive(name: str) -> str:
    return name + ("'" if name.endswith("s") else "'s")
