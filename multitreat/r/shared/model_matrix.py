"""Design columns coded and named as R's ``model.matrix`` codes and names them.

The core's matrix is standardised and always has an intercept. A regression whose coefficients the
user reads, and combines by name or position, needs R's own columns.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from multitreat.data import limits
from multitreat.data.columns import Covariate
from multitreat.data.expressions import Expression, evaluating
from multitreat.data.formula import Formula, parse, term_label
from multitreat.data.language.functions.contrasts import Coding
from multitreat.data.language.functions.curves import powers
from multitreat.data.scope import Scope
from multitreat.data.variables import Variable
from multitreat.errors import InputError, check_choice, listing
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
    name = re.sub(r"\bas_(?=(?:factor|numeric|integer|character)\()", "as.", name)
    return name.replace("**", "^")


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


def on_rows(variable: Variable, rows: np.ndarray) -> Covariate | np.ndarray:
    """A column, with truth values as a factor, or from ``poly`` and its like a matrix."""
    label, value = r_name(variable.expression.label), variable.on(rows)
    if value.values.ndim == 2:
        return value.values
    if value.kind == "logical":
        return Covariate(label, value.values, (False, True))
    return value.covariate(label)


def _codings(variables: Iterable[Variable]) -> dict[str, str]:
    """The contrasts that ``C()`` asks for."""
    found = {}
    for variable in variables:
        label, coding = r_name(variable.expression.label), variable.vector.coding
        if coding is None:
            continue
        if not isinstance(coding, Coding) or coding.given or coding.named:
            raise InputError(f"{label!r} is not supported here. Choose from {listing(CONTRASTS)}.")
        found[label] = f"contr.{coding.family.lower()}"
    return found


def model_matrix(
    formula: Formula,
    variables: Mapping[Expression, Variable],
    rows: np.ndarray,
    intercept: bool = True,
    contrasts: Mapping[str, str] | None = None,
) -> ModelMatrix:
    """A factor has all its levels in a term whose other parts are not a term of the model."""
    values = {e: on_rows(variables[e], rows) for e in formula.expressions}
    factors = [v.name for v in values.values() if isinstance(v, Covariate) and v.levels]
    if not isinstance(contrasts or {}, Mapping) or set(contrasts or ()) - set(factors):
        raise InputError(
            "contrasts must map factors of the formula to a coding, as in "
            f"{{'treat': 'contr.sum'}}; got {contrasts!r}. The factors are: {listing(factors)}."
        )
    contrasts = _codings(variables.values()) | dict(contrasts or {})
    spanned: list[frozenset[Expression]] = [frozenset()] if intercept else []
    columns = [("(Intercept)", "", np.ones(len(rows)))] if intercept else []
    for term in formula.terms:
        parts, margins = [], []
        for e in term:
            value, rest = values[e], frozenset(term) - {e}
            reduced = any(rest <= other if rest else not other for other in spanned)
            parts.append(coded(r_name(e.label), value, reduced, contrasts))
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
        if value.shape[1] == 1:
            return [(name, value[:, 0])]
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
        basis = powers(np.arange(size, dtype=float), size - 1)
    suffixes = [".L", ".Q", ".C", *(f"^{j}" for j in range(4, size))]
    return [(f"{name}{suffix}", x[codes]) for suffix, x in zip(suffixes, basis.T)]
