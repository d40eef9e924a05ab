"""An expression's tokens as a tree, with R's precedence."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from multitreat.data import limits
from multitreat.data.tokens import Token, syntax_error
from multitreat.errors import InputError


class Node(NamedTuple):
    """One step of an expression.

    ========================  ==========================  ==================================
    kind                      text                        parts
    ========================  ==========================  ==================================
    column, name, constant    the name or the literal
    function                  a name before a bracket
    unary, binary             the operator                the operands
    call, index                                           what is called, then the arguments
    keyword, attribute        the name                    the value, or its owner
    group, list               the opening bracket         the content
    dict                                                  each key, then its value
    slice, empty                                          start, stop and step
    lambda                    the parameters              the body
    if                                                    the value, the test, the other
    ========================  ==========================  ==================================
    """

    kind: str
    text: str = ""
    parts: tuple[Node, ...] = ()
    value: Any = None


EMPTY = Node("empty")
# The `value` of a column that is a list or an array of the caller's, and so is indexed from 0.
FROM_ZERO = "from zero"
COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")
_SYNONYMS = {"**": "^", "and": "&", "or": "|", "not": "!"}
# How tightly each operator binds. Python's %, // and in keep Python's places.
_BINARY = {"|": 1, "&": 2, **dict.fromkeys([*COMPARISONS, "in", "not in"], 4), "+": 5, "-": 5}
_BINARY |= {"*": 6, "/": 6, "%": 6, "//": 6, "%%": 7, "%/%": 7, "%in%": 7, ":": 8, "^": 10}
_UNARY = {"!": 3, "-": 9, "+": 9, "~": 9}
Resolver = Callable[[Token, bool], Node]


class Parser:
    """Precedence climbing. `resolve` says what a name means, given whether it is called."""

    def __init__(self, text: str, tokens: list[Token], resolve: Resolver) -> None:
        last = tokens[-1].start + len(tokens[-1].text)
        self.text, self.tokens, self.resolve = text, [*tokens, Token("end", "", last)], resolve
        self.at = self.depth = 0
        self.parameters: list[str] = []

    def parse(self) -> Node:
        node = self.expression()
        if self.peek():
            named = self.tokens[self.at].kind == "name"
            hint = "; put a name with spaces in backticks" if named else ""
            raise self.error(f"did not expect {self.peek()!r}{hint}")
        return node

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def accept(self, text: str) -> bool:
        found = self.peek() == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.error(f"expected {text!r}")

    def error(self, problem: str) -> InputError:
        if self.peek() in ("&&", "||", "="):
            right = "==" if self.peek() == "=" else self.peek()[0]
            problem = f"write {right} for {self.peek()}, to test each row"
        elif self.peek() == "is":
            problem = "for a missing value write is.na(x), and else =="
        return syntax_error(self.text, self.tokens[self.at].start, problem)

    def expression(self) -> Node:
        node = self.binary(0)
        if self.accept("if"):
            test = self.binary(0)
            self.expect("else")
            return Node("if", "", (node, test, self.expression()))
        return node

    def binary(self, floor: int) -> Node:
        self.depth += 1
        if self.depth > 2 * limits.FORMULA_DEPTH:
            raise self.error(f"brackets nest beyond the limit of {limits.FORMULA_DEPTH}")
        node = self.unary()
        while True:
            negated = (self.peek(), self.peek(1)) == ("not", "in")
            operator = "not in" if negated else _SYNONYMS.get(self.peek(), self.peek())
            power = _BINARY.get(operator, 0)
            if power <= floor or (operator == ":" and self.peek(1) in ("]", ",", ":")):
                break
            if operator in COMPARISONS and node.kind == "binary" and node.text in COMPARISONS:
                raise self.error("comparisons do not chain; write a < x & x < b")
            self.at += 1 + negated
            node = Node("binary", operator, (node, self.binary(power - (operator == "^"))))
        self.depth -= 1
        return node

    def unary(self) -> Node:
        operator = _SYNONYMS.get(self.peek(), self.peek())
        if operator in _UNARY:
            self.at += 1
            return Node("unary", operator, (self.binary(_UNARY[operator]),))
        node = self.atom()
        while True:
            if self.accept("("):
                node = Node("call", "", (node, *self.items(")", self.argument)))
            elif self.accept("["):
                node = Node("index", "", (node, *self.items("]", self.subscript)))
            elif self.tokens[self.at].kind == "name" and self.peek().startswith("."):
                node = attributes(node, self.peek()[1:])
                self.at += 1
            else:
                return node

    def atom(self) -> Node:
        token = self.tokens[self.at]
        if token.kind in ("operator", "end") and token.text not in ("(", "[", "{"):
            raise self.error(
                f"expected a value, found {repr(token.text) if token.text else 'the end'}"
            )
        self.at += 1
        if token.kind == "number":
            text = token.text.rstrip("L")
            whole = text.isdecimal() and len(text) < 19
            return Node("constant", text, value=int(text) if whole else float(text))
        if token.kind == "string":
            return Node("constant", token.text, value=_unescaped(token.text))
        if token.text == "{" and ":" in (self.peek(1), self.peek(2)) and self.is_key():
            pairs = self.items("}", self.pair)
            return Node("dict", "", tuple(part for pair in pairs for part in pair.parts))
        if token.text == "{":
            return Node("call", "", (Node("function", "I"), *self.items("}", self.expression)))
        if token.kind == "operator":
            parts = self.items(")" if token.text == "(" else "]", self.expression)
            one = token.text == "(" and len(parts) == 1 and self.peek(-2) != ","
            return Node("group" if one else "list", token.text, parts)
        if token.text == "lambda" and self.tokens[self.at].kind == "name" and self.peek(1) == ":":
            return self.function(self.peek(), 2)
        if token.text == "function" and self.peek() == "(":
            if self.tokens[self.at + 1].kind != "name" or self.peek(2) != ")":
                raise self.error("a function in a formula takes one argument, as in function(x)")
            return self.function(self.peek(1), 3)
        root, _, rest = token.text.partition(".")
        if root in self.parameters:
            return attributes(Node("name", root), rest)
        return self.resolve(token, self.peek() == "(")

    def function(self, parameter: str, skipped: int) -> Node:
        self.parameters.append(parameter)
        self.at += skipped
        body = self.expression()
        return Node("lambda", self.parameters.pop(), (body,))

    def is_key(self) -> bool:
        """Whether a constant and a colon follow, as a dict begins."""
        signed = self.peek() == "-"
        constant = self.tokens[self.at + signed].kind in ("string", "number")
        return (constant or self.peek() in ("True", "False")) and self.peek(1 + signed) == ":"

    def pair(self) -> Node:
        key = self.binary(_BINARY[":"])
        self.expect(":")
        return Node("list", "(", (key, self.expression()))

    def items(self, closer: str, read: Callable[[], Node]) -> tuple[Node, ...]:
        found = []
        while not self.accept(closer):
            found.append(read())
            if not self.accept(","):
                self.expect(closer)
                break
        return tuple(found)

    def argument(self) -> Node:
        if self.tokens[self.at].kind == "name" and self.peek(1) == "=":
            self.at += 2
            return Node("keyword", self.peek(-2), (self.expression(),))
        return self.expression()

    def subscript(self) -> Node:
        """``a:b`` stays a range here, and becomes a slice if a Python object is indexed."""
        bounds: list[Node] = []
        while not bounds or self.accept(":"):
            bounds.append(EMPTY if self.peek() in (":", ",", "]") else self.expression())
        return bounds[0] if len(bounds) == 1 else Node("slice", "", tuple(bounds))


def attributes(owner: Node, dotted: str) -> Node:
    """``owner.a.b``."""
    for name in filter(None, dotted.split(".")):
        owner = Node("attribute", name, (owner,))
    return owner


def _unescaped(quoted: str) -> str:
    """A string's value. An escape that Python lacks, as in a pattern's ``\\d``, stays as it is."""
    known = r"""\\(?:[\\'"nrt]|u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2})"""
    return re.sub(known, lambda found: ast.literal_eval(f'"{found[0]}"'), quoted[1:-1])
