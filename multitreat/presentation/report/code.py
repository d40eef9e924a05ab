"""The program that repeats an analysis."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from typing import Any

from multitreat.analysis.records import ResultRecord


def program(result: ResultRecord, loading: str | None = None) -> str:
    """`loading` is the expression that gives the table, where that is known."""
    models = (result.design.spec.gps, result.settings.learner)
    imports = {
        f"from {_home(kind)} import {kind.__name__}"
        for model in models
        for kind in _classes(model, set())
        if re.search(rf"[=(\[ ]{re.escape(kind.__name__)}\(", result.call)
        and kind.__module__ not in ("__main__", "builtins")
    }
    lines = ["import multitreat as mt", *["import pandas as pd"] * ("=pd." in result.call)]
    lines += [*sorted(imports), "", *[f"data = {loading}"] * (loading is not None)]
    return "\n".join([*lines, f"fit = mt.{result.call}"])


def _classes(value: Any, seen: set[int]) -> Iterator[type]:
    """Of a model and of those within it, such as a pipeline's steps."""
    if id(value) in seen:
        return
    seen.add(id(value))
    yield type(value)
    inner = value if isinstance(value, list | tuple) else getattr(value, "__dict__", {}).values()
    for item in inner:
        if isinstance(item, list | tuple) or hasattr(item, "fit") or hasattr(item, "split"):
            yield from _classes(item, seen)


def _home(kind: type) -> str:
    """The shortest path from which a class can be imported."""
    names = kind.__module__.split(".")
    paths = (".".join(names[: k + 1]) for k in range(len(names)))
    offers = (path for path in paths if getattr(sys.modules.get(path), kind.__name__, None) is kind)
    return next(offers, kind.__module__)
