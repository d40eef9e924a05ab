"""Design columns coded and named as R's ``model.matrix`` codes and names them.

The core's matrix is standardised and always has an intercept. A regression whose coefficients the
user reads, and combines by name or position, needs R's own columns.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.columns import Covariate, covariate
from multitreat.data.expressions import Expression, alias, evaluating
from multitreat.data.formula import Formula, parse, term_label
from multitreat.data.scope import Scope
from multitreat.data.transforms import factor, namespace, poly
from multitreat.errors import InputError, check_choice, count, listing
from multitreat.r.shared import printing as show

CONTRASTS = ("contr.treatment", "contr.sum", "contr.poly")
_NO_INTERCEPT = re.compile(r"(?:-\s*1|\+\s*0)(?=\s*(?:$|[-+]))|(?<=~)\s*0\s*(?=\+)")
Columns = list[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """(n, p) values, with each column's name and term."""

    values: np.ndarray
    names: list[str]
    terms: list[str]


def r_name(name: str) -> str:
    """The core's ``region[T.west]`` as ``regionwest``."""
    name = re.sub(r"\[T\.(.*?)\](?=:|$)", r"\1", name)
    return name.replace("**", "^").replace("as_factor(", "as.factor(")


def read_formula(text: str, scope: Scope) -> tuple[Formula, bool]:
    """The formula, and whether it has an intercept."""
    if not isinstance(text, str):
        return parse(text, scope), True
    removed = [
        found
        for found in _NO_INTERCEPT.finditer(text)
        if text.count("(", 0, found.start()) == text.count(")", 0, found.start())
        and "~" in text[: found.start()]
    ]
    for found in reversed(removed):
        text = f"{text[: found.start()]} {text[found.end() :]}"
    return parse(text, scope), not removed


def evaluate(expression: Expression, scope: Scope, rows: np.ndarray) -> Covariate | np.ndarray:
    """A column on these rows or, from ``poly`` and its like, a matrix."""
    label = r_name(expression.label)
    if expression.is_column:
        value = scope.table[expression.variables[0]].iloc[rows]
    else:
        names = namespace(scope.variables) | {"C": factor}
        for name in expression.variables:
            names[alias(name)] = covariate(scope.table[name]).take(rows).series()
        with evaluating(f"The term {label!r}"):
            value = eval(expression.code, names)
            if np.ndim(value) == 2:
                return np.asarray(value, dtype=float)
            value = pd.Series(value)
        if len(value) != len(rows):
            raise InputError(f"The term {label!r} has {count(len(value), 'value')}, not one a row.")
    column = covariate(value.rename(label))
    if column.has_gaps:
        gaps = count(int(np.isnan(column.values).sum()), "row")
        raise InputError(f"The term {label!r} is undefined in {gaps}.")
    if pd.api.types.infer_dtype(value) == "boolean":
        return Covariate(label, column.values, (False, True))
    return column


def model_matrix(
    formula: Formula,
    scope: Scope,
    rows: np.ndarray,
    intercept: bool = True,
    contrasts: Mapping[str, str] | None = None,
) -> ModelMatrix:
    """A factor has all its levels in a term whose other parts are not a term of the model."""
    values = {e: evaluate(e, scope, rows) for term in formula.terms for e in term}
    factors = [v.name for v in values.values() if isinstance(v, Covariate) and v.levels]
    if not isinstance(contrasts or {}, Mapping) or set(contrasts or ()) - set(factors):
        raise InputError(
            "contrasts must map factors of the formula to a coding, as in "
            f"{{'treat': 'contr.sum'}}; got {contrasts!r}. The factors are: {listing(factors)}."
        )
    spanned: list[frozenset[Expression]] = [frozenset()] if intercept else []
    columns = [("(Intercept)", "", np.ones(len(rows)))] if intercept else []
    for term in formula.terms:
        parts, margins = [], []
        for e in term:
            value, rest = values[e], frozenset(term) - {e}
            reduced = any(rest <= other if rest else not other for other in spanned)
            parts.append(coded(r_name(e.label), value, reduced, contrasts or {}))
            if isinstance(value, Covariate) and value.levels and not rest:
                margins.append(rest)
        width = len(columns) + int(np.prod([len(part) for part in parts], dtype=float))
        if width > limits.COLUMNS or width * len(rows) > limits.CELLS:
            raise InputError(
                f"The term {term_label(term)!r} brings the model to {width:,} columns. "
                "Use fewer interactions, or merge rare factor levels."
            )
        product = parts[0]
        for part in parts[1:]:
            product = [(f"{a}:{b}", x * y) for b, y in part for a, x in product]
        columns += [(name, r_name(term_label(term)), x) for name, x in product]
        spanned += [frozenset(term), *margins]
    if not columns:
        raise InputError("The formula has no terms.")
    names, terms, data = zip(*columns)
    return ModelMatrix(np.column_stack(data), list(names), list(terms))


def coded(
    name: str, value: Covariate | np.ndarray, reduced: bool, contrasts: Mapping[str, str]
) -> Columns:
    """The columns of one variable: for a factor, its contrasts if `reduced`, else its levels."""
    if not isinstance(value, Covariate):
        return [(f"{name}{j}", x) for j, x in enumerate(value.T, 1)]
    if value.levels is None:
        return [(name, value.values)]
    size, codes = len(value.levels), value.values.astype(int)
    if size > limits.COLUMNS:
        raise InputError(
            f"The factor {name!r} has {size:,} levels, so it looks like an identifier."
        )
    coding = contrasts.get(name, "contr.poly" if value.ordered else "contr.treatment")
    if check_choice("contrasts", coding, CONTRASTS) == "contr.treatment" or not reduced:
        levels = list(enumerate(value.levels))[int(reduced) :]
        return [(f"{name}{show.label(level)}", (codes == j) * 1.0) for j, level in levels]
    if coding == "contr.sum":
        return [
            (f"{name}{j + 1}", (codes == j) * 1.0 - (codes == size - 1)) for j in range(size - 1)
        ]
    with evaluating(f"The ordered factor {name!r}"):
        basis = poly(np.arange(size), size - 1)
    suffixes = [".L", ".Q", ".C", *(f"^{j}" for j in range(4, size))]
    return [(f"{name}{suffix}", x[codes]) for suffix, x in zip(suffixes, basis.T)]
