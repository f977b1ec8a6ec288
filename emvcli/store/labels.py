"""The names that methods have in tables and figures."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

PER_STOCK = ", cap per stock"
BY_KIND = {
    "emv": "EMV",
    "wang_zhou": "Wang-Zhou",
    "constrained_emv": "Constrained EMV",
    "actor_critic": "Actor-critic",
    "q_learning": "q-learning",
    "ctrl": "CTRL",
    "ddpg": "DDPG",
    "markowitz": "Markowitz",
    "black_litterman": "Black-Litterman",
    "fama_french": "Fama-French",
    "rwpi": "Robust (RWPI)",
    "plug_in": "Plug-in",
    "minimum_variance": "Minimum variance",
    "risk_parity": "Risk parity",
    "skfolio": "skfolio",
    "equal_weight": "Equal weight",
    "fixed_weights": "Fixed weights",
    "best_mix": "Best mix",
    "glide_path": "Glide path",
    "index": "Index",
}


def method_labels(methods: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Label each method of a stored config. Methods that would share a label get their keys too."""
    labels = {key: str(one.get("label") or _default(key, one)) for key, one in methods.items()}
    counts = Counter(labels.values())
    return {
        key: label if counts[label] == 1 or label == key else f"{label} ({key})"
        for key, label in labels.items()
    }


def _default(key: str, settings: Mapping[str, Any]) -> str:
    """Use its kind's name, unless the user gave it a key that says more."""
    kind = settings["kind"]
    if kind not in BY_KIND or not key.startswith(kind):
        return key
    if kind == "ddpg" and settings.get("preset") == "tuned":
        return "Tuned DDPG"
    if kind == "equal_weight" and settings.get("exposure", 1) != 1:
        return f"{BY_KIND[kind]} {settings['exposure']:g}×"
    if key == f"{kind}_stock" and settings.get("cap_on") == "stock":
        return BY_KIND[kind] + PER_STOCK
    return BY_KIND[kind] if key == kind else key
