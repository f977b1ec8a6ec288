"""Take configs and data as Python hands them over."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emvcli.config.loading import Document, extended
from emvcli.config.validation import from_arguments
from emvcli.engine.planning import Request, open_config, usual_folder
from emvcli.errors import InputError
from emvcli.files import write_whole
from emvcli.market.export import as_csv
from emvcli.market.readers.options import ReadOptions
from emvcli.market.sample_funds import read_named_prices
from emvcli.store.manifest import FRAMES, check_out

AnyPath = str | PathLike[str]
AnyConfig = AnyPath | Mapping[str, Any]
AnyData = AnyPath | pd.DataFrame | pd.Series


def load_prices(path: AnyPath, **options: Any) -> pd.DataFrame:
    """Prices by date and ticker, from anything that `data.prices` takes, with its options."""
    reading = read_named_prices(Path(path), from_arguments("load_prices", ReadOptions, options))
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.prices


def optional_path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


def as_document(config: AnyConfig, caller: str) -> Document:
    """A mapping is copied, and is as a file named `python` in the working folder would be."""
    if isinstance(config, Mapping):
        return extended(Document(caller, plain(config), [Path.cwd()]), Path("python"))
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
    """As YAML would give it. Frames and functions stay as they are."""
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
    """Its folder is settled first, since the document's frames are kept there."""
    folder = optional_path(out) or usual_folder(str(document.tree.get("name")), document.run)
    _keep_frames(document, folder)
    return Request(folder, optional_path(data), methods=methods)


def _keep_frames(document: Document, folder: Path) -> None:
    """Write each frame under `data` into the run folder, which every command can then read."""
    data = document.tree.get("data")
    for role, value in data.items() if isinstance(data, dict) else ():
        if isinstance(value, pd.DataFrame | pd.Series):
            check_out(folder)
            data[role] = write_frame(value, role, folder).relative_to(folder).as_posix()  # type: ignore[index]
            document.folders = list(dict.fromkeys([folder.resolve(), *document.folders]))


def write_frame(values: "pd.DataFrame | pd.Series[Any]", role: str, folder: Path) -> Path:
    """As a file that is named for its content, so that the readers check it like any other."""
    frame = pd.DataFrame(values)
    if isinstance(values, pd.Series) and values.name is None:
        frame.columns = pd.Index(["RF" if role == "factors" else role])
    if isinstance(frame.index, pd.PeriodIndex):
        frame.index = frame.index.to_timestamp(how="end").normalize()
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            f"data.{role}",
            "the frame's columns have several levels.",
            "Choose one, as frame['Close'].",
        )
    frame = frame.rename(columns=str)
    if frame.index.name is None and frame.index.dtype.kind in "iu":  # any dates are in a column
        content = frame.to_csv(index=False, lineterminator="\n").encode()
    else:
        content = as_csv(frame)
    file = folder / FRAMES / f"{role}-{hashlib.sha256(content).hexdigest()[:16]}.csv"
    write_whole(file, content)
    return file
