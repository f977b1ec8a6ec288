"""Run modules from the bytes that were read, whatever is on disk or imported already."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from threading import RLock
from types import ModuleType

from emvcli.methods.own.sources import ModuleSource

_ONE_AT_A_TIME = RLock()  # a process has one table of modules, and a cluster's worker many threads


class Importer(MetaPathFinder, Loader):
    """Imports a user's modules only inside `active`, so that two of one name never clash."""

    def __init__(self, sources: Mapping[str, ModuleSource]) -> None:
        self._sources = sources
        self._tops = {name.partition(".")[0] for name in sources}
        self._modules: dict[str, ModuleType] = {}
        self.added_paths: list[str] = []  # those that its modules put on sys.path

    @contextmanager
    def active(self) -> Iterator[None]:
        with _ONE_AT_A_TIME:
            hidden = self._swap_in(self._modules)
            outside = list(sys.path)
            sys.path[:0] = self.added_paths
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.added_paths = [path for path in sys.path if path not in outside]
                sys.path[:] = outside
                self._modules = self._swap_in(hidden)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        inside = [str(source.path.parent)] if source.is_package else None
        return spec_from_file_location(
            fullname, source.path, loader=self, submodule_search_locations=inside
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        exec(compile(source.code, source.path, "exec", dont_inherit=True), vars(module))

    def _swap_in(self, modules: Mapping[str, ModuleType]) -> dict[str, ModuleType]:
        """Put these in `sys.modules`, and return the modules of its packages that were there."""
        names = [top for top in self._tops if top in sys.modules]
        if any(hasattr(sys.modules[top], "__path__") for top in names):  # a package has others
            names = [name for name in list(sys.modules) if name.partition(".")[0] in self._tops]
        before = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(modules)
        return before
