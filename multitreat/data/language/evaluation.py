"""The value of an expression's tree."""

from __future__ import annotations

import builtins
import operator
import string
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.language import functions, operators, python
from multitreat.data.language import vectors as v
from multitreat.data.language.functions.conditions import ifelse
from multitreat.data.language.functions.factors import interaction
from multitreat.data.language.functions.numeric import PARTIAL
from multitreat.data.language.spelling import spell
from multitreat.data.language.syntax import EMPTY, FROM_ZERO, Node
from multitreat.data.language.vectors import Vector
from multitreat.data.scope import align

MODULES = {"np": np, "pd": pd}
CONSTANTS: dict[str, Any] = {"TRUE": True, "FALSE": False, "T": True, "F": False, "NULL": None}
CONSTANTS |= {"True": True, "False": False, "None": None, "Inf": np.inf, "pi": np.pi}
CONSTANTS |= dict.fromkeys(["NaN", "NA_real_", "NA_integer_"], np.nan)
CONSTANTS |= dict.fromkeys(["NA", "NA_character_"], v.logical(False, missing=True))
CONSTANTS |= {"LETTERS": v.text([*string.ascii_uppercase])}
CONSTANTS |= {"letters": v.text([*string.ascii_lowercase])}


class Evaluator:
    """Evaluates trees on the rows of `index`.

    `met_undefined` tells whether arithmetic gave NaN from known values, as ``log(-1)`` does. With
    a `stand_in` those become that number, which shows the rows that are undefined, not missing.
    """

    def __init__(
        self,
        column: Callable[[str], Vector],
        index: pd.Index,
        variables: Mapping[str, Any],
        stand_in: float | None = None,
    ) -> None:
        self.column, self.index, self.variables, self.stand_in = column, index, variables, stand_in
        self.met_undefined = False

    def __call__(self, node: Node) -> Any:
        """The value. A Series of the caller's with a value a row is paired by its index."""
        value = self._as_it_is(node)
        if isinstance(value, pd.Series) and len(value) == len(self.index):
            rows = align(value.index, self.index, repr(spell(node)), from_table=True)
            return v.vector(value.iloc[rows])
        return value

    def _as_it_is(self, node: Node) -> Any:
        return getattr(self, f"_{node.kind}")(node)

    def _column(self, node: Node) -> Vector:
        return self.column(node.text)

    def _constant(self, node: Node) -> Any:
        return CONSTANTS.get(node.text, node.value)

    def _name(self, node: Node) -> Any:
        if node.text in self.variables and node.text != "np":
            return self.variables[node.text]
        return MODULES.get(node.text) or getattr(builtins, node.text)

    def _function(self, node: Node) -> Any:
        return functions.find(node.text)

    def _group(self, node: Node) -> Any:
        return self(node.parts[0])

    def _list(self, node: Node) -> Any:
        return (list if node.text == "[" else tuple)(map(self, node.parts))

    def _dict(self, node: Node) -> dict[Any, Any]:
        items = [python.plain(self(part)) for part in node.parts]
        return dict(zip(items[::2], items[1::2]))

    def _unary(self, node: Node) -> Vector:
        return operators.unary(node.text, self(node.parts[0]))

    def _binary(self, node: Node) -> Vector:
        chain = [node]  # A long sum is a deep tree, which is walked without recursion.
        while chain[-1].parts[0].kind == "binary":
            chain.append(chain[-1].parts[0])
        left = self(chain[-1].parts[0])
        for link in reversed(chain):
            operands = [left, self(link.parts[1])]
            if link.text == ":" and all(v.vector(x).has_labels for x in operands):
                left = interaction(*operands, sep=":", lex_order=True)
            else:
                left = operators.binary(link.text, *operands)
            if link.text in operators.ARITHMETIC:
                left = self._defined(left, operands)
        return left

    def _if(self, node: Node) -> Vector:
        yes, test, no = map(self, node.parts)
        return ifelse(test, yes, no)

    def _lambda(self, node: Node) -> Callable[[Any], Any]:
        def function(value: Any) -> Any:
            variables = ChainMap({node.text: value}, self.variables)  # type: ignore[arg-type]
            return python.plain(Evaluator(self.column, self.index, variables)(node.parts[0]))

        return function

    def _attribute(self, node: Node) -> Any:
        return python.call(getattr, node.text, self.index, self._as_it_is(node.parts[0]), node.text)

    def _call(self, node: Node) -> Any:
        callee, *arguments = node.parts
        keeps = callee.kind == "function" or callee.text in python.CONDITIONAL
        value = self if keeps else self._for_python
        if callee.kind == "attribute" and callee.text in ("map", "replace"):
            value = self._as_it_is
        given = [value(a) for a in arguments if a.kind != "keyword"]
        named = {
            a.text.replace(".", "_"): self(a.parts[0]) for a in arguments if a.kind == "keyword"
        }
        if len(given) + len(named) < len(arguments):
            raise ValueError(f"{callee.text}() is given the same argument twice")
        if callee.kind == "function":
            result = functions.call(callee.text, given, named)
            return self._defined(result, given) if callee.text in PARTIAL else result
        if callee.kind != "attribute":
            function = self(callee)
            result = python.call(function, callee.text, self.index, *given, **named)
            return self._defined(result, given) if isinstance(function, np.ufunc) else result
        source = callee.parts[0]
        owner = self._for_python(source) if source.kind == "column" else self._as_it_is(source)
        if owner is np and callee.text == "where" and len(given) == 3:
            return ifelse(*given)

        def method(target: Any, /, *values: Any, **options: Any) -> Any:
            return getattr(target, callee.text)(*values, **options)

        result = python.call(method, callee.text, self.index, owner, *given, **named)
        return self._defined(result, given) if owner is np else result

    def _for_python(self, node: Node) -> Any:
        """A column of truth values as 0 and 1, and text that spells fractions as numbers."""
        value = self(node)
        if node.kind != "column":
            return value
        return v.number(value.values) if value.kind == "logical" else v.undisguised(value)

    def _index(self, node: Node) -> Any:
        owner, subscripts = self._as_it_is(node.parts[0]), node.parts[1:]
        if (not isinstance(owner, Vector) or _is_python(node)) and EMPTY not in subscripts:
            key = tuple(map(self._key, subscripts))
            return python.call(operator.getitem, "[", self.index, owner, key if key[1:] else key[0])
        x = v.vector(owner)
        if len(subscripts) == 2 and subscripts[0] == EMPTY:
            values = x.values.reshape(len(x), -1)
            values = values[:, _chosen(self(subscripts[1]), values.shape[1])]
            return Vector(x.kind, values[:, 0] if values.shape[1] == 1 else values, x.levels)
        if len(subscripts) != 1 or subscripts[0] == EMPTY:
            raise ValueError("only x[i] and a matrix's m[, j] are supported")
        at, source = v.column_of(self(subscripts[0])), node.parts[0]
        if at.kind == "number" and _counts_from_zero(source):
            if source.kind != "column":  # A Python function saw only the complete rows.
                x = x.take(np.flatnonzero(~x.missing))
            if ((at.values < -len(x)) | (at.values >= len(x))).any():
                raise ValueError(f"positions run from 0 to {len(x) - 1:,} here, as in Python")
            at = v.number(at.values % len(x) + 1)
        if at.kind == "logical" or not at.missing.any():
            return v.column_of(x).take(_chosen(at, len(x)))
        found = np.full(len(at), np.nan)
        found[~at.missing] = v.column_of(x).values[_chosen(at.take(~at.missing), len(x))]
        return replace(x, values=found)

    def _key(self, node: Node) -> Any:
        if node.kind == "slice" or (node.kind, node.text) == ("binary", ":"):
            return slice(*(None if end == EMPTY else python.plain(self(end)) for end in node.parts))
        return self(node)

    def _defined(self, result: Any, operands: list[Any]) -> Any:
        if not isinstance(result, Vector) or not (new := result.missing).any():
            return result
        for x in (v.vector(x) for x in operands if isinstance(x, Vector | float)):
            if len(x) in (1, len(new)):
                new &= ~x.missing
        self.met_undefined |= bool(new.any())
        if self.stand_in is None:
            return result
        return replace(result, values=np.where(new, self.stand_in, result.values.T).T)


