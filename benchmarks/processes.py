"""Time a command and take its peak memory, on Linux or macOS."""

import subprocess
import sys
from collections.abc import Sequence

# A child starts from its parent's peak, so a small process stands in between.
_WATCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
size = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, size / (2**20 if sys.platform == "darwin" else 2**10))
"""


def measure(command: Sequence[object]) -> tuple[float, float]:
    """Seconds and MiB."""
    seconds, size = subprocess.check_output(
        [sys.executable, "-c", _WATCHER, *map(str, command)]
    ).split()
    return float(seconds), float(size)
