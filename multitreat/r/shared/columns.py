"""Covariates as the numeric columns of a balance table, and their standardised differences."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from multitreat.data import limits
from multitreat.data.columns import MISSING_LEVEL, Covariate
from multitreat.diagnostics.balance import is_binary, variances
from multitreat.errors import InputError
from multitreat.r.shared import printing as show
from multitreat.r.shared.study import Covariates

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Column(NamedTuple):
    """(n,) values with NaN where they are missing, and the variable that they come from."""

    name: str
    values: np.ndarray
    source: str


def split(covariate: Covariate, between: str = "_", logical: str = "") -> list[Column]:
    """A factor as an indicator for each level, and anything else as it is. The name of truth
    values ends in `logical`."""
    name, x, levels = covariate.name, covariate.values, covariate.levels
    if levels is None or _is_logical(covariate):
        return [Column(name + logical * (levels is not None), x, name)]
    _check_size(len(levels), len(x), f"The factor {name!r}")
    return [
        Column(f"{name}{between}{show.label(level)}", np.where(np.isnan(x), x, x == j), name)
        for j, level in enumerate(levels)
    ]


def balance_columns(covariates: Covariates, poly: int = 1, pairs: bool = False) -> list[Column]:
    """cobalt's rows: the terms, then powers up to `poly`, then with `pairs` their products."""
    shown: list[Column] = []
    whole: list[Column] = []
    for term in covariates.terms:
        parts = [[c for v in covariates.variables[name] for c in split(v)] for name in term]
        if len(term) > 1:
            crossed = reduce(lambda a, b: [_product(x, y) for y in b for x in a], parts)
            shown += crossed
            whole += crossed
            continue
        variables = covariates.variables[term[0]]
        for j, variable in enumerate(variables, 1):
            if len(variables) > 1:
                variable = replace(variable, name=f"{term[0]}_{j}")
            columns = split(_two_valued(variable))
            shown += columns[1:] if len(columns) == 2 else columns
            indicator = len(columns) == 1 and is_binary(variable.values)
            whole += split(_indicator_levels(variable)) if indicator else columns
            if variable.has_gaps:
                name = f"{variable.name}:{MISSING_LEVEL}"
                shown.append(Column(name, np.isnan(variable.values) * 1.0, variable.name))
    added = [power(c, k) for k in range(2, poly + 1) for c in whole if not is_binary(c.values)]
    return distinct(shown, added + (products(whole) if pairs else []))


def power(column: Column, k: int) -> Column:
    return column._replace(name=column.name + str(k).translate(_RAISED), values=column.values**k)


def products(columns: Sequence[Column], squares: bool = False) -> list[Column]:
    """Of every two columns that come from different variables, and with `squares` of each with
    itself."""
    if columns:
        _check_size(len(columns) ** 2 // 2, len(columns[0].values), "The two-way interactions")
    return [
        power(a, 2) if a is b else _product(a, b)
        for a, b in combinations_with_replacement(columns, 2)
        if a.source != b.source or (squares and a is b)
    ]


def distinct(kept: Sequence[Column], added: Iterable[Column]) -> list[Column]:
    """`kept`, then those of `added` that vary and repeat no earlier column."""
    found, seen = list(kept), {(c.values + 0.0).tobytes() for c in kept}
    for column in added:
        key = (column.values + 0.0).tobytes()
        if key not in seen and len(_values(column.values)) > 1:
            found.append(column)
            seen.add(key)
    return found


def spread(x: np.ndarray, groups: np.ndarray, s: np.ndarray) -> float:
    """The root of the mean variance of (G, n) weighted groups: the unit of a standardised
    difference. Where they do not vary it is the SD of all rows, which have the weights `s`."""
    sd = np.sqrt(variances(x, groups).mean())
    size = np.abs(x[~np.isnan(x)]).max(initial=0)
    return float(sd if sd > 1e-12 * size else np.sqrt(variances(x, s[None])[0]))


def in_units(difference: float, unit: float) -> float:
    """A constant differs by nothing."""
    return difference / unit if difference else 0.0


def _two_valued(variable: Covariate) -> Covariate:
    """A number with two values other than 0 and 1 is an indicator all the same."""
    if variable.levels is not None or is_binary(variable.values):
        return variable
    return variable.as_factor() if len(_values(variable.values)) == 2 else variable


def _indicator_levels(variable: Covariate) -> Covariate:
    """In products, both values of an indicator have a column."""
    return replace(variable, levels=(0, 1))


def _is_logical(covariate: Covariate) -> bool:
    return [show.label(level) for level in covariate.levels or ()] == ["FALSE", "TRUE"]


def _values(x: np.ndarray) -> np.ndarray:
    return np.unique(x[~np.isnan(x)])


def _product(a: Column, b: Column) -> Column:
    return Column(f"{a.name} * {b.name}", a.values * b.values, f"{a.source} * {b.source}")


def _check_size(columns: int, rows: int, what: str) -> None:
    if columns > limits.COLUMNS or columns * rows > limits.CELLS:
        raise InputError(f"{what} would take {columns:,} columns. Use fewer variables or levels.")
