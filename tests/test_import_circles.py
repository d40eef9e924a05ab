"""No module imports itself by way of others: at run time, in a function, or for type checking."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "multitreat"


def nodes(node, annotations):
    """All below `node`; without `annotations`, not those under ``if TYPE_CHECKING``."""
    skipped = (
        not annotations and isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    )
    for child in node.orelse if skipped else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from nodes(child, annotations)


def import_graph(package, annotations=True):
    """Each module, and the modules of the package that its import statements name.

    The packages around a named module run too, but are no edge: nothing is taken from them.
    """
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): file
        for file in sorted(package.rglob("*.py"))
    }

    def named(file):
        for node in nodes(ast.parse(file.read_text("utf-8")), annotations):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in files else node.module for name in inner)

    return {module: sorted(set(named(file)) & files.keys()) for module, file in files.items()}


def circle(graph):
    """One circle, each module importing the next; or None."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " -> ".join(reversed(error.args[1]))
    return None


def test_the_package_has_no_import_circle_at_run_time():
    graph = import_graph(PACKAGE, annotations=False)
    assert "multitreat.gps.logit" in graph["multitreat.gps"]
    assert not (found := circle(graph)), found


def test_only_a_design_and_its_result_name_each_other_in_annotations():
    graph = import_graph(PACKAGE)
    # Design.estimate() gives a Result, and Result.design is a Design.
    graph["multitreat.results.result"].remove("multitreat.results.design")
    assert not (found := circle(graph)), found


@pytest.mark.parametrize(
    ("code", "is_circle"),
    [
        ("import toy.a", True),
        ("def f():\n    from toy import a", True),
        ("if TYPE_CHECKING:\n    from toy.a import A", True),
        ("from toy import A", True),
        ("from toy import c", False),
    ],
)
def test_each_kind_of_import_counts(tmp_path, code, is_circle):
    (tmp_path / "toy").mkdir()
    modules = {"__init__": "from toy.a import A", "a": "import toy.b", "b": code, "c": ""}
    for name, text in modules.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    assert bool(circle(import_graph(tmp_path / "toy"))) == is_circle
    at_run_time = circle(import_graph(tmp_path / "toy", annotations=False))
    assert bool(at_run_time) == (is_circle and "TYPE_CHECKING" not in code)
