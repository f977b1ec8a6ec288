"""The colour of each method, which it keeps from figure to figure and from run to run."""

from collections.abc import Mapping
from itertools import chain, cycle
from typing import Any

# Okabe and Ito's colours, which most colour-blind readers can tell apart, and then Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
PALETTE = (*COLOURS, "#882255", "#44AA99", "#332288", "#999933", "#8C564B", "#DDCC77", "#117733")
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _BLACK, _GREY = COLOURS
_WINE, _TEAL, _INDIGO, _OLIVE, _BROWN, _SAND, _FOREST = PALETTE[len(COLOURS) :]
# By key in the config. Keys that share a colour are seldom in one run.
_USUAL = {
    "emv": _BLUE,
    "emv_stock": _SKY,
    "wang_zhou": _WINE,
    "constrained_emv": _INDIGO,
    "actor_critic": _TEAL,
    "q_learning": _PINK,
    "ctrl": _TEAL,
    "ddpg": _RED,
    "mean_variance": _GREEN,
    "markowitz": _GREEN,
    "black_litterman": _PINK,
    "fama_french": _ORANGE,
    "rwpi": _BROWN,
    "plug_in": _OLIVE,
    "minimum_variance": _FOREST,
    "risk_parity": _WINE,
    "best_mix": _ORANGE,
    "glide_path": _PINK,
    "equal_weight": _GREY,
    "equal_weight_2x": _SAND,
    "index": _BLACK,
}


def method_colours(methods: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Colour a config's methods: by key, else by kind, else with a colour that is still free."""
    colours: dict[str, str] = {}
    by_key = ((key, _USUAL.get(key)) for key in methods)
    by_kind = ((key, _USUAL.get(settings["kind"])) for key, settings in methods.items())
    for key, colour in chain(by_key, by_kind):
        if colour and key not in colours and colour not in colours.values():
            colours[key] = colour
    free = chain([colour for colour in PALETTE if colour not in colours.values()], cycle(PALETTE))
    return {key: colours.get(key) or next(free) for key in methods}
