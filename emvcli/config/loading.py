"""A config before validation: its files merged through `extends`, and `--set` applied."""

import json
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emvcli.config.bundled import find_config
from emvcli.config.yaml_tree import Key, parse_yaml
from emvcli.errors import InputError, listing
from emvcli.files import MEBIBYTE, read_bytes, short_path
from emvcli.text import as_utf8

_LARGEST = 2 * MEBIBYTE


@dataclass
class Document:
    """A config's raw values, with the file and line where each was set."""

    source: str  # what to call it in a message
    tree: dict[str, Any]
    folders: list[Path]  # where its data may lie: beside it, then beside what it extends
    places: dict[Key, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    run: Path | None = None  # the run folder that it was read from, whose code is not trusted
    files: list[Path] = field(default_factory=list)  # its own, and those that it extends
    changes: dict[str, str] = field(default_factory=dict)  # by dotted key, each value as a word

    @property
    def code_folders(self) -> list[Path]:
        """Where its modules may lie. These are absolute, since a worker may start elsewhere."""
        return [folder.resolve() for folder in (*self.folders, Path())]

    def place(self, key: Key) -> str:
        """Say where `key`, or else its nearest parent, was set, for an error message."""
        parents = (key[:length] for length in range(len(key), 0, -1))
        origin = next((self.places[k] for k in parents if k in self.places), self.source)
        return f"{origin}, {dotted(key)}" if key else origin

    def override(self, assignments: Iterable[str]) -> None:
        for assignment in assignments:
            self._set(assignment)

    def _set(self, assignment: str) -> None:
        origin = f"{self.source} with --set {assignment}"
        path, equals, text = assignment.partition("=")
        key = tuple(path.strip().split("."))
        if not equals or not all(key):
            raise InputError(
                origin,
                "this is not of the form key=value.",
                "Write it as --set seeds=10, or --set methods.emv.episodes=500.",
            )
        self.assign(key, parse_yaml(text, lambda line: origin, key).value, origin)

    def assign(self, key: tuple[str, ...], value: object, origin: str) -> None:
        parent = self.tree
        for depth, name in enumerate(key[:-1], start=1):
            if parent.get(name) is None:
                parent[name] = {}
                self.places[key[:depth]] = origin
            parent = parent[name]
            if not isinstance(parent, dict):
                raise InputError(
                    origin,
                    f"{dotted(key[:depth])} has no keys inside it.",
                    f"Set {dotted(key[:depth])} as a whole.",
                )
        if as_word(value) != as_word(parent.get(key[-1])):
            self.changes[dotted(key)] = as_word(value)
        parent[key[-1]] = value
        self.places = {k: place for k, place in self.places.items() if k[: len(key)] != key}
        self.places[key] = origin


def as_word(value: object) -> str:
    """Write a value for a folder's name: itself if it is a number or a word, or else a checksum."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.15g}" if isinstance(value, float) else str(value)
    text = json.dumps(value, default=_as_text, skipkeys=True)
    if re.fullmatch(r'"?[\w.-]+"?', text):
        return text.strip('"')
    return f"{zlib.crc32(text.encode()):08x}"


def _as_text(value: Any) -> str:
    """Stand in for what JSON lacks: a frame, a function or a date."""
    if hasattr(value, "to_csv"):
        return str(value.to_csv())
    return getattr(value, "__name__", type(value).__name__) if callable(value) else str(value)


def dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def read_document(path: Path, extending: tuple[Path, ...] = ()) -> Document:
    """Read a config and all that it extends. A name is never inherited."""
    content, encoding = as_utf8(read_bytes(path, _LARGEST), path)
    parsed = parse_yaml(content.decode(), lambda line: f"{path}, line {line}")
    if not isinstance(parsed.value, dict):
        raise InputError(
            path,
            "a config is a YAML file of keys and values, and this is not.",
            "It needs data, train, test, target and methods, or a line such as"
            " extends: quickstart.",
        )
    folder = short_path(path.resolve().parent) if path.is_symlink() else path.parent
    document = Document(str(path), parsed.value, [folder], parsed.places, files=[path])
    if not encoding.startswith("utf") and (doubtful := _beyond_ascii(parsed.value)):
        document.warnings.append(
            f"{path.name} is not UTF-8, and was read as Western European, which gives"
            f" {listing(doubtful, 3)}. If that is wrong, save it as UTF-8."
        )
    return extended(document, path, extending)


def extended(document: Document, path: Path, extending: tuple[Path, ...] = ()) -> Document:
    """Name a document and merge in all that it extends, as if it were the file at `path`."""
    if document.tree.get("name") is None:
        document.tree["name"] = path.stem
    reference = document.tree.pop("extends", None)
    if reference is None:
        return document

    place = document.place(("extends",))
    if not isinstance(reference, str):
        raise InputError(place, "it must name one config.", "Give a path or a bundled name.")
    base_path = find_config(reference, path.parent, place)
    if base_path.resolve() in (chain := (*extending, path.resolve())):
        raise InputError(
            place,
            f"{reference} leads back to this file.",
            "Remove one extends from the loop, or rename a file that hides a bundled config.",
        )
    base = read_document(base_path, chain)
    return Document(
        document.source,
        _merge(base.tree, document.tree),
        list(dict.fromkeys(document.folders + base.folders)),
        base.places | document.places,
        base.warnings + document.warnings,
        files=document.files + base.files,
    )


def _beyond_ascii(value: object) -> list[str]:
    """List the keys and values that a wrong encoding would change."""
    if isinstance(value, dict | list):
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        return [text for part in parts for text in _beyond_ascii(part)]
    return [value] if isinstance(value, str) and not value.isascii() else []


def _merge(base: Any, over: Any) -> Any:
    """Mappings merge deeply; anything else is replaced."""
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merge(base.get(key), value) for key, value in over.items()}
