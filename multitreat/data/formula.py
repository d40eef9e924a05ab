"""A formula as a list of terms.

The term algebra is expanded here, and not by formulaic or patsy, so that both engines take R's
spellings, a syntax error points into the user's own text, and a runaway expansion stops early.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from multitreat.data import limits
from multitreat.data.expressions import Expression, accessor, translate
from multitreat.data.language.syntax import COMPARISONS
from multitreat.data.scope import Scope, dimensions
from multitreat.data.tokens import Token, syntax_error, tokenize
from multitreat.errors import InputError

Term = tuple[Expression, ...]
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
# Operators that act on values only, so that brackets around them hold an expression, not terms.
_OF_VALUES = {*COMPARISONS, "&", "|", "!", "%%", "%/%", "&&", "||"}


@dataclass(frozen=True)
class Formula:
    """The left side, if there is one, and the terms: main effects first, no intercept."""

    left: Expression | None
    terms: tuple[Term, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """The columns and calls of the right side, each once."""
        return tuple(dict.fromkeys(e for term in self.terms for e in term))

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that the right side uses."""
        return tuple(dict.fromkeys(v for term in self.terms for e in term for v in e.variables))


def term_label(term: Term) -> str:
    return ":".join(expression.label for expression in term)


def parse(formula: str, scope: Scope, reserved: Collection[str] = ()) -> Formula:
    """Parse ``left ~ right`` or a right side alone; ``.`` leaves out the `reserved` columns."""
    if not isinstance(formula, str):
        raise InputError(
            f"The formula must be text, such as 'y ~ x1 + x2'; got {type(formula).__name__}."
        )
    tokens = tokenize(formula)
    tilde = next((j for j, token in _outermost(tokens) if token.text == "~"), -1)
    left = translate(tokens[:tilde], formula, scope) if tilde > 0 else None
    reserved = [scope.resolve(name) or name for name in reserved]
    taken = {*reserved, *(left.variables if left else ())}
    taken |= {name.rpartition("$")[2] for name in taken if scope.lookup(name) is not None}
    taken |= {*scope.originals(taken)}
    parser = _Parser(formula, tokens[tilde + 1 :], scope, taken)
    terms = parser.sum(0)
    if parser.next.kind != "end":
        hint = "; put a name with spaces in backticks" if parser.next.kind == "name" else ""
        if parser.next.text in _OF_VALUES:
            hint = "; put a condition or a calculation in I(), as in I(age > 65)"
        raise parser.error(f"did not expect {parser.next.text!r}{hint}")
    return Formula(left, tuple(sorted((term for term in terms if term), key=len)))


def parse_expression(text: str, scope: Scope, role: str = "outcome") -> Expression:
    """A column's name, or an expression such as ``log(y)``."""
    if (found := scope.resolve(text) if text.strip() else scope.column(text, role)) is not None:
        return Expression.column(found)
    return translate(tokenize(text)[:-1], text, scope)


def _outermost(tokens: list[Token]) -> Iterator[tuple[int, Token]]:
    """The tokens that stand in no bracket, with their positions."""
    depth = 0
    for j, token in enumerate(tokens):
        depth -= token.text in _CLOSERS.values()
        if depth <= 0:
            yield j, token
        depth += token.text in _CLOSERS


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[Expression], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > limits.TERMS:
            raise InputError(
                f"The formula expands to more terms than the limit of {limits.TERMS:,}. "
                "Use fewer interactions."
            )
    return list(found.values())


def _cross(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)


def _joined(terms: list[Term]) -> list[Term]:
    return [tuple(dict.fromkeys(e for term in terms for e in term))]


