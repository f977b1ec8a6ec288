"""What `help()` shows of the public API is complete, and its examples run."""

import doctest
import inspect
import re

import pytest

import emvcli

PUBLIC = [getattr(emvcli, name) for name in emvcli.__all__ if name != "__version__"]
METHODS = [
    method
    for kind in filter(inspect.isclass, PUBLIC)
    for name, method in vars(kind).items()
    if inspect.isfunction(method) and not name.startswith("_")
]


@pytest.mark.parametrize(
    "function", [*filter(inspect.isfunction, PUBLIC), *METHODS], ids=lambda f: f.__qualname__
)
def test_every_argument_is_explained(function):
    arguments = set(inspect.signature(function).parameters) - {"self"}
    explained = re.findall(r"^    (\w+): |`(\w+)`", inspect.getdoc(function), re.MULTILINE)
    assert arguments <= {listed or quoted for listed, quoted in explained}


def test_every_name_has_an_example_that_runs(emv):
    runner = doctest.DocTestRunner()
    names = {}
    for documented in [emvcli, *PUBLIC]:
        name = documented.__name__
        example = doctest.DocTestParser().get_doctest(documented.__doc__, names, name, name, 0)
        assert example.examples, name
        assert runner.run(example, clear_globs=False).failed == 0, name
        names = names or example.globs  # the package's example sets up the others
