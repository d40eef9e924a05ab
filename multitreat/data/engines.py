"""From terms and their values to design columns, by formulaic or patsy.

The engines code factors and cross terms. They evaluate nothing: each value reaches them under an
alias, so that no column's name or label meets an interpreter.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.expressions import Expression, evaluating
from multitreat.data.formula import Term, term_label
from multitreat.data.language.functions.contrasts import Coding
from multitreat.data.language.spelling import spell
from multitreat.data.language.vectors import Vector
from multitreat.data.matrix import Matrix
from multitreat.errors import InputError

ENGINES = ("formulaic", "patsy")
Column = tuple[str, str, np.ndarray]  # name, term, values


class _Part(NamedTuple):
    """One expression as an engine gets it. `suffixes` name a matrix's columns."""

    name: str
    value: Vector
    suffixes: Sequence[Any]
    is_truth: bool

    @property
    def width(self) -> int:
        """The columns of a number or a matrix, and the contrasts of a factor."""
        x = self.value
        return len(x.levels) - 1 if x.has_labels else x.values.size // len(x)


def design_matrix(
    terms: Sequence[Term],
    values: Mapping[Expression, Vector],
    extra: Mapping[str, np.ndarray],
    n: int,
    engine: str,
) -> Matrix:
    """The design matrix of `n` rows with no missing value, and the `extra` columns after it."""
    crossed = {e for term in terms if len(term) > 1 for e in term}
    parts = {e: _part(e, x, e in crossed, engine) for e, x in values.items()}
    limits.check_width(_count(terms, parts, n) + len(extra), n)
    if engine == "formulaic" and not crossed and all(x.coding is None for x in values.values()):
        columns = [column for (e,) in terms for column in _main_effect(parts[e])]
    else:
        with evaluating("The formula"):
            columns = list(_by_engine(terms, parts, n, engine))
    columns += [(name, name, column) for name, column in extra.items()]
    z = np.empty((n, 1 + len(columns)), order="F")
    for j, (_, _, column) in enumerate(columns, 1):
        z[:, j] = column
    return Matrix.build(z, [c[0] for c in columns], [c[1] for c in columns])


