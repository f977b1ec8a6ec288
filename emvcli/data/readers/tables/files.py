"""Unpack a path into the files that it holds: itself, a folder's, or an archive's."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from emvcli.errors import InputError
from emvcli.files import MEBIBYTE, read_bytes
from emvcli.guard import protect

LARGEST = 2048 * MEBIBYTE
# Real tables pack to no less than a fiftieth or so; what packs far better is not worth unpacking.
_MOST_EXPANSION = 100
_ALWAYS_UNPACKED = 64 * MEBIBYTE  # this much does no harm, however well it was packed
_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".parquet", ".xlsx", ".xls")
_UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


@dataclass
class Source:
    name: str  # what to call it in a message
    content: bytes
    one_of_many: bool = False

    def take(self) -> bytes:
        """Hand the content over, so that a large file's is freed once it has been parsed."""
        content = self.content
        self.content = b""
        return content

    @property
    def stem(self) -> str:
        """The file's name, as the ticker of a file that names none."""
        stem = Path(self.name.removesuffix(".gz")).stem
        return stem.removesuffix(" Historical Data")


def open_sources(path: Path) -> Iterator[Source]:
    protect(path)
    for file in data_files(path) if path.is_dir() else [path]:
        yield from _unpack(Source(str(file), read_bytes(file, LARGEST), path.is_dir()))


def data_files(folder: Path) -> list[Path]:
    names = [file.name for file in folder.iterdir() if file.is_file()]
    return [folder / name for name in _tables_among(names, folder)]


def _tables_among(names: Sequence[str], holder: object) -> list[str]:
    """Hidden files and lock files never count, and .txt files only when there is nothing else."""
    visible = sorted(name for name in names if not PurePosixPath(name).name.startswith((".", "~$")))
    for suffixes in (_SUFFIXES, (".txt",)):
        if found := [name for name in visible if name.lower().endswith(suffixes)]:
            return found
    raise InputError(
        holder, "there are no data files in it.", "Put in a file for each ticker, such as MSFT.csv."
    )


def _unpack(source: Source) -> Iterator[Source]:
    most = min(LARGEST, max(_ALWAYS_UNPACKED, _MOST_EXPANSION * len(source.content)))
    try:
        if source.content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(source.content)).read(most + 1)
            _check_size(source, len(content), most)
            yield Source(source.name, content, source.one_of_many)
        elif source.content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(source.content))
            _check_size(source, sum(member.file_size for member in archive.infolist()), most)
            if "xl/workbook.xml" in archive.namelist():
                yield source
                return
            members = _tables_among(archive.namelist(), source.name)
            many = source.one_of_many or len(members) > 1
            for member in members:
                with archive.open(member) as file:
                    content = file.read(archive.getinfo(member).file_size)
                yield Source(f"{source.name}/{member}", content, many)
        else:
            yield source
    except _UNREADABLE as error:
        raise InputError(
            source.name,
            f"the archive cannot be unpacked ({error}).",
            "Download it again, or unpack it yourself.",
        ) from error


def damaged(source: Source, error: Exception) -> InputError:
    return InputError(
        source.name, f"the file cannot be read ({error}).", "Export it again, or save it as CSV."
    )


def _check_size(source: Source, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            source.name,
            f"it unpacks to more than {most // MEBIBYTE:,} MiB, the limit for a file of its size.",
            "Unpack it yourself, and cut it to what you need.",
        )
