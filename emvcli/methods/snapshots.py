"""Copies of a policy as it was during training, from which a learning curve is scored."""

from collections.abc import Mapping

import numpy as np

from emvcli.arrays import Floats
from emvcli.files import MEBIBYTE

_POINTS = 20  # that a built-in learner aims for
_MOST_POINTS = 200
_MOST_BYTES = 128 * MEBIBYTE
_SPAN = 1000  # the last point has at most this many times the episodes of the first


class Snapshots:
    """A policy's parameters, by the number of episodes that it had been trained for."""

    def __init__(self, arrays: Mapping[str, Floats] | None = None) -> None:
        self.by_episode: dict[int, dict[str, Floats]] = {}
        for key, values in (arrays or {}).items():
            episodes, _, name = key.partition(" ")
            self.by_episode.setdefault(int(episodes), {})[name] = values

    def arrays(self) -> dict[str, Floats]:
        """Return them all under names that the constructor reads."""
        return {
            f"{episodes} {name}": values
            for episodes, parameters in self.by_episode.items()
            for name, values in parameters.items()
        }

    def keep(self, episodes: int, parameters: Mapping[str, Floats]) -> None:
        """Add one. It replaces any that are no earlier, as after a training that began again."""
        kept = {count: one for count, one in self.by_episode.items() if count < episodes}
        kept[episodes] = {name: np.array(values) for name, values in parameters.items()}
        size = sum(values.nbytes for values in kept[episodes].values())
        while len(kept) > np.clip(_MOST_BYTES // max(size, 1), 2, _MOST_POINTS):
            counts = np.array(list(kept))
            gaps = np.log1p(counts[2:]) - np.log1p(counts[:-2])
            del kept[int(counts[1 + gaps.argmin()])]  # the one whose neighbours are closest
        self.by_episode = kept


def snapshot_episodes(episodes: int, every: int) -> list[int]:
    """Choose when to take them: at multiples of `every`, spread evenly on a log scale."""
    rounds = episodes / every
    spread = np.geomspace(max(rounds / _SPAN, 1), max(rounds, 1), _POINTS)
    counts = np.unique(np.round(spread).astype(int)) * every
    return [int(count) for count in counts if count < episodes]
