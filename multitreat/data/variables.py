"""An expression's value in each row of a table, as R's ``model.frame`` has it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import covariate
from multitreat.data.dtypes import kind_of
from multitreat.data.expressions import Expression, evaluating
from multitreat.data.formula import parse_expression
from multitreat.data.language import vectors
from multitreat.data.language.evaluation import Evaluator
from multitreat.data.language.vectors import Vector
from multitreat.data.scope import Scope, caller_variables
from multitreat.errors import InputError, count


@dataclass(frozen=True, eq=False)
class Variable:
    """A value for every row of the table. It is NaN where it is missing or `undefined`."""

    expression: Expression
    vector: Vector
    undefined: np.ndarray | None = None

    @cached_property
    def missing(self) -> np.ndarray:
        """(n,) booleans."""
        found = self.vector.missing
        return found if self.undefined is None else found & ~self.undefined

    def on(self, rows: np.ndarray, role: str = "term") -> Vector:
        """These distinct rows, in the table's order, without the levels that none of them has."""
        if self.expression.is_column:  # It was checked when it was read.
            return self.vector if len(rows) == len(self.vector) else self.vector.take(rows).used()
        found = self.vector.take(rows).used()
        bad = np.isinf(found.values).reshape(len(rows), -1).any(axis=1)
        if self.undefined is not None:
            bad |= self.undefined[rows]
        if bad.any():
            raise InputError(
                f"The {role} {self.expression.label!r} is infinite or undefined in "
                f"{count(int(bad.sum()), 'row')} (the logarithm of zero, say). "
                "Use another transformation, or leave those rows out."
            )
        return found


def evaluate(
    expression: Expression,
    scope: Scope,
    role: str = "term",
    instead: Mapping[str, Vector] | None = None,
) -> Variable:
    """On all rows, so that no statistic depends on the rows that are dropped later.

    `instead` holds columns to use in place of the table's.
    """
    table, n = scope.table, len(scope.table)
    if expression.is_column:
        column = table[expression.label]
        found = vectors.from_covariate(covariate(column))
        if not found.has_labels and (kind := kind_of(column)) in ("logical", "date"):
            found = replace(found, kind=kind)
        return Variable(expression, found)

    rows = slice(None) if scope.rows is None else scope.rows
    index = table.index[rows]

    @cache
    def read(name: str) -> Vector:
        whole = instead[name] if instead and name in instead else vectors.from_column(table[name])
        return whole.take(rows)

    def value(evaluator: Evaluator) -> Vector:
        found = vectors.undisguised(vectors.vector(evaluator(expression.tree)))
        if len(found) != len(index) or not found.values.size:
            raise ValueError(f"it has {count(found.values.size, 'value')}, not one a row")
        if scope.rows is None:
            return found
        values = np.full((n, *found.values.shape[1:]), np.nan)
        values[rows] = found.values
        return replace(found, values=values)

    with evaluating(f"The {role} {expression.label!r}"):
        found = value(first := Evaluator(read, index, scope.variables))
        if not (first.met_undefined and found.missing.any()):
            return Variable(expression, found)
        defined = value(Evaluator(read, index, scope.variables, stand_in=0.5))
    return Variable(expression, found, found.missing & ~defined.missing)


def evaluate_column(expression: str | Expression, data: Any, role: str = "expression") -> pd.Series:
    """An expression of the formula's language as one column, with its missing values.

    Parameters
    ----------
    expression : str or Expression
        Such as ``"age > 65 & !smoker"``.
    data : table or Scope
    role : str
        What messages call the expression.

    Returns
    -------
    pandas.Series
        On the table's index: floats, truth values (nullable if some are missing), dates, or a
        categorical of the labels in use. A column that is named alone comes back as it is.

    Examples
    --------
    >>> evaluate_column("x > 1 | z > 0", {"x": [2, None, None], "z": [0, 1, 0]}).tolist()
    [True, True, <NA>]
    """
    scope = data if isinstance(data, Scope) else Scope(data, caller_variables())
    if isinstance(expression, str):
        expression = parse_expression(expression, scope, role)
    if expression.is_column:
        return scope.table[expression.label]
    found = one_column(evaluate(expression, scope, role), role).on(
        np.arange(len(scope.table)), role
    )
    return found.series().set_axis(scope.table.index).rename(expression.label)


def one_column(variable: Variable, role: str) -> Variable:
    values = variable.vector.values
    if values.ndim == 2 and values.shape[1] != 1:
        raise InputError(
            f"The {role} {variable.expression.label!r} has {values.shape[1]} columns; "
            "one is needed."
        )
    if values.ndim == 1:
        return variable
    return replace(variable, vector=replace(variable.vector, values=values.ravel()))
