"""Users' text on its way in (any common encoding) and out (never as a terminal command)."""

import codecs
import re
import shlex
import sys
import textwrap
import zlib
from collections.abc import Iterable, Iterator, Sequence

from emvcli.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\+-]+")  # neither cmd.exe nor PowerShell splits these
_FORMULA_MARKS = ("=", "+", "-", "@")


def decodings(raw: bytes, source: object, code_pages: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each (encoding, text) that the bytes can be: Unicode if they fit it, else code pages."""
    marked = [encoding for marks, encoding in _BYTE_ORDER_MARKS if raw.startswith(marks)]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if (halves := raw[offset:200:2]).count(0) > 0.7 * len(halves):
            marked.append(encoding)
    found = False
    for encoding in marked[:1] or ["utf-8", *code_pages]:
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            found = True
            yield encoding, text.lstrip("\ufeff").removesuffix("\x1a")
            if encoding == "utf-8":
                return
    if not found:
        raise InputError(
            source, "this is not a text file.", "Save it as plain text (for a table, CSV) in UTF-8."
        )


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
    """A name made safe as one part of a path."""
    safe = re.sub(r"[^\w-]", "_", name) or "_"
    return (
        safe if len(safe) <= 60 else f"{safe[:50]}-{zlib.crc32(name.encode(errors='replace')):08x}"
    )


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
