"""Read prices, and turn Python's mappings and frames into configs and data files."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emvcli.api.frames import write_frame
from emvcli.config.loading import Document, extended
from emvcli.config.validation import from_arguments
from emvcli.data.quality import check_file
from emvcli.data.readers.options import ReadOptions
from emvcli.data.sample_funds import is_sample, read_named_prices
from emvcli.engine.preparation import Request, open_config
from emvcli.engine.replacing import usual_folder
from emvcli.errors import InputError
from emvcli.store.manifest import check_out

AnyPath = str | PathLike[str]
AnyConfig = AnyPath | Mapping[str, Any]
AnyData = AnyPath | pd.DataFrame | pd.Series


def load_prices(path: AnyData, **options: Any) -> pd.DataFrame:
    """Read and check prices, and return them with a row for each date and a column for each ticker.

    What would stop a run is an `InputError`. Anything else that looks wrong, such as a likely
    split, is raised as a warning.

    Args:
        path: A price file or a folder of them, a frame, or "sample" for 20 US stocks.
        options: Any of `kind`, `percent`, `date_order`, `decimal`, `encoding`, `price_column`,
            `adjusted` and `accept`, as under `data` in a config. They are needed only if the file
            is ambiguous.

    Example:
        >>> emvcli.load_prices("sample").columns[:3].tolist()
        ['AAPL', 'AMD', 'BAC']
    """
    settings = from_arguments("load_prices", ReadOptions, options)
    with as_files(prices=path) as (file,):
        if is_sample(Path(file)):  # its odd prices are known, and `emv data check` lists them
            settings = settings.model_copy(update={"accept": True})
        reading = read_named_prices(Path(file), settings)
        found = check_file(reading, settings, str(file))
        if found.doubts:
            raise found.doubts[0]
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.prices


def optional_path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


def as_document(config: AnyConfig, caller: str) -> Document:
    """Open a config. A mapping is copied, and treated as a file named `python` would be."""
    if isinstance(config, Mapping):
        return extended(Document(caller, plain(config), [Path()]), Path("python"))
    if not isinstance(config, str | PathLike):
        raise InputError(
            caller,
            f"the config is a {type(config).__name__}.",
            "Give a path, a bundled name, or a dict such as {'data': {'prices': frame}, ...}.",
        )
    return open_config(fspath(config))


def override(document: Document, overrides: Mapping[str, Any] | None) -> Document:
    for key, value in (overrides or {}).items():
        document.assign(tuple(key.split(".")), plain(value), f"{document.source} with overrides")
    return document


def plain(value: Any) -> Any:
    """Convert to the types that YAML would give. Frames and functions stay as they are."""
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | pd.Index):
        return [plain(inner) for inner in value]
    if isinstance(value, datetime | np.datetime64):
        return pd.Timestamp(value).date()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return fspath(value) if isinstance(value, PathLike) else value


def request_for(
    document: Document, out: AnyPath | None, data: AnyPath | None, methods: Sequence[str] = ()
) -> Request:
    """Save the config's frames in its run folder, and gather the arguments."""
    _keep_frames(document, optional_path(out) or usual_folder(document))
    return Request(optional_path(out), optional_path(data), methods=methods)


def _keep_frames(document: Document, folder: Path) -> None:
    """Write each of a config's frames into the run folder, for every command to read."""

    def keep(holder: Any, key: str, role: str) -> None:
        if isinstance(holder, dict) and isinstance(holder.get(key), pd.DataFrame | pd.Series):
            check_out(folder)
            holder[key] = write_frame(holder[key], role, folder).relative_to(folder).as_posix()
            document.folders = list(dict.fromkeys([folder, *document.folders]))

    data, signals = (document.tree.get(key) for key in ("data", "signals"))
    keep(document.tree, "groups", "groups")
    keep(document.tree, "max_weight", "values")
    keep(document.tree.get("costs"), "trade_bps", "values")
    if isinstance(data, dict):
        for role in data:
            keep(data, role, role)
    if isinstance(signals, dict):
        for name, settings in signals.items():
            keep(signals, name, "signal")
            keep(settings, "file", "signal")


@contextmanager
def as_files(**values: Any) -> Iterator[list[Any]]:
    """Write any frames among the values to temporary files, and yield the values with paths."""
    with tempfile.TemporaryDirectory() as folder:
        files = {
            role: str(write_frame(value, role, Path(folder)))
            for role, value in values.items()
            if isinstance(value, pd.DataFrame | pd.Series)
        }
        try:
            yield list((plain(values) | files).values())
        except InputError as error:  # the user knows of no such file
            where = error.place
            for role, file in files.items():
                where = where.replace(file, role).replace(Path(file).name, role)
            raise InputError(where, error.problem, error.fix) from None
