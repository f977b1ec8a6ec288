"""The names that methods have in tables and figures."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from emvcli.traits import Traits

PER_STOCK = ", cap per stock"


def method_labels(
    methods: Mapping[str, Mapping[str, Any]], traits: Mapping[str, Traits]
) -> dict[str, str]:
    """Label each method of a stored config. Methods that would share a label get their keys too."""
    labels = {
        key: str(one.get("label") or _default(key, one, traits[key].name))
        for key, one in methods.items()
    }
    counts = Counter(labels.values())
    return {
        key: label if counts[label] == 1 or label == key else f"{label} ({key})"
        for key, label in labels.items()
    }


def _default(key: str, settings: Mapping[str, Any], name: str | None) -> str:
    """Use the method's own name, unless the user gave it a key that says more."""
    kind = settings["kind"]
    if name is None:
        return key
    if key == f"{kind}_stock" and settings.get("cap_on") == "stock":
        return name + PER_STOCK
    spelt_out = name.lower().replace(" ", "_").replace("×", "x")  # as in equal_weight_2x
    return name if key in (kind, spelt_out) else key