class _Parser:
    """Recursive descent, with R's precedence: ``^``, ``:``, ``%in%``, ``* /``, ``+ -``."""

    def __init__(self, formula: str, tokens: list[Token], scope: Scope, taken: set[str]) -> None:
        self.formula, self.tokens, self.scope, self.taken = formula, tokens, scope, taken
        self.at = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def error(self, problem: str) -> InputError:
        return syntax_error(self.formula, self.next.start, problem)

    def accept(self, *operators: str) -> str | None:
        if self.next.kind != "operator" or self.next.text not in operators:
            return None
        self.at += 1
        return self.tokens[self.at - 1].text

    def sum(self, depth: int) -> list[Term]:
        if depth > limits.FORMULA_DEPTH:
            raise self.error(f"brackets nest beyond the limit of {limits.FORMULA_DEPTH}")
        terms: list[Term] = []
        sign: str | None = self.accept("+", "-") or "+"
        while sign:
            if (sign, self.next.text) in (("-", "1"), ("+", "0")):
                raise self.error("the models always have an intercept; remove '- 1' or '0 +'")
            operand = self.product(depth)
            if sign == "+":
                terms += operand
            else:
                removed = {frozenset(term) for term in operand}
                terms = [term for term in terms if frozenset(term) not in removed]
            sign = self.accept("+", "-")
            while sign == "+" and (further := self.accept("+", "-")):  # as where lines were joined
                sign = further
        return _distinct(terms)

    def product(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while operator := self.accept("*", "/"):
            right = self.interaction(depth)
            if operator == "*":
                terms = _distinct([*terms, *right, *_cross(terms, right)])
            else:
                terms = _distinct([*terms, *_cross(_joined(terms), right)])
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while operator := self.accept(":", "%in%"):
            right = self.power(depth)
            terms = _cross(terms, right if operator == ":" else _joined(right))
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.atom(depth)
        if self.accept("^", "**"):
            if not self.next.text.isdecimal() or int(self.next.text) < 1:
                raise self.error("expected a whole power of at least 1")
            if len(base) == 1 and base[0]:
                name = term_label(base[0])
                raise self.error(
                    f"^ crosses terms here; for a power write I({name}^{self.next.text})"
                )
            for _ in range(min(int(self.next.text), len(base)) - 1):
                terms = _distinct([*terms, *_cross(terms, base)])
            self.at += 1
        return terms

    def atom(self, depth: int) -> list[Term]:
        token = self.next
        if token.text == "(" and self.holds_expression():
            return [(self.call(),)]
        if self.accept("("):
            terms = self.sum(depth + 1)
            if not self.accept(")"):
                raise self.error("expected ')'")
            return terms
        if token.text == "{" or (
            token.kind == "name" and self.tokens[self.at + 1].text in ("(", "[")
        ):
            return [(self.call(),)]
        is_column = token.kind in ("name", "quoted") or token.text in self.scope
        if token.text != "1" and not is_column:
            if token.text == "!":
                raise self.error("put a condition in I(), as in I(!smoker)")
            hint = "; put a calculation in I(), as in I(age / 10)" * (token.kind == "number")
            raise self.error(
                f"expected a term, found {repr(token.text) if token.text else 'the end'}{hint}"
            )
        if accessor(token, self.scope):
            self.at += 1
            return [(translate([token], self.formula, self.scope),)]
        self.at += 1
        return [()] if token.text == "1" else [(Expression.column(n),) for n in self.names(token)]

    def names(self, token: Token) -> list[str]:
        if token.text == ".":
            if not self.scope.has_data:
                raise InputError("'.' stands for the other columns, so it needs data.")
            columns = self.scope.table.columns
            return [name for name in columns if name not in self.taken and name in self.scope]
        if (found := self.scope.resolve(token.name)) is not None:
            return [found]
        if dimensions(matrix := self.scope.lookup(token.name)) == 2:
            return self.scope.add_matrix(token.name, matrix)
        raise InputError(self.scope.unknown(token.name))

    def holds_expression(self) -> bool:
        """Whether the bracket that opens here is one value, as in ``x + (z > 0)``."""
        inside = self.tokens[self.at + 1 : self.closing(self.at)]
        own = [token for _, token in _outermost(inside)]
        texts = [token.text for token in own]
        if "|" in texts or "||" in texts:
            group = own[-1].name if texts[-2:-1] in (["|"], ["||"]) else ""
            many = group in self.scope and self.scope.table[group].nunique() > 2
            if texts[0] in ("0", "1") and texts[1] in ("|", "||", "+") or many:
                raise self.error(
                    "random effects are not supported; name the clusters with cluster=, "
                    "or enter them as a factor"
                )
        member = any(
            a.text == "%in%" and (b.kind in ("number", "string") or c.text == "(")
            for a, b, c in zip(own, own[1:], [*own[2:], self.next._replace(text="")])
        )
        return member or not _OF_VALUES.isdisjoint(texts)

    def closing(self, opening: int) -> int:
        """The position of the bracket that closes this one."""
        expected: list[str] = []
        for at in range(opening, len(self.tokens)):
            token = self.tokens[at]
            if token.kind == "operator" and token.text in _CLOSERS:
                expected.append(_CLOSERS[token.text])
            elif token.kind == "end" or token.text in _CLOSERS.values():
                if token.text != expected[-1]:
                    break
                expected.pop()
            if not expected:
                return at
        raise syntax_error(self.formula, token.start, f"expected {expected[-1]!r}")

    def is_method(self) -> bool:
        name = self.next.kind == "name" and self.next.text.startswith(".")
        return name and self.tokens[self.at + 1].text == "("

    def call(self) -> Expression:
        start = self.at
        self.at = self.closing(start + (self.next.kind == "name")) + 1
        if self.tokens[start].text == "ecdf" and self.next.text == "(":
            self.at = self.closing(self.at) + 1
        while self.next.text == "[" or self.is_method():
            self.at = self.closing(self.at + self.is_method()) + 1
        return translate(self.tokens[start : self.at], self.formula, self.scope)
