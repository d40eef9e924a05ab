"""A formula's columns and calls, such as ``log(re.74)`` or ``I(x^2)``, with names resolved."""

from __future__ import annotations

import builtins
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multitreat.data.language import functions
from multitreat.data.language.evaluation import CONSTANTS, MODULES
from multitreat.data.language.spelling import spell
from multitreat.data.language.syntax import Node, Parser, attributes
from multitreat.data.scope import Scope, dimensions
from multitreat.data.tokens import Token
from multitreat.errors import InputError, MultitreatError

_DECLARE_FACTOR = ("C", "factor", "as.factor", "as.character", "ordered", "as.ordered", "relevel")
_TYPES = ("int", "float", "str", "bool")


@dataclass(frozen=True)
class Expression:
    """A column, or a call on columns: one factor of a term.

    Attributes
    ----------
    label, variables
        How it is shown, and the columns that it uses.
    is_column, is_factor
        Whether it is a column alone, and whether it declares one column to be a factor.
    """

    label: str
    variables: tuple[str, ...]
    tree: Node = field(compare=False, repr=False)
    is_column: bool = False
    is_factor: bool = False

    def __hash__(self) -> int:
        return hash(self.label)

    @classmethod
    def column(cls, name: str) -> Expression:
        return cls(name, (name,), Node("column", name), is_column=True)

    @property
    def is_plain(self) -> bool:
        """A column, bare or in ``factor()`` with no options."""
        parts = self.tree.parts
        return self.is_column or (self.is_factor and len(parts) == 2 and not parts[1].parts)

    @property
    def function(self) -> str:
        """The name of the outermost of the formula's own functions, or nothing."""
        called = self.tree.kind == "call" and self.tree.parts[0].kind == "function"
        return self.tree.parts[0].text if called else ""


def translate(tokens: list[Token], formula: str, scope: Scope) -> Expression:
    """The expression that these tokens spell."""
    tokens = _frame_columns(tokens, scope)
    names = _Names(tokens, scope)
    try:
        tree = Parser(formula, tokens, names.resolve).parse()
        while tree.kind == "group":
            tree = tree.parts[0]
        label = spell(tree)
    except RecursionError:
        raise InputError("An expression of the formula is too long. Make it a column.") from None
    if not names.columns:
        raise InputError(f"{label!r} in the formula uses no column.")
    if tree.kind == "column":
        return Expression.column(tree.text)
    declares = len(names.columns) == 1 and _declares_factor(tree)
    return Expression(label, tuple(names.columns), tree, is_factor=declares)


def _declares_factor(node: Node) -> bool:
    if node.kind != "call" or len(node.parts) < 2 or node.parts[0].kind != "function":
        return False
    callee, first = node.parts[:2]
    return callee.text.replace("_", ".") in _DECLARE_FACTOR and (
        first.kind == "column" or _declares_factor(first)
    )


def _frame_columns(tokens: list[Token], scope: Scope) -> list[Token]:
    """``d["x"]``, ``d[["x"]]`` and ``d[, "x"]`` of a caller's frame as ``d$x``."""
    found, at = [], 0
    while at < len(tokens):
        token, at = tokens[at], at + 1
        if token.text not in scope and isinstance(scope.variables.get(token.text), pd.DataFrame):
            shape = "".join("s" if t.kind == "string" else t.text for t in tokens[at : at + 5])
            for form in filter(shape.startswith, ("[s]", "[[s]]", "[,s]")):
                column = tokens[at + form.index("s")].text[1:-1]
                token, at = Token("quoted", f"`{token.text}${column}`", token.start), at + len(form)
        found.append(token)
    return found


class _Names:
    """What each name means: a column, a caller's variable, a constant or a function."""

    def __init__(self, tokens: list[Token], scope: Scope) -> None:
        self.scope, self.alone = scope, len(tokens) == 1
        self.columns: dict[str, None] = {}
        self.functions = {c for a, c in zip(tokens, tokens[2:]) if a.text == "FUN"}

    def resolve(self, token: Token, called: bool) -> Node:
        name = token.name
        if token.kind == "name" and (called or token in self.functions):
            return self.function(name)
        if name in self.scope or self.is_vector(name):
            return self.column(name)
        owner, accessor, part = name.partition(".dt.")
        if accessor and owner in self.scope:
            return attributes(self.column(owner), f"dt.{part}")
        if token.kind == "name" and not self.alone and (node := self.other(name)):
            return node
        if (found := self.scope.resolve(name)) is None:
            raise InputError(self.scope.unknown(name))
        return self.column(found)

    def column(self, name: str) -> Node:
        self.columns[name] = None
        return Node("column", name)

    def is_vector(self, name: str) -> bool:
        """A caller's vector is a column, unless it is too short to be one (a list of knots)."""
        value = self.scope.lookup(name)
        if dimensions(value) != 1:
            return False
        return not (self.columns and len(value) != len(self.scope.table)) and self.scope.find(name)

    def other(self, name: str) -> Node | None:
        root, _, rest = name.partition(".")
        if name.startswith("contr.") or name in ("Treatment", "Sum", "Poly", "Helmert", "Diff"):
            return self.function(name)
        if root in self.scope.variables or root in _TYPES or (rest and root in MODULES):
            return attributes(Node("name", root), rest)
        if name in CONSTANTS:
            return Node("constant", name)
        return None

    def function(self, spelt: str) -> Node:
        name = spelt.rpartition("::")[2]
        own = spelt == name and callable(self.scope.variables.get(name))
        if functions.find(name) and (not own or name in functions.RESERVED):
            return Node("function", name)
        root, _, rest = name.partition(".")
        owner = name
        while root != "np" and (owner := owner.rpartition(".")[0]):
            if owner in self.scope or self.is_vector(owner):
                return attributes(self.column(owner), name[len(owner) :])
        if own or (rest and (root in self.scope.variables or root in MODULES)):
            return attributes(Node("name", root), rest)
        if hasattr(builtins, name):
            return Node("name", name)
        raise InputError(functions.unknown(name))


@contextmanager
def evaluating(what: str) -> Iterator[None]:
    """Report whatever a formula's code raises as a fault of the input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except MultitreatError:
        raise
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        if "categor" in cause.lower():
            cause += ". A column of text or labels needs as.numeric() before arithmetic"
        raise InputError(f"{what} could not be evaluated: {cause.rstrip('.')}.") from error
