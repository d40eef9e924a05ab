"""A layer imports only from the layers before it, and heavy libraries load on first use."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from multitreat.designs.base import Allocation
from multitreat.designs.table import METHODS

PACKAGE = Path(__file__).parents[1] / "multitreat"
CORE = [
    "_version",
    "vocabulary",
    "text",
    "errors",
    "quiet",
    "progress",
    "compiled",
    "threads",
    "data",
    "diagnostics",
    "learners",
    "gps",
    "designs",
    "inference",
    "analysis",
    "presentation",
    "results",
    "api",
]
OUTER = ["datasets", "r", "simulation", "course", "cli", "__init__", "__main__"]


def layer(parts):
    name = parts[0].removesuffix(".py") if parts else "__init__"
    assert name in CORE + OUTER, f"{name} has no place in the order of layers"
    return CORE.index(name) if name in CORE else len(CORE)


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file.name} has a relative import"
            for alias in node.names:
                inner = node.module == "multitreat" and alias.name in CORE + OUTER
                yield f"multitreat.{alias.name}" if inner else node.module


@pytest.mark.parametrize("name", CORE)
def test_imports_flow_one_way(name):
    files = [*PACKAGE.glob(f"{name}.py"), *(PACKAGE / name).rglob("*.py")]
    assert files
    for file in files:
        for module in imported(file):
            top, *parts = module.split(".")
            if top == "multitreat":
                assert layer(parts) <= CORE.index(name), f"{file} imports {module}"


def test_only_designs_know_a_method_by_its_name_or_its_class():
    classes = {kind.__name__ for kind in (Allocation, *Allocation.__subclasses__())}
    for file in PACKAGE.rglob("*.py"):
        # R's packages have methods of their own, under the same words.
        if file.relative_to(PACKAGE).parts[0] in ("designs", "r"):
            continue
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            where = f"{file}:{getattr(node, 'lineno', 0)}"
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert not classes & set(re.findall(r"\w+", ast.unparse(node.args[1]))), where
            if isinstance(node, ast.Compare) and "method" in ast.unparse(node):
                words = {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}
                assert not words & METHODS.keys(), where


def test_every_part_has_a_layer():
    for path in PACKAGE.iterdir():
        if path.suffix == ".py" or (path / "__init__.py").exists():
            assert layer([path.name]) >= 0


def test_import_leaves_heavy_libraries_alone():
    heavy = ["scipy", "statsmodels", "matplotlib", "numba", "formulaic", "patsy", "joblib", "tqdm"]
    code = f"import sys; from multitreat import estimate; print([*sys.modules.keys() & {heavy}])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_loads_whatever_was_imported_first():
    code = (
        "import multitreat.designs.table, multitreat as mt; from multitreat import *; "
        "print(len(methods()) == len(mt.methods()) > 10, set(mt.__all__) <= set(dir(mt)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True"] * 2
