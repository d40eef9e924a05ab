"""What is imputed and from what, and the tables that result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multitreat.data.assemble import check_terms
from multitreat.data.columns import Covariate, covariate
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula
from multitreat.data.imputation.chains import Chain, as_predictors
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.subgroups import subgroup_codes
from multitreat.data.terms import Terms
from multitreat.data.variables import evaluate
from multitreat.errors import InputError, collect, count, listing, warn

_MOST_LEVELS = 100


def incomplete_columns(
    sample: Sample, scope: Scope, expressions: Iterable[Expression]
) -> tuple[Covariate, ...]:
    """The columns to impute, on the sample's rows. A column whose missing values the terms deal
    with themselves, as in ``is.na(x)``, is not among them."""
    expressions, found = list(expressions), {}
    factors = {e.variables[0] for e in expressions if e.is_factor}
    for expression in expressions:
        names = [n for n in expression.variables if n not in found and _lacks(sample, n)]
        if not names or not _needs_values(expression, scope, sample.rows):
            continue
        for name in names:
            column = covariate(sample.table[name].iloc[sample.rows])
            found[name] = _checked(column.as_factor() if name in factors else column, sample)
    return tuple(found.values())


def _lacks(sample: Sample, name: str) -> bool:
    column = sample.table[name].iloc[sample.rows]
    # Arrow keeps NaN apart from null.
    return bool(column.isna().any() or (column != column).any())


def _needs_values(expression: Expression, scope: Scope, rows: np.ndarray) -> bool:
    try:
        with collect():
            return bool(evaluate(expression, scope).missing[rows].any())
    except InputError:  # Some functions refuse missing values. Any other fault recurs later.
        return True


def _checked(column: Covariate, sample: Sample) -> Covariate:
    seen = ~np.isnan(column.values)
    if seen.sum() < 2:
        raise InputError(
            f"The column {column.name!r} has {count(int(seen.sum()), 'value')} in the rows "
            "analysed, so there is nothing to impute it from. Leave it out."
        )
    if len(column.levels or ()) > _MOST_LEVELS:
        raise InputError(
            f"The column {column.name!r} has {len(column.levels or ()):,} levels, and "
            f"missing='impute' takes up to {_MOST_LEVELS}. Merge levels, or give the missing "
            "values a level of their own."
        )
    if empty := [arm for arm, rows in zip(sample.arms, sample.members) if not seen[rows].any()]:
        warn(
            f"The column {column.name!r} has no value in the arm {listing(empty)}. Its imputations "
            "there rest on the other arms alone, so the effects are not adjusted for how the arms "
            "really differ in it."
        )
    return column


def chain_of(
    sample: Sample,
    scope: Scope,
    targets: Sequence[Covariate],
    formula: Formula,
    further: Sequence[Covariate],
    engine: str,
) -> Chain:
    """The predictors are the other targets, the complete terms of `formula`, the `further` columns
    and the sampling weight. Any of the further columns that is incomplete is imputed too."""
    imputed = {target.name for target in targets}
    # Of an interaction or a call with an imputed column, the complete parts remain.
    terms = [tuple(e for e in term if imputed.isdisjoint(e.variables)) for term in formula.terms]
    terms += [
        (Expression.column(name),)
        for e in formula.expressions
        if not imputed.isdisjoint(e.variables)
        for name in e.variables
        if name not in imputed
    ]
    complete = Formula(None, tuple(sorted(dict.fromkeys(filter(None, terms)), key=len)))
    with collect():  # Each imputation's own design will say what is redundant.
        blocks = [Terms(complete, scope).matrix(sample.rows, engine).z]
    if sample.sampling.weights is not None:
        further = [*further, Covariate("sampling weight", np.log(sample.s))]
    blocks += [as_predictors(column) for column in further if not column.has_gaps]
    cell = sample.arm
    if sample.by is not None:
        cell = np.unique(subgroup_codes(sample)[0] * sample.n_arms + cell, return_inverse=True)[1]
    return Chain(np.hstack(blocks), (*targets, *(c for c in further if c.has_gaps)), cell)


def completed(
    sample: Sample, targets: Sequence[Covariate], donors: Sequence[np.ndarray]
) -> pd.DataFrame:
    """The table with each donor's value copied in. It shares the columns that were complete."""
    table = sample.table.copy(deep=False)
    for target, given in zip(targets, donors):
        source = np.arange(len(table))
        source[sample.rows[np.isnan(target.values)]] = sample.rows[given]
        table[target.name] = table[target.name].array.take(source)
    return table


def with_terms(sample: Sample, scope: Scope, formula: Formula, engine: str) -> Sample:
    """The sample of a completed table, with every term computed from its columns."""
    terms = Terms(formula, scope)
    for expression, variable in terms.variables.items():
        if lacking := int(variable.missing[sample.rows].sum()):
            raise InputError(
                f"The term {expression.label!r} is missing in {count(lacking, 'row')} although its "
                "columns are complete there. Make it a column of the data, which can be imputed."
            )
    columns, matrix = terms.covariates(sample.rows), terms.matrix(sample.rows, engine)
    check_terms(formula, columns, matrix, sample.n_arms, scope)
    return replace(
        sample,
        table=scope.table,
        formula=formula,
        columns=columns,
        matrix=matrix,
        missing="drop",
    )
