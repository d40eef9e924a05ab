"""A formula's columns and calls, such as ``log(re.74)`` or ``I(x^2)``, with names resolved."""

from __future__ import annotations

import builtins
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multitreat.data.language import functions
from multitreat.data.language.evaluation import CONSTANTS, MODULES
from multitreat.data.language.spelling import spell
from multitreat.data.language.syntax import FROM_ZERO, Node, Parser, attributes
from multitreat.data.scope import Scope, dimensions
from multitreat.data.tokens import Token
from multitreat.errors import InputError, MultitreatError, warn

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
        for name in names.short:
            scope.find(name)  # This says how its length differs.
        raise InputError(f"{label!r} in the formula uses no column.")
    if tree.kind == "column":
        return Expression.column(tree.text)
    declares = len(names.columns) == 1 and _declares_factor(tree)
    return Expression(label, tuple(names.columns), tree, is_factor=declares)


def accessor(token: Token, scope: Scope) -> tuple[str, str] | None:
    """The column and the attribute of a name such as ``visit.dt.year``."""
    found = re.fullmatch(r"(.+)\.(dt\.\w+|cat\.codes|str)", token.text)
    return (found[1], found[2]) if found and token.text not in scope and found[1] in scope else None


def _is_users(function: object) -> bool:
    """Whether it is written in the caller's own code, and not in a library."""
    if not inspect.isfunction(function) or "-packages" in function.__code__.co_filename:
        return False
    return str(function.__module__).partition(".")[0] not in sys.stdlib_module_names


def _declares_factor(node: Node) -> bool:
    if node.kind != "call" or len(node.parts) < 2 or node.parts[0].kind != "function":
        return False
    callee, first = node.parts[:2]
    return callee.text.replace("_", ".") in _DECLARE_FACTOR and (
        first.kind == "column" or _declares_factor(first)
    )


def _frame_columns(tokens: list[Token], scope: Scope) -> list[Token]:
    """``d["x"]``, ``d[["x"]]`` and ``d[, "x"]`` of a caller's frame as ``d$x``, and
    ``d[, c("x", "z")]`` as ``cbind(d$x, d$z)``."""
    found, at = [], 0
    while at < len(tokens):
        token, at = tokens[at], at + 1
        if token.text not in scope and isinstance(scope.variables.get(token.text), pd.DataFrame):
            shape = "".join("'" if t.kind == "string" else t.text for t in tokens[at:])
            if several := re.match(r"\[,?c(\('(?:,')*\))\]", shape):
                inner = tokens[at + several.start(1) : at + several.end(1)]
                found.append(Token("name", "cbind", token.start))
                found += [_of_frame(token, t) if t.kind == "string" else t for t in inner]
                at += several.end()
                continue
            for form in filter(shape.startswith, ("[']", "[[']]", "[,']")):
                token, at = _of_frame(token, tokens[at + form.index("'")]), at + len(form)
        found.append(token)
    return found


def _of_frame(frame: Token, column: Token) -> Token:
    return Token("quoted", f"`{frame.text}${column.text[1:-1]}`", frame.start)


def _lookups(tokens: list[Token], scope: Scope) -> set[Token]:
    """The caller's Series in ``id.map(s)`` and ``s[id]``, whose index holds keys and not rows."""
    texts, found = ["", "", *(token.text for token in tokens), "", "", ""], set()
    for at, token in enumerate(tokens, 2):
        if isinstance(scope.variables.get(token.text), pd.Series):
            mapped = texts[at - 1] == "(" and texts[at - 2].endswith((".map", ".replace"))
            keyed = (texts[at + 1], texts[at + 3]) == ("[", "]") and texts[at + 2] in scope
            if (mapped or keyed) and token.text not in scope:
                found.add(token)
    return found


class _Names:
    """What each name means: a column, a caller's variable, a constant or a function."""

    def __init__(self, tokens: list[Token], scope: Scope) -> None:
        self.scope, self.alone = scope, len(tokens) == 1
        self.columns: dict[str, None] = {}
        self.short: list[str] = []
        self.lookups = _lookups(tokens, scope)
        self.functions = {c for a, c in zip(tokens, tokens[2:]) if a.text == "FUN"}

    def resolve(self, token: Token, called: bool) -> Node:
        name = token.name
        if token.kind == "name" and (called or token in self.functions):
            return self.function(name)
        if token in self.lookups:
            return Node("name", name)
        if name in self.scope or self.is_vector(name):
            return self.column(name)
        if found_in := accessor(token, self.scope):
            return attributes(self.column(found_in[0]), found_in[1])
        if token.kind == "name" and not self.alone and (node := self.other(name)):
            return node
        if (found := self.scope.resolve(name)) is None:
            raise InputError(self.scope.unknown(name))
        return self.column(found)

    def column(self, name: str) -> Node:
        self.columns[name] = None
        return Node("column", name, value=FROM_ZERO if self.scope.is_array(name) else None)

    def is_vector(self, name: str) -> bool:
        """A caller's vector is a column, unless it is too short to be one (a list of knots)."""
        value = self.scope.lookup(name)
        if dimensions(value) != 1:
            return False
        if len(self.scope.table) not in (0, len(value)) and not self.alone:
            self.short.append(name)
            return False
        return self.scope.find(name)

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
            if own and _is_users(self.scope.variables[name]):
                warn(
                    f"{name}() in a formula is always the built-in function, and not the one of "
                    "that name that you defined. To use yours, give it another name."
                )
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