def _part(expression: Expression, x: Vector, crossed: bool, engine: str) -> _Part:
    """Truth values are a factor in an interaction, as in R. Columns keep the engine's names."""
    patsy = engine == "patsy" and not expression.is_column
    name = spell(expression.tree, spaced=True) if patsy else expression.label
    is_truth = x.kind == "logical" and x.values.ndim == 1 and (crossed or patsy)
    if is_truth and set(np.unique(x.values)) == {0, 1}:
        x = Vector("factor", x.values, (False, True))
    elif len(x.levels) == 1 or (is_truth and not x.values.any()):
        x = Vector("number", np.ones(len(x)))
    elif expression.is_factor and set(map(type, x.levels)) == {bool}:
        x = replace(x, levels=tuple(map(int, x.levels)))
    if (size := len(x.levels)) > 20 and size > len(x) / 2:
        raise InputError(
            f"The factor {expression.label!r} has {size:,} levels in {len(x):,} rows, so it looks "
            "like an identifier. Leave it out of the formula, or convert it if it is a number."
        )
    one_column = x.values.shape[1:] == (1,) and (patsy or expression.function == "scale")
    if one_column:
        x = replace(x, values=x.values.ravel())
    first = int(not patsy and expression.function in ("bs", "cr", "cc"))
    suffixes = range(first, first + x.values.size // len(x)) if patsy or not x.names else x.names
    return _Part(name, x, suffixes, is_truth and not patsy)


def _count(terms: Sequence[Term], parts: Mapping[Expression, _Part], n: int) -> int:
    """The columns, before any is built. A term brings each margin that no earlier one spans."""
    spanned: set[frozenset[Expression]] = {frozenset()}
    total = 0
    for term in terms:
        factors = [e for e in term if parts[e].value.has_labels]
        numeric = [e for e in term if e not in factors]
        cells = math.prod(parts[e].width + (e in factors) for e in term)
        limits.check_width(max(total, cells - (not numeric)), n)
        for size in range(len(factors) + 1):
            for chosen in itertools.combinations(factors, size):
                if (margin := frozenset([*numeric, *chosen])) not in spanned:
                    spanned.add(margin)
                    total += math.prod(parts[e].width for e in margin)
    return total


def _main_effect(part: _Part) -> Iterator[Column]:
    """A column or its dummies. Most formulas need no more, and an engine's call costs 10 ms."""
    label, x = part.name, part.value
    if x.values.ndim == 2:
        for j, column in zip(part.suffixes, x.values.T):
            yield f"{label}[{j}]", label, column
    elif not x.has_labels:
        yield label, label, x.values
    for code, level in enumerate(x.levels[1:], 1):
        yield f"{label}[T.{level}]", label, x.values == code


def _by_engine(
    terms: Sequence[Term], parts: Mapping[Expression, _Part], n: int, engine: str
) -> Iterator[Column]:
    """Levels go to the engine as their positions, and are put back into the columns' names."""
    listed = list(parts.values())
    data: dict[str, Any] = {}
    context: dict[str, Any] = {}
    codes = {}
    for j, (expression, part) in enumerate(parts.items()):
        x, alias = part.value, f"v{j}_"
        codes[expression] = alias
        if x.has_labels and x.coding is not None:
            data[alias] = replace(x, ordered=False).series()
            context[f"k{j}_"] = _coding(x.coding, engine)
            codes[expression] = f"C({alias}, k{j}_)"
        elif x.has_labels:
            data[alias] = pd.Categorical.from_codes(x.codes, pd.RangeIndex(len(x.levels)))
        else:
            (data if x.values.ndim == 1 else context)[alias] = x.values

    def named(found: re.Match[str]) -> str:
        part, coded, at = listed[int(found[1] or found[2])], found[3] or "", found[4]
        if at is None or found[1]:
            return part.name + (f"[{coded}{at}]" if at else "")
        if not part.value.has_labels:
            return f"{part.name}[{part.suffixes[int(at)]}]"
        level = part.value.levels[int(at)]
        return part.name if part.is_truth and coded else f"{part.name}[{coded}{level}]"

    pattern = re.compile(r"(?:C\(v(\d+)_, k\d+_\)|\bv(\d+)_)(?:\[(T\.)?(\d+)\])?")
    # formulaic takes a minute to code ten crossed factors, and patsy gives the same columns.
    deep = max(map(len, terms), default=0) > 6 and all(p.value.coding is None for p in listed)
    build = _formulaic if engine == "formulaic" and not deep else _patsy
    spelt = [[codes[e] for e in term] for term in terms]
    for j, name, column in build(spelt, pd.DataFrame(data, index=range(n)), context):
        yield pattern.sub(named, name), term_label(terms[j]), column


def _coding(coding: Any, engine: str) -> Any:
    """The engine's own object for a coding. Anything else is one already, or a matrix."""
    if not isinstance(coding, Coding):
        return coding
    if engine == "patsy":
        import patsy

        make = patsy.ContrastMatrix if coding.family == "Custom" else getattr(patsy, coding.family)
    else:
        from formulaic.transforms import TRANSFORMS

        owner, _, name = coding.name.rpartition(".")
        make = getattr(TRANSFORMS[owner], name) if owner else TRANSFORMS[name]
    return make(*coding.given, **coding.named)


def _formulaic(
    terms: list[list[str]], frame: pd.DataFrame, context: dict[str, Any]
) -> Iterator[tuple[int, str, np.ndarray]]:
    import formulaic
    from formulaic.parser import types

    built = [types.Term([types.Factor(code, eval_method="python") for code in t]) for t in terms]
    intercept = types.Term([types.Factor("1", eval_method="literal")])
    formula = formulaic.Formula([intercept, *built], _ordering="none")
    matrix = formula.get_model_matrix(frame, context=context, na_action="ignore", output="numpy")
    values, spec = np.asarray(matrix, dtype=float), matrix.model_spec
    for position, term in enumerate(built):
        for j in spec.term_indices[term]:
            yield position, spec.column_names[j], values[:, j]


def _patsy(
    terms: list[list[str]], frame: pd.DataFrame, context: dict[str, Any]
) -> Iterator[tuple[int, str, np.ndarray]]:
    import patsy

    built = [patsy.Term([patsy.EvalFactor(code) for code in term]) for term in terms]
    matrix = patsy.dmatrix(
        patsy.ModelDesc([], [patsy.INTERCEPT, *built]),
        frame,
        eval_env=patsy.EvalEnvironment([context]),
        NA_action=patsy.NAAction(NA_types=[]),
    )
    values, info = np.asarray(matrix), matrix.design_info
    for position, term in enumerate(built):
        for j in range(values.shape[1])[info.term_slices[term]]:
            yield position, info.column_names[j], values[:, j]
