"""Parse YAML into plain values, and remember the line that each came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import yaml

from emvcli.errors import InputError

Key = tuple[str | int, ...]

# With aliases a small file can stand for a vast or an endless tree.
_MOST_VALUES = 300_000
_DEEPEST = 12
_TAG = "tag:yaml.org,2002:"


@dataclass
class Parsed:
    value: Any = None
    places: dict[Key, str] = field(default_factory=dict)


def parse_yaml(text: str, place_of: Callable[[int], str], root: Key = ()) -> Parsed:
    """Parse the value of the config key `root`. `place_of` names a line of the text, from 1.

    Unlike in plain YAML, a repeated key is an error, and keys, dates and tickers stay text.
    """
    try:
        node = yaml.compose(text.replace("\xa0", " "), yaml.SafeLoader)
        parsed = Parsed()
        if node is not None:
            parsed.value = _Walk(place_of, parsed.places).value(node, root)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "nested too deeply")
        raise InputError(
            place_of(mark.line + 1 if mark else 1),
            f"this is not valid YAML ({problem}).",
            "Check the brackets and quotes here and just above, indent with spaces, and put a"
            " space after each colon.",
        ) from error
    return parsed


@dataclass
class _Walk:
    place_of: Callable[[int], str]
    places: dict[Key, str]
    visited: int = 0

    def value(self, node: yaml.Node, key: Key) -> Any:
        self.places.setdefault(key, self._place(node))
        self.visited += 1
        if self.visited > _MOST_VALUES or len(key) > _DEEPEST:
            raise InputError(
                self._place(node), "the config nests or repeats too much.", "Remove its aliases."
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*key, index)) for index, item in enumerate(node.value)]
        if len(key) == 2 and key[0] == "methods" and not node.value:
            raise InputError(
                self._place(node),
                f"the method {key[1]} has no value.",
                f"Write {key[1]}: {{}} to run it with its defaults, or {key[1]}: null to drop it.",
            )
        return _scalar(node, key)

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        seen: set[str] = set()
        for name, _ in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(self._place(name), "a key must be a word.", "Remove its brackets.")
            if name.value in seen:
                raise InputError(
                    self._place(name),
                    f"the key {name.value} appears twice.",
                    "Keep one of the two.",
                )
            seen.add(name.value)
        values: dict[str, Any] = {}
        for name, item in node.value:
            if name.tag == _TAG + "merge":  # the mapping's own keys win, and then the first merged
                for base in item.value if isinstance(item, yaml.SequenceNode) else [item]:
                    if not isinstance(merged := self.value(base, key), dict):
                        raise InputError(self._place(name), "<< takes a mapping.", "Give it one.")
                    values = merged | values
                continue
            self.places[(*key, name.value)] = self._place(name)
            values[name.value] = self.value(item, (*key, name.value))
        return values

    def _place(self, node: yaml.Node) -> str:
        return self.place_of(node.start_mark.line + 1)


def _scalar(node: yaml.Node, key: Key) -> object:
    """Read null, a boolean, a decimal number or text. The tickers ON and 0005 stay text."""
    text = str(node.value)
    kind = node.tag.removeprefix(_TAG)
    if key[:2] == ("grid", "stocks") and len(key) > 2:
        key = ("stocks", *key[3:])
    if key[:1] == ("stocks",) and (len(key) > 1 or kind == "bool"):
        return text
    if key[:2] == ("data", "accept") and (len(key) > 2 or kind == "int"):
        return text
    if kind == "null":
        return None
    if key == ("name",):
        return text
    if kind == "bool":
        return text.casefold() in ("true", "yes", "on")
    try:
        return {"int": int, "float": float}.get(kind, str)(text)
    except ValueError:
        return text
