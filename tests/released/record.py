"""What a program can see of the interface and of a call's answer, as plain data.

With the release installed, and from a folder that holds a copy of tests/ but not the package,
`python -m tests.released.record` writes the recording again.
"""

import inspect
import json
import re
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import multitreat as mt
from multitreat.results.document import Summary
from multitreat.results.explanation.text import Explanation
from tests.released.calls import CALLS, THREE, command

RECORDING = Path(__file__).with_name("0.1.0.json")
MODULES = ["", ".gps", ".datasets", ".course", ".simulation", ".r", ".cli"]
COMMANDS = ["estimate", "balance", "compare", "datasets", "methods", "replicate", "course"]


def public_objects():
    """By import path. A class that users never construct stands as one of its objects."""
    found = {}
    for module in (import_module(f"multitreat{name}") for name in MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    found["multitreat.api.methods"] = import_module("multitreat.api").methods
    fit = mt.estimate("y ~ x1", "arm", THREE)
    made = {
        "Result": fit,
        "Design": fit.design,
        "Balance": fit.balance(),
        "Comparison": mt.compare("y ~ x1", "arm", THREE, methods=["naive"], n_jobs=1),
        "results.document.Summary": fit.summary(),
        "results.explanation.text.Explanation": fit.explain(),
    }
    for name, made_one in made.items():
        module, _, kind = f"multitreat.{name}".rpartition(".")
        assert isinstance(made_one, getattr(import_module(module), kind))
        found[f"{module}.{kind}"] = made_one
    return found


def arguments(function):
    """The order of those that may be given by position, and each one's default."""
    every = inspect.signature(function).parameters.values()
    named = [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    optional = [p for p in named if p.default is not p.empty]
    return {
        "by position": {str(i): p.name for i, p in enumerate(named) if p.kind != p.KEYWORD_ONLY},
        "defaults": {p.name: getattr(p.default, "__name__", repr(p.default)) for p in optional},
        "required": " ".join(p.name for p in named if p.default is p.empty),
    }


def described(thing):
    if inspect.isfunction(thing):
        return arguments(thing)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return dict.fromkeys(base.__name__ for base in thing.__mro__)
    kind = thing if inspect.isclass(thing) else type(thing)
    if not kind.__module__.startswith("multitreat"):
        return None
    found = {"constructor": arguments(thing)} if thing is kind else {}
    # A score model is documented as its options alone.
    for name in [] if kind.__module__.startswith("multitreat.gps") else dir(thing):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            found[name] = arguments(member) if inspect.isfunction(member) else None
    return found


def flags(name):
    usage = command(name, "--help")[1]
    return dict.fromkeys(re.findall(r"(?:^  |, )(--[a-z][a-z-]*)", usage, flags=re.M))


def interface():
    found = {path: described(thing) for path, thing in public_objects().items()}
    return found | {f"multitreat {name}": flags(name) for name in COMMANDS}


def printed(text):
    """The titles and tables, as keys. Prose and the widths of columns are free to change."""
    found = []
    for block in str(text).split("\n\n"):
        lines = [" ".join(line.split()) for line in block.splitlines()]
        for i, line in enumerate(lines):
            if re.fullmatch("={3,}|-{3,}", line):
                is_table = line[0] == "-" and not isinstance(text, Explanation)
                found += (
                    [*lines[max(i - 2, 0) : i], *lines[i + 1 :]] if is_table else [lines[i - 1]]
                )
    return dict.fromkeys(line for line in found if line.strip("="))


def column(values):
    """Short ones whole. Of a long one, the start and a sum in which every row's place counts."""
    if len(values) <= 12:
        return plain(list(values))
    numeric = pd.api.types.is_numeric_dtype(values)
    numbers = np.asarray(values if numeric else pd.factorize(values)[0], dtype=float)
    total = np.nansum(numbers * np.sqrt(np.arange(1, len(values) + 1)))
    return {"rows": len(values), "start": plain(list(values[:2])), "sum": plain(total)}


def plain(value):
    if isinstance(value, Summary | Explanation):
        return printed(value)
    if isinstance(value, pd.Series):
        return {"index": column(value.index), "values": column(value)}
    if isinstance(value, pd.DataFrame):
        index = {"index": column(value.index), "index names": plain(list(value.index.names))}
        # With its place, since programs also take columns by position.
        return index | {f"{i} {name}": column(value[name]) for i, name in enumerate(value.columns)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float):
        return float(f"{value:.9g}") if np.isfinite(value) else str(value)
    return None if value is pd.NA else value


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    entries = interface() | {name: plain(call()) for name, call in CALLS.items()}
    lines = (json.dumps({name: entry}, separators=",:")[1:-1] for name, entry in entries.items())
    RECORDING.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