def _is_python(node: Node) -> bool:
    """Whether a subscript is spelt as only Python spells it, and so counts from 0."""
    if _counts_from_zero(node.parts[0]) and any(part.text == ":" for part in node.parts[1:]):
        return True
    return any(part.kind in ("slice", "list") for part in (*node.parts[1:], *node.parts[0].parts))


def _counts_from_zero(node: Node) -> bool:
    """Whether a value for each row is a caller's array, or the result of Python code."""
    if node.kind == "call":
        return node.parts[0].kind != "function"
    return node.kind == "attribute" or (node.kind, node.value) == ("column", FROM_ZERO)


def _chosen(subscript: Any, size: int) -> np.ndarray:
    """R's subscripts: a condition, positions from 1, or negative positions to leave out."""
    at = v.column_of(subscript)
    if at.kind == "logical":
        return np.flatnonzero(v.aligned(at.values, np.empty(size))[0] == 1)
    if at.kind == "text":
        raise ValueError("values cannot be chosen by name; give their positions, from 1")
    values = at.values + 1 if at.kind == "factor" else v.numbers(at)
    if ((values <= -1) & (values >= -size)).all():
        return np.setdiff1d(np.arange(size), -values.astype(int) - 1)
    if not ((values >= 1) & (values <= size)).all():
        raise ValueError(f"positions run from 1 to {size:,} here, as in R")
    return values.astype(int) - 1
