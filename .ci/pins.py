"""Check that constraints.txt pins, with a wheel, all that make installs on every target.

Needs uv on PATH, and packaging, which the project's venv has.
"""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
# Some packages need a late 3.11, so both ends of that series are targets.
PYTHONS = ["3.11.0", "3.11.14", "3.12.0", "3.13.0", "3.14.0"]
# uv's name for each platform, with its sys_platform and platform_machine.
PLATFORMS = {
    "x86_64-manylinux_2_28": ("linux", "x86_64"),
    "aarch64-manylinux_2_28": ("linux", "aarch64"),
    "x86_64-pc-windows-msvc": ("win32", "AMD64"),
    "aarch64-apple-darwin": ("darwin", "arm64"),
    "x86_64-apple-darwin": ("darwin", "x86_64"),
}
OLDEST_MACOS = "13.0"
# Numba made its last wheels for Intel Macs before Python 3.14.
TARGETS = [t for t in product(PYTHONS, PLATFORMS) if t != ("3.14.0", "x86_64-apple-darwin")]
# What make installs that pyproject.toml does not name. hatchling asks for editables.
UNDECLARED = ["cvxportfolio", "editables", "uv"]


def requirements(text: str) -> list[Requirement]:
    return [Requirement(line) for line in text.splitlines() if line and not line.startswith("#")]


def resolve(python: str, platform: str) -> subprocess.CompletedProcess[str]:
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["build-system"]["requires"]
    command = (
        "uv pip compile pyproject.toml - --extra dev --constraint constraints.txt"
        " --only-binary :all: --no-header --no-annotate"
        f" --python-version {python} --python-platform {platform}"
    )
    return subprocess.run(
        command.split(),
        input="\n".join(build + UNDECLARED),
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
        capture_output=True,
        text=True,
    )


def applies(pin: Requirement, python: str, platform: str) -> bool:
    system, machine = PLATFORMS[platform]
    target = {
        "python_version": python.rpartition(".")[0],
        "python_full_version": python,
        "sys_platform": system,
        "platform_machine": machine,
    }
    return pin.marker is None or pin.marker.evaluate(target)


def exact(requirement: Requirement) -> str:
    return f"{canonicalize_name(requirement.name)}{requirement.specifier}"


def main() -> None:
    pins = requirements((ROOT / "constraints.txt").read_text("utf-8"))
    targets = TARGETS
    faults: dict[str, list[str]] = {}
    used = set()
    with ThreadPoolExecutor(len(PLATFORMS)) as pool:  # the time goes in waiting for the index
        results = list(pool.map(lambda target: resolve(*target), targets))
    for (python, platform), result in zip(targets, results, strict=True):
        if result.returncode:
            sys.exit(f"The pins do not resolve for Python {python} on {platform}:\n{result.stderr}")
        resolved = {exact(package) for package in requirements(result.stdout)}
        used |= resolved
        for package in resolved - {exact(pin) for pin in pins if applies(pin, python, platform)}:
            faults.setdefault(package, []).append(f"{python} {platform}")
    lines = [
        f"Not pinned: {package}, for {'every target' if len(at) == len(targets) else ', '.join(at)}"
        for package, at in sorted(faults.items())
    ] + [f"Pinned but never installed: {pin}" for pin in pins if exact(pin) not in used]
    if lines:
        sys.exit("\n".join(lines))
    print(
        f"The {len(pins)} pins resolve to wheels, and leave nothing open, on {len(targets)} targets"
    )


if __name__ == "__main__":
    main()
