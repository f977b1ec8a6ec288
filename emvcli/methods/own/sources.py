"""Read a user's module, and those beside it that it imports, without running any of them.

These sources travel with each task, so that a worker or a cluster needs no copy of the files.
"""

import ast
import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.util import find_spec, resolve_name
from pathlib import Path

from emvcli.files import MEBIBYTE, read_bytes

_LARGEST = 64 * MEBIBYTE
_IMPORTS_BY_NAME = {"import_module", "__import__"}


@dataclass(frozen=True)
class ModuleSource:
    path: Path  # its file, which for a package is __init__.py whether or not there is one
    code: bytes

    @property
    def is_package(self) -> bool:
        return self.path.name == "__init__.py"


def read_sources(module: str, folders: Sequence[Path]) -> dict[str, ModuleSource]:
    """Return the sources by module name. Code with no file, as in a notebook, has none."""
    roots, only = _roots(module, folders)
    sources: dict[str, ModuleSource] = {}
    waiting = [module]
    tried = set()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in tried or top in sys.stdlib_module_names or top == "emvcli":
            continue
        if only is not None and top != only:
            continue
        tried.add(name)
        if file := _file(name, roots):
            sources[name] = ModuleSource(file, read_bytes(file, _LARGEST))
            waiting += [*_parents(name), *_imported(name, sources[name])]
            # A folder is a package even without an __init__.py.
            above = file.parents[1:] if sources[name].is_package else file.parents[:]
            for parent, folder in zip(reversed(_parents(name)), above, strict=False):
                sources.setdefault(parent, ModuleSource(folder / "__init__.py", b""))
    return sources if module in sources else {}


def digest(sources: Mapping[str, ModuleSource]) -> str:
    """Hash the sources. Code with no source gets a new hash each time."""
    hashes = {name: hashlib.sha256(source.code).hexdigest() for name, source in sources.items()}
    if len(hashes) == 1:
        return next(iter(hashes.values()))
    listed = "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes))
    return hashlib.sha256((listed or uuid.uuid4().hex).encode()).hexdigest()


def holds_packages(folder: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)


def _roots(module: str, folders: Sequence[Path]) -> tuple[list[Path], str | None]:
    """List the folders to search. For an installed module, also name the one package to read."""
    if _file(module, folders):
        return list(folders), None
    top = module.partition(".")[0]
    invalidate_caches()
    try:
        spec = None if top == "__main__" else find_spec(top)
    except (ImportError, ValueError):
        spec = None
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    roots = [Path(place).parent for place in places if place]
    if not roots:
        return [], None
    if any(map(holds_packages, roots)):
        return roots, top
    return [*roots, *folders], None


def _file(name: str, roots: Sequence[Path]) -> Path | None:
    stems = [root.joinpath(*name.split(".")) for root in roots if all(name.split("."))]
    files = (file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")))
    return next((file for file in files if file.is_file()), None)


def _parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:count]) for count in range(1, len(parts))]


def _imported(name: str, source: ModuleSource) -> Iterator[str]:
    """List all that a module may import. If it imports dynamically, that is all its neighbours."""
    try:
        tree = ast.parse(source.code)
    except (SyntaxError, ValueError):  # running it reports this
        return
    package = name if source.is_package else name.rpartition(".")[0]
    depth = len(package.split(".")) if package else 0
    neighbours = [f"{package}.{file.stem}".lstrip(".") for file in source.path.parent.glob("*.py")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= depth:
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif getattr(node, "id", getattr(node, "attr", None)) in _IMPORTS_BY_NAME:
            yield from (other for other in neighbours if not other.endswith("__init__"))
