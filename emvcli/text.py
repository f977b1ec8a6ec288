"""Users' text on its way in (any common encoding) and out (never as a terminal command)."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from emvcli.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def read_text(path: Path) -> str:
    """Read a text file, gzipped or not, with its line ends as `\\n`."""
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            path, f"the file cannot be read ({reason}).", "Check its path and its permissions."
        ) from error
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(
            path,
            "this is not a text file; it may be a workbook or an archive.",
            "Save it as plain text (for a table, CSV) in UTF-8.",
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(raw: bytes) -> str | None:
    marked = [encoding for marks, encoding in _BYTE_ORDER_MARKS if raw.startswith(marks)]
    # Windows-1252 can misspell a name from another code page, but never a date or a number.
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def printable(text: str) -> str:
    """One line of text, with its control characters spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def file_name(name: str) -> str:
    """A name made safe as one part of a path."""
    return re.sub(r"[^\w-]", "_", name, flags=re.ASCII)[:100] or "_"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts d20 before d100."""
    return [(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", name)]
