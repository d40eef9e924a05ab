"""A right side's values: which rows lack them, and their design matrix on the rows that stay."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from multitreat.data.columns import MISSING_LEVEL, Covariate, covariate
from multitreat.data.dtypes import kind_of
from multitreat.data.engines import design_matrix
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula
from multitreat.data.language import vectors
from multitreat.data.language.vectors import Vector
from multitreat.data.matrix import Matrix
from multitreat.data.scope import Scope
from multitreat.data.variables import Variable, evaluate
from multitreat.errors import InputError

# Text with more labels is no covariate to balance, only the source of one.
_MANY_LABELS = 20


def missing_rows(variables: Iterable[Variable], scope: Scope) -> dict[str, np.ndarray]:
    """The rows without a value, under the column that is missing there, or else the term."""
    found: dict[str, np.ndarray] = {}
    for variable in variables:
        expression, lacking = variable.expression, variable.missing
        if not lacking.any():
            continue
        causes = {expression.label: lacking}
        if not expression.is_column:
            causes = {name: lacking & _missing(name, scope) for name in expression.variables}
            causes[expression.label] = lacking & ~np.any(list(causes.values()), axis=0)
        for name, rows in causes.items():
            if rows.any():
                found[name] = found.get(name, False) | rows
    return found


def _missing(name: str, scope: Scope) -> np.ndarray:
    return vectors.from_column(scope.table[name]).missing


class Terms:
    """The formula's expressions, each evaluated once."""

    def __init__(self, formula: Formula, scope: Scope) -> None:
        self.formula, self.scope = formula, scope
        self.variables = {e: evaluate(e, scope) for e in formula.expressions}
        self._taken: dict[Expression, tuple[np.ndarray, Vector]] = {}

    def _on(self, variable: Variable, rows: np.ndarray) -> Vector:
        """The matrix and the covariates share one copy of a column's rows."""
        expression = variable.expression
        if expression not in self._taken or self._taken[expression][0] is not rows:
            self._taken[expression] = rows, variable.on(rows)
        return self._taken[expression][1]

    def covariates(self, rows: np.ndarray) -> tuple[Covariate, ...]:
        """The columns that the terms use. One that only a call can read gives way to the call."""
        factors = {e.variables[0] for e in self.variables if e.is_factor}
        found: dict[str, Covariate] = {}
        for name in self.formula.variables:
            if bare := self.variables.get(Expression.column(name)):
                found[name] = self._on(bare, rows).covariate(name)
            elif source := self._source(name, name in factors):
                found[name] = source.take(rows)
            else:
                for e, variable in self.variables.items():
                    if name in e.variables and variable.vector.values.ndim == 1:
                        found[e.label] = variable.on(rows).covariate(e.label)
        return tuple(c.as_factor() if c.name in factors else c for c in found.values())

    def _source(self, name: str, declared: bool) -> Covariate | None:
        column = self.scope.table[name]
        try:
            found = covariate(column)
        except InputError:  # Stray words or infinite values, which the calls have dealt with.
            return None
        many = len(found.levels or ()) > _MANY_LABELS and kind_of(column) == "text"
        return None if many and not declared else found

    def matrix(self, rows: np.ndarray, engine: str) -> Matrix:
        """Missing values are filled: by a level of their own, or the median and an indicator."""
        values: dict[Expression, Vector] = {}
        indicators: dict[str, np.ndarray] = {}
        for expression, variable in self.variables.items():
            if variable.missing.any() and variable.missing[rows].any():
                values[expression] = self._filled(variable, rows, indicators)
            else:
                values[expression] = self._on(variable, rows)
        written = [
            values[e].values
            for e, *rest in self.formula.terms
            if e.function == "is.na" and not rest
        ]
        extra = {
            f"{name}:{MISSING_LEVEL}": gaps
            for name, gaps in indicators.items()
            if not any(np.array_equal(gaps, x) for x in written)
        }
        return design_matrix(self.formula.terms, values, extra, len(rows), engine)

    def _filled(
        self, variable: Variable, rows: np.ndarray, indicators: dict[str, np.ndarray]
    ) -> Vector:
        """Fill the numeric columns that the term needs, and then what is still missing in it."""
        expression, name = variable.expression, variable.expression.label
        if variable.missing[rows].all():
            what = "column" if expression.is_column else "term"
            raise InputError(f"The {what} {name!r} has no values. Leave it out.")
        sources = {
            column: vectors.from_column(self.scope.table[column])
            for column in (() if expression.is_column else expression.variables)
        }
        gaps = {column: x.missing[rows] for column, x in sources.items()}
        instead = {}
        for column, x in sources.items():
            needed = gaps[column].any() and variable.missing[rows][gaps[column]].all()
            if needed and not (x := vectors.undisguised(x)).has_labels:
                median = np.nanmedian(x.values[rows])
                instead[column] = replace(x, values=np.where(x.missing, median, x.values))
                indicators[column] = gaps[column]
        if instead:
            variable = evaluate(expression, self.scope, instead=instead)
        found = variable.on(rows)
        if not (lacking := found.missing).any():
            return found
        if found.has_labels:
            values = np.where(lacking, len(found.levels), found.values)
            return replace(found, values=values, levels=(*found.levels, MISSING_LEVEL))
        name = next((column for column in gaps if (gaps[column] == lacking).all()), name)
        bare = self.variables.get(Expression.column(name))
        if bare is None or not bare.vector.has_labels:  # A factor's level is the indicator.
            indicators[name] = lacking
        median = np.nanmedian(found.values, axis=0)
        return replace(found, values=np.where(np.isnan(found.values), median, found.values))
