"""Every function and method of the API page says what it returns, and has an example.

pytest runs those examples as doctests.
"""

import inspect
import pkgutil
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "api.md"


def callables(name, thing):
    """The public functions and methods at or beneath an entry of the page, by name."""
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from callables(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        for member, value in vars(thing).items():
            if not member.startswith("_") and inspect.isroutine(getattr(value, "__func__", value)):
                yield from callables(f"{name}.{member}", getattr(thing, member))
    elif callable(thing):
        yield name, thing


def documented():
    entries = re.findall(r"^::: (\S+)", PAGE.read_text("utf-8"), re.M)
    return dict(pair for name in entries for pair in callables(name, pkgutil.resolve_name(name)))


def test_the_search_finds_functions_and_methods():
    expected = {"estimate", "Result.contrast", "datasets.load", "simulation.run", "r.mnps"}
    assert {f"multitreat.{name}" for name in expected} <= set(documented())


def test_each_has_returns_and_an_example():
    lacking = [
        f"{name}: {section}"
        for name, function in documented().items()
        for section in ("Returns\n-------\n", "Examples\n--------\n")
        if section not in (inspect.getdoc(function) or "")
    ]
    assert lacking == []
