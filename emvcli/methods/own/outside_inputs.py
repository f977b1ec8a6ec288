"""Tell whether a user's code might read anything but its arguments, such as a file of its own.

Results are reused only where it plainly cannot, since an edit to such a file would go unnoticed.
"""

import ast
import re
from collections.abc import Mapping

from emvcli.methods.own.sources import ModuleSource

# These read nothing but through the names below. Any other package might.
_CALCULATING = {
    *("__future__", "abc", "collections", "dataclasses", "enum", "functools", "itertools", "math"),
    *("operator", "statistics", "typing", "warnings"),
    *("cvxpy", "emvcli", "numpy", "pandas", "scipy", "skfolio", "sklearn", "statsmodels"),
}
_READING = re.compile(
    r"open\w*|read(_\w+)?|load(txt|mat|_\w+)?|fetch_\w+|\w*from(file|txt|regex)|memmap|io|datasets"
    r"|\w*File|HDFStore|DataSource|input|eval|exec|getattr|__import__|__builtins__"
)


def may_read_outside(sources: Mapping[str, ModuleSource]) -> bool:
    known = _CALCULATING | {name.partition(".")[0] for name in sources}
    for source in sources.values():
        try:
            tree = ast.parse(source.code)
        except (SyntaxError, ValueError):  # a neighbour that is never run may be anything
            return True
        for node in ast.walk(tree):
            packages, names = [], [getattr(node, "id", ""), getattr(node, "attr", "")]
            if isinstance(node, ast.Import):
                packages = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                packages = [] if node.level else [str(node.module)]
                names = [alias.name for alias in node.names]
            if any(package.partition(".")[0] not in known for package in packages):
                return True
            if any(map(_READING.fullmatch, names)):
                return True
    return not sources
